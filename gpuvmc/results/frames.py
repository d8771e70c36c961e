"""An evolution frame by frame: which frames are shown and trusted, its JSON and its arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats, Ints
from gpuvmc.results.data import Estimate, Evolution
from gpuvmc.results.density import Density

NOISE = 6  # error bars

Checked = Callable[..., NDArray[Any]]  # from a key and a shape to that array of a file


def frames_in(evolution: Evolution, every: int = 1) -> tuple[Ints, Ints]:
    """The point and the frame of each row. Each point's last frame is among them."""
    frames, reached = np.arange(len(evolution.time)), evolution.frames_reached[:, None]
    points, chosen = np.nonzero(
        (frames < reached) & ((frames % every == 0) | (frames == reached - 1))
    )
    return points, chosen


def is_trusted(evolution: Evolution) -> NDArray[np.bool_]:
    """By (point, frame)."""
    return ~(evolution.time > evolution.trusted_until[:, None])


def travel(series: Estimate) -> float:
    """How far a quantity gets from its first value at any point, in error bars."""
    moved = np.nan_to_num(np.abs(series.mean - series.mean[..., :1])).max(initial=0)
    return float(moved / max(np.nan_to_num(series.error).max(initial=0), 1e-300))


def is_idle(name: str, series: Estimate) -> bool:
    """Whether it is a mean position that shows only noise."""
    return name in ("mean_x", "mean_y", "mean_z") and travel(series) <= NOISE


def evolution_as_json(evolution: Evolution, point: int) -> dict[str, Any]:
    """The lists end with the last frame that was reached."""

    def listed(values: Floats) -> list[float | None]:
        reached = values[: evolution.frames_reached[point]].tolist()
        return [own if np.isfinite(own) else None for own in reached]

    def estimated(own: Estimate) -> dict[str, Any]:
        return {"mean": listed(own.mean[point]), "error": listed(own.error[point])}

    until = float(evolution.trusted_until[point])
    return {
        "time": listed(evolution.time),
        "energy": estimated(evolution.energy),
        "observables": {name: estimated(own) for name, own in evolution.observables.items()},
        "residual": listed(evolution.residual[point]),
        "trusted_until": until if np.isfinite(until) else None,
    }


def evolution_arrays(evolution: Evolution) -> dict[str, NDArray[Any]]:
    arrays = {
        "time": evolution.time,
        "energy": evolution.energy.mean,
        "error": evolution.energy.error,
        "residual": evolution.residual,
        "trusted_until": evolution.trusted_until,
        "density_names": np.array(list(evolution.densities), str),
    }
    if observables := evolution.observables.values():
        arrays["observables"] = np.stack([own.mean for own in observables], axis=-1)
        arrays["observables_error"] = np.stack([own.error for own in observables], axis=-1)
    for name, density in evolution.densities.items():
        arrays |= {f"density_{name}": density.values, f"outside_{name}": density.outside}
        arrays[f"edges_{name}"] = density.edges[0]
    return {f"evolution_{key}": own for key, own in arrays.items()}


def evolution_from(checked: Checked, points: int, labels: list[str]) -> Evolution:
    """`labels` are the observables' names."""

    def reals(key: str, *shape: int | None) -> Floats:
        return checked(f"evolution_{key}", "f", *shape)

    shape = (points, len(time := reals("time", None)))
    observables = {}
    if labels:
        means, errors = (
            reals(key, *shape, len(labels)) for key in ("observables", "observables_error")
        )
        observables = {
            name: Estimate(means[..., k], errors[..., k]) for k, name in enumerate(labels)
        }
    densities = {}
    for name in checked("evolution_density_names", "U", None).tolist():
        edges = reals(f"edges_{name}", points, None)
        values = reals(f"density_{name}", *shape, edges.shape[1] - 1)
        axis = "r" if name.startswith("g_r") else name[0]
        densities[name] = Density((axis,), values, (edges,), reals(f"outside_{name}", *shape))
    energy = Estimate(reals("energy", *shape), reals("error", *shape))
    return Evolution(
        time,
        energy,
        observables,
        reals("residual", *shape),
        reals("trusted_until", points),
        densities,
    )
