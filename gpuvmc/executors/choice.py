"""Which executor a run gets. `auto` falls back and says why; an explicit choice never does."""

from gpuvmc.errors import BackendError, first_line
from gpuvmc.executors.array import ArrayExecutor
from gpuvmc.executors.base import Executor
from gpuvmc.executors.host import Host

SMALLEST_GPU_BATCH = 2**19  # walkers; a smaller run is over before CuPy has started
_COSTLY_BATCH, _COSTLY_STEP = 2**14, 1e9  # walkers, and the operations of all of them


def is_worth_a_gpu(walkers: int, operations_each: float) -> bool:
    is_costly = walkers >= _COSTLY_BATCH and walkers * operations_each >= _COSTLY_STEP
    return is_costly or walkers >= SMALLEST_GPU_BATCH


def cpu_executor(kernel: str, precision: str, threads: int, notes: list[str]) -> Executor:
    if kernel != "array":
        try:
            from gpuvmc.executors.llvm.executor import FusedExecutor

            return FusedExecutor(precision, threads)
        except (ImportError, OSError, RuntimeError) as error:
            missing = isinstance(error, ModuleNotFoundError)
            cause = "is not installed" if missing else f"does not work ({first_line(error)})"
            cure = "pip install --upgrade --only-binary :all: llvmlite"  # or pip may compile it
            if kernel == "fused":
                problem = f"the fused kernel needs llvmlite, which {cause}"
                raise BackendError(f"{problem}; {cure}, or use --kernel array", "kernel") from None
            notes.append(f"llvmlite {cause}, so the slower array kernel runs; to mend it, {cure}")
    return ArrayExecutor(Host(), precision)
