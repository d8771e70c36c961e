"""The densities of one point: charts for those with one axis, and maps for those with two."""

from collections.abc import Mapping

import numpy as np

import gpuvmc
from gpuvmc_tui.drawings.canvas import Floats
from gpuvmc_tui.drawings.chart import COLOURS, MARKERS, Chart, Series
from gpuvmc_tui.drawings.heat_map import HeatMap
from gpuvmc_tui.drawings.naming import FEWEST_PER_PARTICLE, place_of

_TITLES = {
    "g_r": "pair distribution g(r)",
    "r12": "pair distribution P(r12)",
    "s_k": "structure factor S(k)",
}
_PAIRS = ("g_r", "r12")


def density_drawings(result: gpuvmc.Result, point: int) -> list[Chart | HeatMap]:
    """The first chart and the first map lead, since a screen often has room for two."""
    charts = [_chart(result, point, names) for names in shown_together(result, result.densities)]
    planes = [name for name, own in result.densities.items() if len(own.axes) == 2]
    maps = [_map(result, point, name) for name in sorted(planes, key=lambda own: "." not in own)]
    lead = 1 if result.particles < FEWEST_PER_PARTICLE else 2
    return [*charts[:lead], *maps[:1], *charts[lead:], *maps[1:]]


def shown_together(
    result: gpuvmc.Result, densities: Mapping[str, gpuvmc.Density]
) -> list[list[str]]:
    """Species share a chart, as far as the colours go. With many particles, pairs come first."""
    names = [name for name, own in densities.items() if len(own.axes) == 1]
    if result.metadata.get("dimensions") == 1 and "x" in names:  # r would only repeat x
        names = [name for name in names if _kind(name) != "r"]
    by_kind: dict[str, list[str]] = {}
    for name in names:
        if "." in name:
            by_kind.setdefault(_kind(name), []).append(name)
    most = len(COLOURS)
    groups = [own[k : k + most] for own in by_kind.values() for k in range(0, len(own), most)]
    groups += [[name] for name in names if "." not in name]
    pairs = [own for own in groups if _kind(own[0]) in _PAIRS][:1]
    first = pairs * (result.particles >= FEWEST_PER_PARTICLE and not result.evolution)
    return first + [own for own in groups if own not in first]


def title_of(names: list[str]) -> str:
    kind = _kind(names[0])
    return _TITLES.get(kind, f"density P({kind})")


def series_of(name: str, number: int, x: Floats, y: Floats) -> list[Series]:
    """Markers tell the species apart on a screen without colours."""
    if not (whose := _whose(name)):
        return [Series(x, y, "samples")]
    some = np.linspace(0, len(x) - 1, 7)[1:-1].astype(int)
    colour, marker = COLOURS[number], MARKERS[number]
    return [Series(x, y, colour=colour), Series(x[some], y[some], whose, marker, colour=colour)]


def weighty(heights: Floats) -> slice:
    """Without the ends that stay empty."""
    first, last = np.flatnonzero(heights > 1e-3 * heights.max())[[0, -1]]
    return slice(max(0, first - 1), last + 2)


def _kind(name: str) -> str:
    return name.partition(".")[0]


def _whose(name: str) -> str:
    words = name.split(".")[1:]
    spins = [words.pop()] if words[-1:] in (["up"], ["down"], ["like"], ["unlike"]) else []
    return ", ".join(filter(None, ["–".join(words), *spins]))


def _origin(result: gpuvmc.Result, name: str) -> str:
    return " from the centre of mass" * (result.self_bound and _kind(name) != "r12")


def _estimate(result: gpuvmc.Result) -> str:
    return f" · {result.estimator} estimate" * bool(result.estimator)


def _chart(result: gpuvmc.Result, point: int, names: list[str]) -> Chart:
    series = []
    for number, name in enumerate(names):
        own = result.densities[name]
        heights, centres = own.values[point], own.centres[0][point]
        if not np.isfinite(heights).all() or not heights.any():
            continue
        x, y = centres[weighty(heights)], heights[weighty(heights)]
        series += series_of(name, number, x, y)
        if result.particles == 1 and (trial := result.trial_density(name, point)) is not None:
            sparse = x[:: max(1, len(x) // 9)]
            series.append(
                Series(sparse, np.interp(sparse, *trial), "ψ²", "○", colour="green", is_data=False)
            )
    kind = title_of(names)
    title = kind + _origin(result, names[0]) + place_of(result, point) + _estimate(result)
    return Chart(kind + " by species" * bool(_whose(names[0])), title, series)


def _map(result: gpuvmc.Result, point: int, name: str) -> HeatMap:
    density = result.densities[name]
    heights = np.nan_to_num(density.values[point])
    profiles = [np.cumsum(heights.sum(axis=1 - axis)) for axis in (0, 1)]
    spans = [np.searchsorted(p, p[-1] * np.array([5e-4, 1 - 5e-4])) + [0, 1] for p in profiles]
    ends = tuple(tuple(density.edges[k][point, spans[k]]) for k in (0, 1))
    heights = heights[slice(*spans[0]), slice(*spans[1])]
    whose = _whose(name) or f"particle {name[2:] or 'density'}"
    kind = "r12 against r" if name == "r_r12" else whose + " in the plane" * (not result.self_bound)
    title, peak = kind + _origin(result, name) + _estimate(result), heights.max()
    return HeatMap(
        kind, title, heights / (peak or 1), density.axes, ends, ("0", f"{peak:.2g}"), True
    )
