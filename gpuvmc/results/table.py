"""A result's table as cells of text, for the terminal, the app and notebooks alike."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from gpuvmc.arrays import Ints
from gpuvmc.results.data import (
    FEWEST_FOR_PER_PARTICLE,
    MOST_SHOWN,
    Estimate,
    Evolution,
    Minimum,
    ResultData,
    TailCorrection,
    lowest_points,
)
from gpuvmc.results.frames import frames_in, is_idle, is_trusted
from gpuvmc.results.numbers import counted, exactly, machine, per_second, rounded, with_error
from gpuvmc.results.solved import what_was_solved
from gpuvmc.statistics.warnings import PointWarning
from gpuvmc.systems.description import HARTREE_FOCK

GAP = 2

_MOST_LABELS = 6
_MOST_FRAMES = 50


@dataclass(frozen=True)
class Column:
    title: str
    cells: list[str]
    rank: int = 0  # where room is short, the highest rank goes first; 0 always stays

    @cached_property
    def width(self) -> int:
        return max(len(self.title), *map(len, self.cells))


@dataclass(frozen=True)
class Table:
    """`heading` and `footing` are paragraphs. All text is plain: none of it is markup."""

    heading: list[str]
    columns: list[Column]
    observables: list[Column]
    footing: list[str]
    frames: list[Column] = field(default_factory=list)  # of an evolution, with a row for each
    remarks: list[str] = field(default_factory=list)  # the footing's lines on what figures include
    frame_rows: list[tuple[int, int]] = field(default_factory=list)  # each one's point and frame

    def fitted(self, width: int) -> "Table":
        """Without the least important columns, where they would pass this width."""
        columns, frames = _fitted(self.columns, width, 0), _fitted(self.frames, width, 1)
        return replace(self, columns=columns, frames=frames)


def _fitted(wanted: list[Column], width: int, kept_rank: int) -> list[Column]:
    columns = list(wanted)
    while columns and sum(column.width + GAP for column in columns) - GAP > width:
        least = max(reversed(columns), key=lambda column: column.rank)
        if least.rank <= kept_rank:
            break
        columns.remove(least)
    return columns


def table_of(result: ResultData, fitted: Sequence[Minimum], notes: bool = True) -> Table:
    distinct = list(dict.fromkeys(warning for point in result.warnings for warning in point))
    minima = set(lowest_points(result, fitted)) - {m.point for m in fitted if m.status == "flat"}
    trial = result.vmc if result.time_steps else None
    columns = [
        *name_columns(result),
        *([Column("VMC", _aligned(map(with_error, *trial)))] if trial else []),
        Column(
            "DMC" if trial else "VMC" if result.vmc else "energy",
            _aligned(map(with_error, result.energy, result.error)),
        ),
        *_per_particle_columns(result),
        *_tail_columns(result),
        Column("variance", _variances(result), 2),
        Column("accept", [rounded(share, ".2f") for share in result.acceptance], 3),
        Column("tau", [rounded(tau, ".1f" if tau < 100 else ".0f") for tau in result.tau], 4),
        Column("R-hat", [rounded(r_hat, ".3f") for r_hat in result.r_hat], 5),
        *(
            Column(kind, _aligned(rounded(energy, ".7g") for energy in known), 1)
            for kind, known in result.references.items()
            if kind != HARTREE_FOCK
        ),
        *_correlation_columns(result),
    ]
    if result.population_bias is not None:
        columns = [column for column in columns if column.rank < 2 and column.title != "analytic"]
        columns.append(
            Column("pop. bias", [rounded(bias, ".1g") for bias in result.population_bias], 2)
        )
    if result.evolution:
        columns = [column for column in columns if column.rank < 2]
    marks = [_marks(result, point, point in minima, distinct) for point in range(len(result))]
    if any(marks):
        longest = max(map(len, marks))
        columns.append(Column("", [mark.ljust(longest) for mark in marks]))
    remarks = _tail_lines(result) + _correlation_lines(result) + _forward_lines(result)
    footing = _minimum_lines(result, fitted) + remarks
    if result.evolution and (every := _frames_a_row(result.evolution)) > 1:
        footing.append(f"one frame in {every} is shown; --csv, --json and -o have them all")
    footing += [f"!{k} {warning.code}: {warning.message}" for k, warning in enumerate(distinct, 1)]
    footing += [f"note: {note}" for note in result.metadata["notes"] if notes]
    sources = result.metadata["reference_sources"]
    footing += [
        f"{c.title}: {sources[c.title]}" for c in columns if c.rank and sources.get(c.title)
    ]
    footing.append(_speed(result))
    table = Table(_heading(result), columns, _observable_columns(result), footing, [], remarks)
    if not (evolution := result.evolution):
        return table
    points, frames = rows = frames_in(evolution, _frames_a_row(evolution))
    return replace(
        table,
        frames=_frame_columns(result, evolution, rows, distinct),
        frame_rows=list(zip(points.tolist(), frames.tolist(), strict=True)),
    )


def _frames_a_row(evolution: Evolution) -> int:
    frames = len(evolution.time) - 1
    return 1 if frames <= _MOST_FRAMES else -(-2 * frames // _MOST_FRAMES)


def _frame_columns(
    result: ResultData, evolution: Evolution, rows: tuple[Ints, Ints], distinct: list[PointWarning]
) -> list[Column]:
    points, frames = rows
    if not len(points):
        return []
    units = result.metadata["units"]
    names = [own for own in name_columns(result) if own.title in result.swept]
    columns = [Column(own.title, [own.cells[point] for point in points]) for own in names]
    columns.append(Column("time", _aligned(f"{time:.6g}" for time in evolution.time[frames])))
    for name, (mean, error) in [("energy", evolution.energy), *evolution.observables.items()]:
        title = name + (f" [{units[name]}]" if name in units and name != "energy" else "")
        cells = _aligned(map(with_error, mean[rows], error[rows]))
        columns.append(Column(title, cells, 1 + is_idle(name, Estimate(mean, error))))
    columns.append(Column("residual", [rounded(own, ".2g") for own in evolution.residual[rows]], 1))
    marks = [
        "".join(
            f"!{distinct.index(w) + 1}" for w in result.warnings[point] if w.code == "poor-ansatz"
        )
        * (not trusted)
        for point, trusted in zip(points, is_trusted(evolution)[rows].tolist(), strict=True)
    ]
    return [Column("", marks)] * any(marks) + columns


def _per_particle_columns(result: ResultData) -> list[Column]:
    is_a_molecule = HARTREE_FOCK in result.references and result.box is None
    if result.particles < FEWEST_FOR_PER_PARTICLE or is_a_molecule:
        return []
    return [Column("per particle", _aligned(map(with_error, *result.per_particle)), 1)]


def _tail_columns(result: ResultData) -> list[Column]:
    if not ((tail := _noticeable_tail(result)) and np.ptp(tail.energy)):
        return []
    return [Column("tail", _aligned(rounded(own, ".5g") for own in tail.energy), 1)]


def _noticeable_tail(result: ResultData) -> TailCorrection | None:
    tail = result.tail_correction
    return tail if tail and (np.abs(tail.energy) > 0.01 * result.error).any() else None


def _tail_lines(result: ResultData) -> list[str]:
    if not (tail := _noticeable_tail(result)):
        return []
    energy, size = tail.energy[0], "see the column tail"
    if not np.ptp(tail.energy):
        size = f"{energy:.5g}, or {energy / result.particles:.5g} per particle"
    line = f"tail correction for V beyond half the box: {size}; "
    if tail.is_included.all():
        return [line + "the energy includes it, as V's constant term"]
    if (constant := tail.constant[~tail.is_included]).any():
        term = constant[constant != 0][0]
        return [line + f"the energy has only V's constant term, {term:.5g}, for it"]
    whole = with_error((result.energy[0] + energy) / result.particles, result.per_particle.error[0])
    with_it = f", and would be {whole} per particle" * (len(result) == 1)
    return [line + "the energy does not include it" + with_it]


def _correlation_columns(result: ResultData) -> list[Column]:
    """A bare determinant has gained nothing but noise."""
    if (gained := result.correlation_energy) is None:
        return []
    known = _aligned(rounded(energy, ".6f") for energy in result.references[HARTREE_FOCK])
    columns = [Column("Hartree–Fock", known, 1)]
    if result.vmc or result.names:
        columns.append(Column("correlation", _aligned(map(with_error, *gained)), 1))
    return columns


def _correlation_lines(result: ResultData) -> list[str]:
    gained = result.correlation_energy
    if not (gained and result.time_steps and result.vmc and len(result) == 1):
        return []
    if not gained.mean[0] < -10 * gained.error[0]:
        return []
    by_vmc = result.vmc.mean[0] - result.references[HARTREE_FOCK][0]
    own, share = with_error(by_vmc, result.vmc.error[0]), by_vmc / gained.mean[0]
    return [f"VMC gains a correlation energy of {own}, which is {share:.0%} of DMC's"]


def _minimum_lines(result: ResultData, fitted: Sequence[Minimum]) -> list[str]:
    """A line for each curve, or for all the curves of which there is the same to say."""
    constants = [name for name in result.swept[::-1] if name not in result.metadata["parameters"]]
    curves: dict[str, list[str]] = {}
    for minimum in fitted:
        label = " ".join(f"{name}={_value(minimum.values[name])}" for name in constants)
        curves.setdefault(minimum.message, []).append(label)
    lines = []
    for message, labels in curves.items():
        named, others = ", ".join(labels[:_MOST_LABELS]), len(labels) - _MOST_LABELS
        named += f" and {others:,} more" * (others > 0)
        lines.append(f"{named}: {message}" if named else message)
    return lines


def _forward_lines(result: ResultData) -> list[str]:
    times = np.sort(result.forward_time[np.isfinite(result.forward_time)])
    if not len(times) or result.time_steps is None:
        return []
    span = " to ".join(dict.fromkeys(f"{time:.4g}" for time in times[[0, -1]]))
    return [f"observables and densities are pure estimates, with a forward time of {span}"]


def _observable_columns(result: ResultData) -> list[Column]:
    units = result.metadata["units"]
    return [
        Column(
            name
            + (f" ({result.estimator})" if result.estimator else "")
            + (f" [{units[name]}]" if name in units else ""),
            _aligned(map(with_error, mean, error)),
            rank=1,
        )
        for name, (mean, error) in result.observables.items()
    ]


def time_step_table(result: ResultData) -> list[Column]:
    """A row for each time step of each point that has not failed."""
    runs = result.time_steps
    assert runs is not None
    count = runs.time_step.shape[1]
    names = [
        Column(c.title, [cell for cell in c.cells for _ in range(count)])
        for c in name_columns(result)
    ]
    columns = names + [
        Column("time step", _aligned(rounded(step, ".5g") for step in runs.time_step.ravel())),
        Column("energy", _aligned(map(with_error, runs.energy.ravel(), runs.error.ravel()))),
        Column("accept", [rounded(share, ".4f") for share in runs.acceptance.ravel()]),
    ]
    kept = np.repeat(result.status != "failed", count)
    return [replace(own, cells=list(compress(own.cells, kept))) for own in columns if kept.any()]


def name_columns(result: ResultData) -> list[Column]:
    """The constants come first, since they change slowest, and optimised parameters last."""
    columns = []
    for name in _shown_names(result):
        cells = map(_value, result.column(name))
        if name in result.varied and result.values_error is not None:
            errors = result.values_error[:, result.names.index(name)]
            cells = map(with_error, result.column(name), errors)
        columns.append(Column(name, _aligned(cells)))
    return columns


def _shown_names(result: ResultData) -> list[str]:
    swept = [name for name in reversed(result.swept) if name not in result.varied]
    if result.evolution:
        return swept
    return swept + result.varied or list(result.metadata["parameters"][: not result.coefficients])


def _value(value: float) -> str:
    return exactly(value) if len(exactly(value)) <= 12 else f"{value:.7g}"


def _variances(result: ResultData) -> list[str]:
    """A point with samples but no tau has an exact ψ, whose variance is only rounding."""
    exact = np.isnan(result.tau) & np.isfinite(result.error)
    return [
        rounded(v, ".2g" if tiny else "#.4g")
        for v, tiny in zip(result.variance, exact, strict=True)
    ]


def _aligned(cells: Iterable[str]) -> list[str]:
    """Padded so that the decimal points line up."""
    parts = [(cell.partition(".")[0].partition("(")[0], cell) for cell in cells]
    left = max(len(whole) for whole, _ in parts)
    padded = [" " * (left - len(whole)) + cell for whole, cell in parts]
    longest = max(map(len, padded))
    return [cell.ljust(longest) for cell in padded]


def _marks(result: ResultData, point: int, is_minimum: bool, distinct: list[PointWarning]) -> str:
    words = ["min"] * is_minimum + ["failed"] * bool(result.status[point] == "failed")
    numbers = [str(distinct.index(warning) + 1) for warning in result.warnings[point]]
    return " ".join(words + ["!" + ",".join(numbers)] * bool(numbers))


def _heading(result: ResultData) -> list[str]:
    metadata, settings = result.metadata, result.metadata["settings"]
    shown = _shown_names(result)
    left_out = {*shown, *result.coefficients}
    unseen = [name for name in result.names if name not in left_out]
    if len(parameters := set(unseen) & set(metadata["parameters"])) > MOST_SHOWN:
        unseen = [name for name in unseen if name not in parameters]
    fixed = [f"{name}={_value(result.column(name)[0])}" for name in unseen]
    if unit := metadata["units"].get("energy"):
        fixed.append(f"energies in {unit}")
    ran = result.steps[result.steps > 0]
    fewest, most = (int(ran.min()), int(ran.max())) if len(ran) else (0, 0)
    steps = f"{fewest:,} to " * (fewest < most) + counted(most, "step")
    size = f"{counted(metadata['walkers'], 'walker')} × {steps}, warm-up {result.warmup.max():,}"
    sampler, search = f"{settings.get('sampler')} sampler", []
    if result.time_steps is not None:
        population = settings.get("population")
        sampler = f"populations of {population}" if population else "sizes not yet chosen"
        method = "fixed-node " * metadata.get("fixed_node", False) + "diffusion Monte Carlo"
        search = [f"{method}, extrapolated to zero time step;", "on average, at each time step:"]
        if result.time_steps.time_step.shape[1] == 1:
            search = [f"{method}, at one time step:"]
    if settings.get("moves") == "particle":
        sampler += ", by particle"
    if "guided" in result.energy_estimators:
        sampler = "guided sampler"
    if result.history is not None:
        iterations = counted(len(result.history.energy), "iteration")
        goal = f"lowest {settings.get('objective')} by {settings.get('method')}"
        search = [f"{goal} in {iterations}, then fresh samples:"]
    sampling = f"{size}, {sampler}, "
    if shaped := metadata.get("search"):
        sizes = (
            counted(len(shaped["varied"]), "parameter"),
            counted(shaped["iterations"], "iteration"),
        )
        search[:0] = ["ψ has {}, optimised in {}".format(*sizes)] * bool(shaped["varied"])
        sampling = sampling * bool(most) if result.time_steps else f"{size}, " * bool(most)
    if motion := metadata.get("motion"):
        search, sampling = [_drive(settings)], _motion(motion, metadata["walkers"])
    return [
        metadata["title"] + (f" ({', '.join(fixed)})" if fixed else ""),
        what_was_solved(result),
        *search,
        f"{sampling}seed {metadata['seed']}",
    ]


def _drive(settings: dict[str, Any]) -> str:
    quench = ", ".join(f"{name}={_value(value)}" for name, value in settings["quench"].items())
    return (
        f"time-dependent VMC up to t = {settings['time']:g}"
        + f", after a quench to {quench}" * bool(quench)
    )


def _motion(motion: dict[str, Any], walkers: int) -> str:
    sizes = [
        counted(motion["coefficients"], "complex coefficient"),
        counted(motion["time_steps"], "time step"),
        f"{counted(walkers, 'walker')} in {motion['replicas']} replicas, ",
    ]
    return ", ".join(sizes) * bool(walkers)


def _speed(result: ResultData) -> str:
    metadata = result.metadata
    parts = [machine(metadata["backend"], metadata["kernel"]), metadata["precision"]]
    if metadata["backend"] == "numpy":
        parts.append(counted(metadata["threads"], "thread"))
    if metadata.get("ranks", 1) > 1:
        parts.append(f"{metadata['ranks']} ranks")
    rate = metadata["samples_per_second"]
    if rate and math.isfinite(rate):
        parts.append(per_second(rate))
    return ", ".join([*parts, f"{metadata['seconds']:.1f} s"])
