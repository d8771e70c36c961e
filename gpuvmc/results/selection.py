"""Choosing points of results, and naming them, for figures and for plain columns."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Ints
from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.syntax import spell_out
from gpuvmc.results.result import Result
from gpuvmc.systems.values import Values, read_values

_FEW_POINTS = 4


class Selection(NamedTuple):
    """The chosen points of one result, without those that have no energy."""

    result: Result
    points: Ints
    label: str  # empty unless there are other results to tell it from
    named: frozenset[str]  # the names whose values were chosen

    @property
    def swept(self) -> list[str]:
        return [name for name in self.result.swept if np.ptp(self.result.column(name)[self.points])]

    def split_by(self, names: Sequence[str]) -> list[Ints]:
        groups: dict[tuple[float, ...], list[int]] = {}
        for point in self.points:
            groups.setdefault(tuple(self.result.column(n)[point] for n in names), []).append(point)
        return [np.array(points) for points in groups.values()]

    def best_points(self) -> list[int]:
        """The best of each curve, among the parameters that were not asked for by name."""
        metadata = self.result.metadata
        free = set(metadata["parameters"]) - self.named if metadata["method"] == "run" else set()
        curves = self.split_by([name for name in self.result.names if name not in free])
        if names := [name for name in self.swept if name in free]:
            from gpuvmc.results.minima import minima_of

            return [minimum.point for minimum in minima_of(self.result, curves, names)]
        return [int(curve[self.result.energy[curve].argmin()]) for curve in curves]

    def representatives(self) -> list[int]:
        few = len(self.points) <= _FEW_POINTS
        return [int(point) for point in self.points] if few else self.best_points()


def select(results: Sequence[Result], values: Mapping[str, Values] | None) -> list[Selection]:
    wanted = {spell_out(name): read_values(name, given) for name, given in (values or {}).items()}
    names = list(dict.fromkeys(name for result in results for name in result.names))
    for name in wanted:
        if name not in names:
            raise InputError(f"the result has no name {quoted(name)}; {suggestion(name, names)}")
        present = np.unique(np.concatenate([r.column(name) for r in results if name in r.names]))
        for value in wanted[name]:
            nearest = present[np.abs(present - value).argmin()]
            if not np.isclose(nearest, value, 1e-9, 0):
                raise InputError(f"no point has {name}={value:g}; the nearest is {nearest:.10g}")
    selections = []
    for result, label in zip(results, _labels(results), strict=True):
        chosen = np.isfinite(result.energy)
        for name in wanted.keys() & set(result.names):
            chosen &= np.isclose(result.column(name)[:, None], wanted[name], 1e-9, 0).any(axis=1)
        if chosen.any():
            selections.append(Selection(result, np.flatnonzero(chosen), label, frozenset(wanted)))
    if not selections:
        raise InputError("no chosen point has an energy; see the warnings under the table")
    return selections


def _labels(results: Sequence[Result]) -> list[str]:
    """Whatever sets each result apart from the others."""
    facts = [
        {"": r.metadata["system"], "method": r.metadata["method"]}
        | {
            name: f"{r.column(name)[0]:g}"
            for name in r.names
            if name not in {*r.swept, *r.coefficients}
        }
        | {"sampler": r.metadata["settings"].get("sampler")}
        | {
            f"{name} later": f"{name} → {value:g}"
            for name, value in r.metadata["settings"].get("quench", {}).items()
        }
        for r in results
    ]
    differing = {
        key for own in facts for key in own if len({f.get(key, own[key]) for f in facts}) > 1
    }
    labels = [
        ", ".join(
            f"{key} = {own[key]}" if key in r.names else str(own[key])
            for key in own
            if key in differing
        )
        for own, r in zip(facts, results, strict=True)
    ]
    if len(set(labels)) < len(labels):
        return [f"{label} (run {k})" if label else f"run {k}" for k, label in enumerate(labels, 1)]
    return labels
