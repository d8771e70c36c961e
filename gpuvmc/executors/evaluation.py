"""One look at many configurations of a large system, which is worth compiling for."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.executors.base import Batch, Executor, Kernel
from gpuvmc.graph.array_machine import run_on_host
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import Kind

_WORTH_COMPILING = 3e7  # operations, which take NumPy about as long as LLVM takes to compile them

_CALL = 1000  # configurations that one of NumPy's calls costs; a table's loops are all short


class CompiledRunner:
    """An `inspection.Runner`. The executor must compute in float64."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._compiled = lru_cache(maxsize=32)(self._compile)

    def _compile(self, stage: Stage) -> tuple[Program, Kernel]:
        return (program := Program(stage)), self._executor.compile(program)

    def __call__(self, stage: Stage, inputs: Mapping[str, Floats], size: int) -> dict[str, Floats]:
        if stage.operations * (size + _CALL * bool(stage.tables)) < _WORTH_COMPILING:
            return run_on_host(stage, inputs, size)
        executor, (program, kernel) = self._executor, self._compiled(stage)
        batch = Batch(executor, size)
        batch.keep_rows(program.rows)
        batch.point[:] = executor.upload(np.arange(size), Kind.WORD)
        for name in batch.rows.keys() & inputs.keys():
            batch.rows[name][...] = executor.upload(inputs[name])
        kernel.launch(batch, executor.upload(program.table(inputs, size)), range(1), {})
        return {
            row.data: executor.device.to_host(batch.rows[row.data]) for row in stage.changed_rows
        }
