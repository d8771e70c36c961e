"""Leaves llvmlite out for a Python that it has no wheel for, where pip would try to compile it.

The markers in pyproject.toml cover the system, the processor and Python's version. None tells the C
library, a 32-bit Python on a 64-bit system, or free threading. platform_version may say Alpine, but
it describes the kernel, which in a container is the host's.
"""

import os
import sys
import sysconfig
from pathlib import Path

try:
    import tomllib
except ModuleNotFoundError:  # pip runs this file before it looks at requires-python
    sys.exit("gpuvmc needs Python 3.11 or newer; install it with such a Python")


def _is_linux_without_glibc() -> bool:
    try:
        return sys.platform == "linux" and not os.confstr("CS_GNU_LIBC_VERSION")
    except (ValueError, OSError):  # musl refuses the question
        return True


def _lacks_an_llvmlite_wheel() -> bool:
    early_free_threading = sysconfig.get_config_var("Py_GIL_DISABLED") and sys.version_info < (
        3,
        14,
    )
    return bool(_is_linux_without_glibc() or sys.maxsize < 2**32 or early_free_threading)


def dependencies() -> list[str]:
    project = tomllib.loads(Path(__file__).with_name("pyproject.toml").read_text("utf-8"))
    lines: list[str] = project["tool"]["gpuvmc"]["dependencies"]
    if _lacks_an_llvmlite_wheel():
        return [line for line in lines if not line.startswith("llvmlite")]
    return lines


if __name__ == "__main__":
    from setuptools import setup

    setup(install_requires=dependencies())
