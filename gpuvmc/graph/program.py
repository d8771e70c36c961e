"""A program: what an executor does to every walker, step after step."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvmc.graph.digest import Spelling
from gpuvmc.graph.interpreter import Evaluator, evaluate
from gpuvmc.graph.operations import Op
from gpuvmc.graph.scheduling import schedule
from gpuvmc.graph.statements import (
    Block,
    Loop,
    Store,
    arrays_in,
    everything_in,
    operations_in,
    values_read,
)
from gpuvmc.graph.value import Kind, Value

_FEW_POINTS = 2048  # with more, it pays to free each array early


@dataclass(frozen=True, eq=False)
class Stage:
    """The statements run, and then the rows that are not arrays get new values, all at once."""

    updates: Mapping[Value, Value] = field(default_factory=dict)
    statements: Block = ()

    @cached_property
    def instructions(self) -> Block:
        """Its operations and statements in order, without rows, constants and hoisted values."""
        return schedule(self.statements, list(self.updates.values()), _Hoisted())

    @cached_property
    def _read(self) -> list[Value]:
        return list(dict.fromkeys([*values_read(self.instructions), *self.updates.values()]))

    @cached_property
    def rows(self) -> list[Value]:
        read = [value for value in self._read if value.op is Op.ROW]
        return list(dict.fromkeys([*self.updates, *read]))

    @cached_property
    def changed_rows(self) -> list[Value]:
        stores = (item for item in everything_in(self.instructions) if isinstance(item, Store))
        stored = [store.array for store in stores if store.array.op is Op.ROW]
        return list(dict.fromkeys([*self.updates, *stored]))

    @cached_property
    def hoisted(self) -> list[Value]:
        return [value for value in self._read if value in _Hoisted()]

    @cached_property
    def scratch(self) -> list[Value]:
        return arrays_in(self.instructions, Op.SCRATCH)

    @cached_property
    def tables(self) -> list[Value]:
        return arrays_in(self.instructions, Op.TABLE)

    @cached_property
    def longest_loop(self) -> int:
        """Its turns, or 0 if the stage has no loop."""
        loops = (item for item in everything_in(self.instructions) if isinstance(item, Loop))
        return int(max((loop.turns for loop in loops), default=0))

    @cached_property
    def operations(self) -> float:
        return operations_in(self.instructions)


@dataclass(frozen=True, eq=False)
class Program:
    """`step` runs every step. Each of `extras` runs after every so many, as the launch says.

    An extra stage may read the step's rows. It changes only rows of its own, and tallies.
    """

    step: Stage
    extras: Mapping[str, Stage] = field(default_factory=dict)

    @property
    def stages(self) -> list[Stage]:
        return [self.step, *self.extras.values()]

    @cached_property
    def rows(self) -> list[Value]:
        return self.rows_for(self.extras)

    def rows_for(self, extras: Iterable[str]) -> list[Value]:
        """The rows that walkers need if only these extra stages ever run."""
        stages = [self.step, *(self.extras[name] for name in extras)]
        return list(dict.fromkeys(row for stage in stages for row in stage.rows))

    @cached_property
    def hoisted(self) -> dict[Value, int]:
        """The per-point values that kernels read from the table, with the line of each."""
        values = dict.fromkeys(value for stage in self.stages for value in stage.hoisted)
        return {value: line for line, value in enumerate(values)}

    @cached_property
    def scratch_slots(self) -> dict[Value, int]:
        """Where each scratch array starts. Stages share the room, since none outlasts its stage."""
        slots: dict[Value, int] = {}
        for stage in self.stages:
            # Stages from one trace have arrays in common, which keep their places.
            end = max((slots[own] + own.length for own in stage.scratch if own in slots), default=0)
            for array in stage.scratch:
                if array not in slots:
                    slots[array], end = end, end + array.length
        return slots

    @property
    def scratch_length(self) -> int:
        return max((slot + array.length for array, slot in self.scratch_slots.items()), default=0)

    @cached_property
    def workspace_slots(self) -> dict[Value, int]:
        """For a kernel that works on copies of the rows' arrays, after the scratch arrays."""
        starts = accumulate((row.length for row in self.rows), initial=self.scratch_length)
        return self.scratch_slots | dict(zip(self.rows, starts, strict=False))

    @property
    def workspace_length(self) -> int:
        return self.scratch_length + sum(row.length for row in self.rows)

    @property
    def bytes_per_walker(self) -> int:
        """On a GPU, in float64."""
        return 8 * (self.workspace_length + len(self.rows))

    @cached_property
    def shared_slots(self) -> dict[Value, int]:
        """Where each of the stages' tables starts in `shared`."""
        tables = dict.fromkeys(table for stage in self.stages for table in stage.tables)
        return dict(
            zip(tables, accumulate((own.length for own in tables), initial=0), strict=False)
        )

    @property
    def shared(self) -> NDArray[np.float64]:
        """It is never empty, so that it has an address."""
        return np.concatenate([*(table.data.array for table in self.shared_slots), [0.0]])

    @cached_property
    def digest(self) -> str:
        """Programs with the same one have the same kernel, whatever their names and tables hold."""
        places: dict[Value, object] = {row: ("row", k) for k, row in enumerate(self.rows)}
        places |= {value: ("line", line) for value, line in self.hoisted.items()}
        places |= {array: ("scratch", slot) for array, slot in self.scratch_slots.items()}
        places |= {table: ("shared", slot) for table, slot in self.shared_slots.items()}
        spelling = Spelling(places)
        stages = [
            (
                list(spelling.of_block(stage.instructions)),
                [(spelling.of(row), spelling.of(new)) for row, new in stage.updates.items()],
            )
            for stage in self.stages
        ]
        return hashlib.blake2b(repr(stages).encode(), digest_size=32).hexdigest()

    def table(self, settings: Mapping[str, ArrayLike], points: int) -> NDArray[np.float64]:
        """The hoisted values: a line for each, and a column for each point.

        A setting that is left out, because its stage will not run, is NaN.
        """
        settings = defaultdict(lambda: np.nan, settings)
        table = np.zeros((max(1, len(self.hoisted)), points))
        are_few = points <= _FEW_POINTS
        lines = (
            self._evaluator(settings, points) if are_few else evaluate([*self.hoisted], settings)
        )
        for line, values in enumerate(lines):
            table[line] = values
        return table

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(list(self.hoisted))


class _Hoisted:
    """The reals that all walkers of a point share."""

    def __contains__(self, value: object) -> bool:
        if not isinstance(value, Value):
            return False
        return value.per_point and value.kind is Kind.REAL and value.op is not Op.CONSTANT
