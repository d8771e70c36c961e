"""What an optimisation is asked to do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.syntax import spell_out
from gpuvmc.options import OPTIONS, Options, Readers, one_of, read_options, whole
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.values import read_values


class OptimizeOptions(Options, total=False):
    """The keywords of `gpuvmc.optimize`."""

    method: str | None
    objective: str | None
    vary: str | Iterable[str] | None
    bracket: str | Iterable[float] | None
    max_iterations: int | str | None


def _names(option: str, given: Any) -> tuple[str, ...]:
    words = (
        given
        if isinstance(given, Iterable) and not isinstance(given, str)
        else str(given).split(",")
    )
    return tuple(dict.fromkeys(spell_out(str(word).strip()) for word in words))


def _bracket(option: str, given: Any) -> tuple[float, ...]:
    try:
        ends = tuple(
            read_values(option, given.replace(":", ",") if isinstance(given, str) else given)
        )
    except InputError:
        ends = ()
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(
            f"--bracket cannot be {quoted(given)}; give LOW:HIGH, such as 0.2:0.8", option
        )
    return ends


READERS: Readers = {
    "method": one_of(OPTIONS["method"].choices),
    "objective": one_of(OPTIONS["objective"].choices),
    "vary": _names,
    "bracket": _bracket,
    "max_iterations": whole(1, 10_000),
}


@dataclass(frozen=True)
class Goal:
    vary: tuple[str, ...]
    method: str = OPTIONS["method"].default
    objective: str = OPTIONS["objective"].default
    bracket: tuple[float, float] | None = None
    max_iterations: int = OPTIONS["max_iterations"].default

    @classmethod
    def read(cls, options: Mapping[str, Any], grid: Grid) -> "Goal":
        parameters = grid.system.parameters
        goal = replace(cls(vary=tuple(parameters)), **read_options(options, READERS))
        if not goal.vary:
            raise InputError(
                "there is nothing to optimise; put a name under [parameters] and use it in psi",
                "vary",
            )
        for name in goal.vary:
            if name not in parameters:
                fixed = name in grid.names
                cause = "belongs to the Hamiltonian" if fixed else "is not a parameter"
                raise InputError(
                    f"--vary: {quoted(name)} {cause}; {suggestion(name, parameters)}", "vary"
                )
            if np.ptp(grid.columns[name]) > 0:
                raise InputError(f"{name} is optimised, so it takes one value to start from", name)
        if goal.method == "golden" and len(goal.vary) > 1:
            cure = f"use --vary {goal.vary[0]}, or --method sr"
            raise InputError(
                f"--method golden varies one parameter, not {len(goal.vary)}; {cure}", "method"
            )
        if goal.bracket and goal.method != "golden":
            raise InputError(
                "--bracket is for --method golden; add that, or leave it out", "bracket"
            )
        for end in goal.bracket or ():
            parameters[goal.vary[0]].check(f"--bracket: {goal.vary[0]}", end)
        return goal

    def bounds(self, grid: Grid) -> tuple[Floats, Floats]:
        quantities = [grid.system.parameters[name] for name in self.vary]
        ends = np.array([self.bracket] if self.bracket else [(q.min, q.max) for q in quantities])
        return ends[:, 0], ends[:, 1]
