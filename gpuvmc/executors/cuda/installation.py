"""Which CUDA the installed packages belong to, and how to be left with just one."""

import os
import re
from dataclasses import dataclass
from typing import Any

from gpuvmc.errors import BackendError, first_line

INSTALL = 'in the gpuvmc folder, pip install ".[cuda13]" (".[cuda12]" for older cards or drivers)'

# What CuPy's ctk extra installs. Up to CUDA 12 the names end in -cu12, so that both sets can be
# installed at once, and CuPy then loads CUDA 13's whichever it was built for.
_LIBRARIES = "cublas|cuda-nvrtc|cuda-runtime|cufft|curand|cusolver|cusparse|nvjitlink"
_UNMARKED = 13


@dataclass(frozen=True)
class Versions:
    """The CUDA of each part as (major, minor), or None for a part that is missing."""

    runtime: tuple[int, int] | None  # which CuPy was built for
    nvrtc: tuple[int, int] | None
    driver: tuple[int, int] | None

    @classmethod
    def of(cls, cupy: Any) -> "Versions":
        def ask(question: Any) -> tuple[int, int] | None:
            try:
                answer = question()
            except (RuntimeError, ImportError, OSError):
                return None
            major, minor = divmod(answer // 10, 100) if isinstance(answer, int) else answer
            return (major, minor) if major else None

        runtime, nvrtc = cupy.cuda.runtime, cupy.cuda.nvrtc
        return cls(
            ask(runtime.runtimeGetVersion), ask(nvrtc.getVersion), ask(runtime.driverGetVersion)
        )

    def __str__(self) -> str:
        runtime, nvrtc, driver = (
            part and f"{part[0]}.{part[1]}" for part in (self.runtime, self.nvrtc, self.driver)
        )
        driver = f"driver for CUDA {driver}" if driver else "no driver"
        return f"CUDA {runtime or 'unknown'}, NVRTC {nvrtc or 'missing'}, {driver}"

    @property
    def wanted(self) -> int:
        """The CUDA to keep: CuPy's, unless only the other one suits the driver."""
        if self.driver and self.driver[0] == 12:
            return 12
        return max(12, self.runtime[0]) if self.runtime else 13

    def driver_fault(self) -> str | None:
        if not self.driver or not self.runtime or self.driver[0] >= self.runtime[0]:
            return None
        cause = f"the NVIDIA driver is for CUDA {self.driver[0]}, and this CuPy for"
        switch = f", or {switch_to(12)}" if self.driver[0] == 12 else ""
        return f"{cause} {self.runtime[0]}; update the driver{switch}"

    def nvrtc_fault(self) -> str | None:
        if not self.nvrtc:
            return f"NVRTC, the CUDA compiler library, is missing; {_install(self.wanted)}"
        if not self.runtime or self.nvrtc[0] == self.runtime[0]:
            return None
        cause = f"this CuPy is for CUDA {self.runtime[0]}, but it loads NVRTC {self.nvrtc[0]}"
        return f"{cause}; {switch_to(self.wanted)}"


def cuda_packages() -> dict[str, int | None]:
    """CuPy and the libraries that it loads, each with its CUDA if its name or version tells."""
    from importlib import metadata

    packages: dict[str, int | None] = {}
    for package in metadata.distributions():
        name = re.sub(r"[-_.]+", "-", package.name or "").lower()
        if found := re.fullmatch(r"cupy(?:-cuda(\d\d)\w)?", name):
            packages[name] = int(found[1]) if found[1] else None
        elif found := re.fullmatch(rf"nvidia-(?:{_LIBRARIES})(?:-cu(\d+))?", name):
            packages[name] = int(found[1] or _UNMARKED)
        elif name == "cuda-toolkit":
            packages[name] = int(package.version.partition(".")[0])
    return dict(sorted(packages.items()))


def cupy_clash(wanted: int) -> str | None:
    if len(cupys := _cupys(cuda_packages())) < 2:
        return None
    return f"{' and '.join(cupys)} overwrite each other's files; {switch_to(wanted)}"


def leftovers(wanted: int) -> str | None:
    """They do no harm while the right NVRTC is loaded, so only the doctor speaks of them."""
    if set(cuda_packages().values()) <= {wanted, None}:
        return None
    cause = f"packages of a CUDA other than {wanted} are installed, and CuPy may load them"
    return f"{cause}; unless another program needs them, {switch_to(wanted)}"


def switch_to(wanted: int) -> str:
    packages = cuda_packages()
    # Removing one CuPy of two takes the other's files along.
    shared = cupys if len(cupys := _cupys(packages)) > 1 else []
    unwanted = [n for n, cuda in packages.items() if cuda not in (wanted, None) or n in shared]
    if not unwanted:
        places = "conda, loaded modules, CUDA_PATH and the library path"
        return f"take every CUDA but {wanted} out of {places}, then {_install(wanted)}"
    return f"pip uninstall -y {' '.join(unwanted)}, then {_install(wanted)}"


def _install(cuda: int) -> str:
    return f'pip install ".[cuda{cuda}]" in the gpuvmc folder'


def _cupys(packages: dict[str, int | None]) -> list[str]:
    return [name for name in packages if name.startswith("cupy")]


def is_about_the_cache(error: Exception) -> bool:
    folder = os.environ.get("CUPY_CACHE_DIR", ".cupy")
    return isinstance(error, OSError) and folder in str(error.filename)


def cache_advice(error: Exception) -> str:
    cause = f"CuPy cannot write its kernel cache ({first_line(error)})"
    return f"{cause}; set CUPY_CACHE_DIR to a writable folder"


def unusable(message: str) -> BackendError:
    return BackendError(message, "backend")
