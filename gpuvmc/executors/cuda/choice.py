"""Which GPU a run gets, and an executor on it that has been tested."""

from gpuvmc.errors import BackendError, GpuvmcError, first_line
from gpuvmc.executors.array import ArrayExecutor
from gpuvmc.executors.base import Executor
from gpuvmc.executors.cuda.executor import CudaExecutor
from gpuvmc.executors.cuda.opening import count_gpus, import_cupy, open_gpu
from gpuvmc.executors.selftest import agrees_with_numpy


def gpu_for(local_rank: int) -> int:
    """The ranks of one machine take its GPUs in turn."""
    return local_rank and local_rank % count_gpus(import_cupy())


def gpu_executor(kernel: str, precision: str, number: int, notes: list[str]) -> Executor:
    """An executor that has passed the self-test on that GPU."""
    try:
        gpu = open_gpu(number)
        with gpu.in_use():
            fused = CudaExecutor(gpu, precision)
            executor = ArrayExecutor(gpu, precision) if kernel == "array" else fused
            trustworthy = agrees_with_numpy(executor)
    except MemoryError:
        cause = (
            f"GPU {number} is out of memory; close what else uses it, or choose another --device"
        )
        raise BackendError(cause, "backend") from None
    except GpuvmcError as error:
        raise BackendError(str(error), getattr(error, "field", "backend")) from None
    except Exception as error:  # CuPy reports missing headers and libraries in many ways
        cause = f"the GPU's self-test did not run ({first_line(error)})"
        raise BackendError(
            f"{cause}; install CuPy through the cuda13 or cuda12 extra", "backend"
        ) from None
    if not trustworthy:
        cause = f"GPU {number} disagrees with the CPU in the self-test"
        raise BackendError(
            f"{cause}; please report it, with the output of gpuvmc doctor", "backend"
        )
    if precision == "float64" and gpu.float64_slowdown >= 8:
        notes.append(
            f"this GPU does float64 arithmetic {gpu.float64_slowdown} times slower than float32; "
            "--precision float32 keeps the sums in float64"
        )
    return executor
