"""llvmlite is asked for exactly where it has a wheel and the fused kernel is known to suit."""

import errno
import runpy

import pytest
from packaging.requirements import Requirement

from tests.support.tools import ROOT

dependencies = runpy.run_path(ROOT / "setup.py")["dependencies"]


@pytest.fixture(autouse=True)
def usual_python(monkeypatch):
    monkeypatch.setattr("os.confstr", lambda name: "glibc 2.36", raising=False)
    monkeypatch.setattr("sys.maxsize", 2**63 - 1)
    monkeypatch.setattr("sysconfig.get_config_var", {}.get)


def llvmlite_for(system="linux", machine="x86_64", python="3.12", **more):
    markers = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    markers |= {"platform_python_implementation": "CPython", **more}
    wanted = [r for r in map(Requirement, dependencies()) if r.name == "llvmlite"]
    return "".join(str(r.specifier) for r in wanted if r.marker.evaluate(markers))


@pytest.mark.parametrize(
    ("place", "versions"),
    [
        ("linux x86_64 3.11", ">=0.45"),
        ("linux aarch64 3.15", ">=0.45"),
        ("darwin arm64 3.14", ">=0.45"),
        ("darwin x86_64 3.13", "==0.45.*"),
        ("win32 AMD64 3.11", ">=0.45"),
        ("darwin x86_64 3.14", ""),
        ("win32 ARM64 3.11", ""),
        ("win32 ARM64 3.14", ""),
        ("linux ppc64le 3.12", ""),
        ("linux x86_64 3.16", ""),
        ("freebsd14 amd64 3.12", ""),
    ],
)
def test_the_markers(place, versions):
    assert llvmlite_for(*place.split()) == versions


def test_pypy_goes_without_and_a_glibc_container_on_an_alpine_host_does_not():
    assert not llvmlite_for(platform_python_implementation="PyPy")
    assert llvmlite_for(platform_version="#1-Alpine SMP", platform_release="6.6.14-0-virt")


@pytest.mark.parametrize("refusal", [OSError(errno.EINVAL, "Invalid argument"), ValueError()])
def test_musl_gets_everything_else_as_the_manual_says(monkeypatch, refusal):
    def confstr(name):
        raise refusal

    monkeypatch.setattr("sys.platform", "darwin")
    monkeypatch.setattr("os.confstr", confstr)
    assert llvmlite_for("darwin", "arm64")
    monkeypatch.setattr("sys.platform", "linux")
    line = "pip install " + " ".join(f'"{wanted}"' for wanted in dependencies())
    assert not llvmlite_for() and f"{line}\n" in (ROOT / "docs/install.md").read_text("utf-8")


def test_a_32_bit_python_on_a_64_bit_system(monkeypatch):
    monkeypatch.setattr("sys.maxsize", 2**31 - 1)
    assert not llvmlite_for("linux", "aarch64")


@pytest.mark.parametrize(("minor", "has_wheel"), [(13, False), (14, True)])
def test_free_threading(monkeypatch, minor, has_wheel):
    with monkeypatch.context() as patch:
        patch.setattr("sysconfig.get_config_var", {"Py_GIL_DISABLED": 1}.get)
        patch.setattr("sys.version_info", (3, minor))
        lines = dependencies()
    assert any("llvmlite" in line for line in lines) == has_wheel
