"""Finding CuPy and a GPU, and what to say when either cannot be used."""

import warnings
from typing import Any

from gpuvmc.errors import BackendError, first_line
from gpuvmc.executors.cuda.device import Gpu
from gpuvmc.executors.cuda.installation import (
    INSTALL,
    Versions,
    cache_advice,
    is_about_the_cache,
    switch_to,
    unusable,
)

_NO_DEVICE = 100


def import_cupy() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # whatever matters comes up below, with its cure
            import cupy
    except Exception as error:  # a broken binary package can raise anything
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise unusable(f"CuPy is not installed; {INSTALL}") from None
        if is_about_the_cache(error):
            raise unusable(cache_advice(error)) from None
        cause = f"CuPy does not load ({first_line(error.__cause__ or error)})"
        raise unusable(f"{cause}; remove every cupy package, then {INSTALL}") from None
    if int(cupy.__version__.partition(".")[0]) < 14:
        raise unusable(f"CuPy {cupy.__version__} is older than 14; remove it, then {INSTALL}")
    return cupy


def count_gpus(cupy: Any) -> int:
    runtime = cupy.cuda.runtime
    try:
        if runtime.driverGetVersion() == 0:
            raise unusable("there is no NVIDIA driver; if this machine has a GPU, install one")
        if fault := Versions.of(cupy).driver_fault():
            raise unusable(fault)
        count = int(runtime.getDeviceCount())
    except runtime.CUDARuntimeError as error:
        if error.status != _NO_DEVICE:
            cause = f"CUDA does not start ({first_line(error)})"
            raise unusable(f"{cause}; check that nvidia-smi works") from None
        count = 0
    if count == 0:
        raise unusable("the driver sees no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES")
    return count


def open_gpu(number: int) -> Gpu:
    cupy = import_cupy()
    if number >= (count := count_gpus(cupy)):
        raise BackendError(
            f"there is no GPU {number}; give a --device from 0 to {count - 1}", "device"
        )
    versions = Versions.of(cupy)
    if fault := versions.nvrtc_fault():
        raise unusable(fault)
    gpu = Gpu(cupy, number)
    if versions.nvrtc and versions.nvrtc[0] >= 13 and gpu.architecture < 75:
        cause = f"CUDA {versions.nvrtc[0]} cannot compile for this GPU (sm_{gpu.architecture})"
        raise unusable(f"{cause}; {switch_to(12)}")
    return gpu
