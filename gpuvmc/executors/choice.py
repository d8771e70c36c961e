"""Which executor a run gets. `auto` falls back and says why; an explicit choice never does."""

from gpuvmc.errors import BackendError
from gpuvmc.executors.array import ArrayExecutor
from gpuvmc.executors.base import Executor
from gpuvmc.executors.host import Host


def cpu_executor(kernel: str, precision: str, threads: int, notes: list[str]) -> Executor:
    if kernel != "array":
        try:
            from gpuvmc.executors.llvm.executor import FusedExecutor

            return FusedExecutor(precision, threads)
        except (ImportError, OSError, RuntimeError) as error:
            missing = isinstance(error, ModuleNotFoundError)
            cause = "is not installed" if missing else f"does not work ({first_line(error)})"
            cure = "pip install --upgrade llvmlite"
            if kernel == "fused":
                problem = f"the fused kernel needs llvmlite, which {cause}"
                raise BackendError(f"{problem}; {cure}, or use --kernel array", "kernel") from None
            notes.append(f"llvmlite {cause}, so the slower array kernel runs; to mend it, {cure}")
    return ArrayExecutor(Host(), precision)


def first_line(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:160]
