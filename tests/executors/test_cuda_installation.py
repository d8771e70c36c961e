"""Mixed installations, made of the stand-in for CuPy and of packages that have only metadata."""

import re
import sys
from importlib import metadata

import pytest

from tests.support import cupy_stand_in
from tests.support.tools import ROOT

# As pip resolves the cuda13 and cuda12 extras.
PARTS = "cublas cuda-nvrtc cuda-runtime cufft curand cusolver cusparse nvjitlink"
LIBRARIES_13 = [f"nvidia-{part}" for part in PARTS.split()]
LIBRARIES_12 = [f"{name}-cu12" for name in LIBRARIES_13]
CUDA_13 = ["cupy-cuda13x", "cuda-toolkit", *LIBRARIES_13]
CUDA_12 = ["cupy-cuda12x", *LIBRARIES_12]
BYSTANDERS = ["cuda-pathfinder", "nvidia-ml-py", "nvidia-cudnn-cu12", "cupyx-tools"]


@pytest.fixture
def doctor(cli, monkeypatch, tmp_path):
    """The doctor's output, with these packages on this kind of machine."""
    monkeypatch.setattr("gpuvmc.cli.doctor._check", lambda *_: True)
    machine = cupy_stand_in.install(monkeypatch.setitem, tmp_path)

    def examine(packages, **facts):
        vars(machine).update(facts)
        found = []
        for name in [*packages, *BYSTANDERS]:
            (folder := tmp_path / f"{name}.dist-info").mkdir()
            (folder / "METADATA").write_text(f"Name: {name.replace('-', '_')}\nVersion: 13.5.0\n")
            found.append(metadata.PathDistribution(folder))
        monkeypatch.setattr(metadata, "distributions", lambda: found)
        return cli("doctor").out

    return examine


def removed(text):
    return set(re.search(r"pip uninstall -y ([\w\s\\-]+?)(,|\npip)", text)[1].split()) - {"\\"}


@pytest.mark.parametrize(
    ("packages", "facts", "shown"),
    [
        (CUDA_13, {"nvrtc": (13, 5), "driver": 13010}, "13.0, NVRTC 13.5, driver for CUDA 13.1"),
        (CUDA_12, {"runtime": 12090, "nvrtc": (12, 9)}, "12.9, NVRTC 12.9, driver for CUDA 13.0"),
        (CUDA_13, {"driver": 0}, "13.0, NVRTC 13.0, no driver"),
    ],
)
def test_a_sound_installation_has_no_mismatch(doctor, packages, facts, shown):
    out = doctor(packages, **facts)
    assert f"CuPy 14.2.0 for CUDA {shown}" in out and "Mismatch" not in out


@pytest.mark.parametrize(
    ("packages", "facts", "cause", "unwanted", "extra"),
    [
        (CUDA_13, {"driver": 12040}, "driver is for CUDA 12", CUDA_13, "cuda12"),
        (CUDA_13, {"architecture": (6, 1)}, "cannot compile for this GPU", CUDA_13, "cuda12"),
        (
            CUDA_12 + LIBRARIES_13,
            {"runtime": 12090, "driver": 0},
            "for CUDA 12, but it loads NVRTC 13",
            LIBRARIES_13,
            "cuda12",
        ),
        (CUDA_13 + LIBRARIES_12, {"driver": 0}, "other than 13", LIBRARIES_12, "cuda13"),
        (CUDA_13 + CUDA_12, {"driver": 0}, "overwrite", [*CUDA_12, "cupy-cuda13x"], "cuda13"),
    ],
)
def test_the_cure_removes_all_of_the_other_cuda(doctor, packages, facts, cause, unwanted, extra):
    line = next(line for line in doctor(packages, **facts).splitlines() if cause in line)
    assert removed(line) == set(unwanted) and f'pip install ".[{extra}]"' in line


def test_two_cupys_are_named_when_neither_loads(doctor, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "cupy-cuda12x and cupy-cuda13x overwrite" in doctor(CUDA_12 + CUDA_13)


def test_an_nvrtc_from_outside_pip_is_not_blamed_on_a_package(doctor):
    out = doctor(["cupy-cuda12x"], runtime=12090)
    assert "loads NVRTC 13" in out and "CUDA_PATH" in out and "uninstall" not in out


def test_a_missing_nvrtc_is_found_without_a_driver(doctor):
    out = doctor(["cupy-cuda12x"], runtime=12090, driver=0, failures={"nvrtc": RuntimeError()})
    assert "NVRTC missing" in out and '".[cuda12]"' in out


def test_the_manual_removes_the_same_packages():
    assert removed((ROOT / "docs/gpu.md").read_text("utf-8")) == set(CUDA_13)
