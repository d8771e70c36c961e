"""A program: what an executor does to every walker, step after step."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvmc.dag import in_order
from gpuvmc.graph.interpreter import evaluate
from gpuvmc.graph.value import Kind, Value

_LARGE = 400  # operations; a smaller stage fits in the first-level cache in any order


@dataclass(frozen=True, eq=False)
class Stage:
    """Rows get new values, all at once. Each tally adds one to that bin of the walker's point."""

    updates: Mapping[Value, Value] = field(default_factory=dict)
    tallies: tuple[Value, ...] = ()

    @property
    def outputs(self) -> list[Value]:
        return [*self.updates.values(), *self.tallies]

    @cached_property
    def rows(self) -> list[Value]:
        read = [value for value in in_order(self.outputs) if value.op == "row"]
        return list(dict.fromkeys([*self.updates, *read]))


@dataclass(frozen=True, eq=False)
class Program:
    """`step` runs every step. Each of `extras` runs after every so many, as the launch says.

    An extra stage may read the step's rows. It only adds to rows of its own, and tallies.
    """

    step: Stage
    extras: Mapping[str, Stage] = field(default_factory=dict)

    _instructions: dict[Stage, list[Value]] = field(default_factory=dict, repr=False)

    @property
    def stages(self) -> list[Stage]:
        return [self.step, *self.extras.values()]

    @cached_property
    def rows(self) -> list[Value]:
        return list(dict.fromkeys(row for stage in self.stages for row in stage.rows))

    def rows_for(self, extras: Iterable[str]) -> list[Value]:
        """The rows that walkers need if only these extra stages ever run."""
        stages = [self.step, *(self.extras[name] for name in extras)]
        return list(dict.fromkeys(row for stage in stages for row in stage.rows))

    @cached_property
    def hoisted(self) -> dict[Value, int]:
        """The per-point values that kernels read from the table, with the line of each."""
        outputs = [output for stage in self.stages for output in stage.outputs]
        lines: dict[Value, int] = {}
        for value in in_order(outputs, known=_PerPointReals()):
            for argument in value.args:
                if _is_hoisted(argument):
                    lines.setdefault(argument, len(lines))
        for output in filter(_is_hoisted, outputs):
            lines.setdefault(output, len(lines))
        return lines

    def hoisted_in(self, stage: Stage) -> list[Value]:
        arguments = [argument for value in self.instructions(stage) for argument in value.args]
        return [v for v in dict.fromkeys([*arguments, *stage.outputs]) if v in self.hoisted]

    def instructions(self, stage: Stage) -> list[Value]:
        """A stage's operations in order, without its rows, constants and hoisted values."""
        if stage not in self._instructions:
            needed = [value for value in in_order(stage.outputs, known=self.hoisted) if value.args]
            self._instructions[stage] = (
                _distance_by_distance(needed) if len(needed) > _LARGE else needed
            )
        return self._instructions[stage]

    def table(self, settings: Mapping[str, ArrayLike], points: int) -> NDArray[np.float64]:
        """The hoisted values: a line for each, and a column for each point.

        A setting that is left out, because its stage will not run, is NaN.
        """
        settings = defaultdict(lambda: np.nan, settings)
        table = np.zeros((max(1, len(self.hoisted)), points))
        for line, values in enumerate(evaluate(list(self.hoisted), settings)):
            table[line] = values
        return table


def _distance_by_distance(values: list[Value]) -> list[Value]:
    """All that follows from one distance, before the next is taken.

    Otherwise every pair's values would wait in memory from ψ until the local energy.
    """
    latest: dict[Value, int] = {}  # the last distance that a value depends on
    for index, value in enumerate(values, 1):
        inherited = max(latest.get(argument, 0) for argument in value.args)
        latest[value] = index if value.op == "root" else inherited
    wanted = sorted((value for value in values if latest[value]), key=latest.__getitem__)
    return [value for value in in_order([*wanted, *values]) if value in latest]


def _is_hoisted(value: Value) -> bool:
    return value.per_point and value.kind is Kind.REAL and value.op != "constant"


class _PerPointReals:
    def __contains__(self, value: object) -> bool:
        return isinstance(value, Value) and _is_hoisted(value)
