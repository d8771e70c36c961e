"""Which drawings a system or a run gets, and how another run is laid over them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpuvmc_tui.drawings.canvas import Floats
from gpuvmc_tui.drawings.chart import Chart, Series, level
from gpuvmc_tui.drawings.densities import density_drawings
from gpuvmc_tui.drawings.heat_map import HeatMap
from gpuvmc_tui.drawings.histories import history_charts
from gpuvmc_tui.drawings.motions import motion_charts, motion_densities
from gpuvmc_tui.drawings.sweeps import sweep_drawings
from gpuvmc_tui.processes.messages import Preview
from gpuvmc_tui.runs import Snapshot

Drawing = Chart | HeatMap

_MOST_VALUES_NAMED = 4


def charts_of(run: Snapshot) -> list[Drawing]:
    result = run.result
    if result.evolution:
        return list(motion_charts(run, result.evolution))
    sweeps, histories = list(sweep_drawings(result, run.point)), list(history_charts(run))
    if result.metadata["method"] == "run":
        return sweeps or [*histories]
    return [*sweeps[:1], *histories, *sweeps[1:]] if run.view.final else [*histories, *sweeps]


def densities_of(run: Snapshot) -> list[Drawing]:
    result = run.result
    drawings = list(
        motion_densities(run, result.evolution)
        if result.evolution
        else density_drawings(result, run.point)
    )
    note = "This run has none; set “densities” to all." if run.view.final else "No samples yet."
    return drawings or [Chart("density", "density", note=note)]


def overlaid(
    draw: Callable[[Snapshot], list[Drawing]], run: Snapshot, other: Snapshot | None
) -> list[Drawing]:
    if other is None:
        return draw(run)
    partners = {own.kind: own for own in reversed(draw(other)) if isinstance(own, Chart)}
    drawings = draw(run)
    charts = [own for own in drawings if isinstance(own, Chart)]
    both: list[Drawing] = [_with_partner(own, run, other, partners.get(own.kind)) for own in charts]
    return both + [own for own in drawings if isinstance(own, HeatMap)]


def _with_partner(chart: Chart, run: Snapshot, other: Snapshot, partner: Chart | None) -> Chart:
    """If the other run has no such chart, its energy is a line across this one."""
    if partner is not None:
        added = [
            replace(own, colour="violet", marker=own.marker and "×")
            for own in _data_of(partner, other.name)
        ]
        if len(added) == 1 and not added[0].marker:  # a bare line could hide under this run's
            line, some = added[0], slice(None, None, -(-len(added[0].x) // 12))
            marks = replace(line, x=line.x[some], y=line.y[some], marker="×", error=0)
            added = [replace(line, label=""), marks]
    elif chart.kind.startswith("energy") and chart.series:
        energy = (
            other.result.per_particle.mean if "per particle" in chart.kind else other.result.energy
        )
        x = np.concatenate([own.x for own in chart.series])
        added = [level(x, energy[other.point], f"{other.name} energy", "violet")] if len(x) else []
    else:
        return chart
    known = [own for own in chart.series if own.label in ("exact", "analytic", "fit", "row")]
    low, high = chart.limits
    heights = np.concatenate([[np.nan], *(own.y for own in added)])
    if np.isfinite(high) and np.isfinite(heights).any():  # both minima must show
        rise, lowest = high - low, np.nanmin(heights)
        low, high = min(low, lowest - rise / 3), max(high, lowest + rise)
    return replace(chart, series=[*added, *_data_of(chart, run.name), *known], limits=(low, high))


def _data_of(chart: Chart, name: str) -> list[Series]:
    data = [own for own in chart.series if own.is_data]
    if not any(own.label for own in data):
        return [replace(own, label=name) for own in data[:1]] + data[1:]
    return [
        replace(own, label=own.label and f"{name} {own.label}".removesuffix(" samples"))
        for own in data
    ]


def preview_of(preview: Preview) -> list[Drawing]:
    x, potential, density, values = preview.profile
    where = "" if preview.is_whole else " along x" if preview.particles == 1 else " along x1"
    where += f", with {preview.particles} particles" * preview.is_reduced
    named = [f"{name}={value:g}" for name, value in values.items()]
    where += f" · {' '.join(named)}" * (0 < len(named) <= _MOST_VALUES_NAMED)
    finite = potential[np.isfinite(potential)]
    note, span = "V is not a number here; check its roots and logarithms.", (x[0], x[-1])
    limits = _without_poles(finite) if len(finite) else (0, 1)
    walls = np.clip(potential, limits[0] - 1e3 * np.ptp(limits), limits[1] + 1e3 * np.ptp(limits))
    drawings: list[Drawing] = [
        Chart("V", f"V{where}", [Series(x, walls, colour="orange")], note, limits, span)
    ]
    if density is not None:
        note = "ψ is zero or not a number here."
        drawings.append(Chart("ψ²", f"ψ²{where}", [Series(x, density)], note, span=span))
    return drawings


def _without_poles(potential: Floats) -> tuple[float, float]:
    """Steep walls and poles would flatten the wells."""
    low, middle, high = np.quantile(potential, [0.08, 0.5, 0.8])
    reach = (high - low) or np.ptp(potential) or abs(middle) or 1
    bottom = max(potential.min(), low - reach)
    return bottom, max(min(potential.max(), high + reach / 2), bottom + reach)
