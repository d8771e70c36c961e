"""Checkpoints of older formats, brought up to today's.

The keys are written out here, since they must not follow when the code's own names change.
"""

import numpy as np

from gpuvmc.results.checkpoint import Tree
from gpuvmc.sampling.walk import Walk

_RARE_ENERGY = (2, 25)  # its shape for one point


def migrated(state: Tree, version: int, method: str, walk: Walk) -> Tree:
    if version < 2 and state:
        {"run": _sweep, "optimize": _optimization, "dmc": _diffusion}[method](state)
    if version < 3 and state:
        _to_many_particles(state, method, walk)
    if version < 4 and "survey" in (sweep := state.get("final", state)):
        unflagged = np.zeros_like(sweep["survey"]["kink"])
        sweep["survey"] |= {"not_bosons": unflagged, "not_fermions": unflagged}
    if version < 4 and state and method == "dmc":
        _to_forward_walking(state)
    if version < 5 and "survey" in (sweep := state.get("final", state)):
        for key in ("slight_step", "long_tail", "marginal"):
            sweep["survey"][key] = np.zeros_like(sweep["survey"]["kink"])
    return state


def _to_forward_walking(state: Tree) -> None:
    """Tallies were by run. Those of the shortest time step go on as one group, without an error."""
    runs = state["run"]["time_steps"].shape[1]
    state["run"]["filling"] = np.zeros(1, np.int64)
    if "counts" in (shortest := state["walkers"][str(runs - 1)]):
        shortest["counts"] = shortest["counts"][runs - 1 :: runs]


def _to_many_particles(state: Tree, method: str, walk: Walk) -> None:
    """Formats 1 and 2 had a row for each coordinate, and a single kind of move."""
    if method == "dmc":
        state["run"]["breakup_energy"] = np.full(len(state["run"]["time_steps"]), np.nan)
        for walkers in state["walkers"].values():
            _gather_arrays(walkers["rows"], walk)
        return
    state = state.get("final", state)
    if "walkers" not in state:
        return
    _gather_arrays(rows := state["walkers"]["rows"], walk)
    rows["count.accepted.shift"] = np.zeros_like(rows["count.accepted"])
    tuned = state["survey" if "survey" in state else "tuning"]
    step = tuned["step_size"]
    shift = step / np.sqrt(walk.model.particles)
    tuned["step_size"] = np.array([step, shift][: len(walk.kinds)])
    if "survey" in state:
        state["fitted"]["step.size.shift"] = shift
        tuned |= {
            "repulsive": np.zeros(len(step), bool),
            "breakup_energy": np.full(len(step), np.nan),
        }


def _gather_arrays(rows: Tree, walk: Walk) -> None:
    numbers = range(1, walk.model.particles + 1)
    for name in ("x", "y", "z", "drift.x", "drift.y", "drift.z"):
        if f"{name}1" in rows and not walk.model.written_out:
            rows[f"{name}.all"] = np.array([rows.pop(f"{name}{k}") for k in numbers])


def _add_sums(series: Tree, rows: Tree, quantities: list[str], value: float) -> None:
    for quantity in quantities:
        series["sums"][quantity] = np.full_like(series["sums"]["energy"], value)
        series["observations"][quantity] = np.zeros_like(series["observations"]["energy"])
        rows[f"sum.{quantity}"] = np.zeros_like(rows["sum.energy"])


def _sweep(state: Tree) -> None:
    """Format 1 did not sample V, so it stays unknown, and is reported as E - T."""
    survey, fitted = state["survey"], state["fitted"]
    none = np.zeros_like(survey["kink"])
    survey |= {"one_sign": survey["nodeless"], "nodeless": fitted["is.nodeless"] > 0}
    survey |= {"steep_zero": none, "singular_potential": none}
    survey["rare_energy"] = np.zeros((len(none), *_RARE_ENERGY))
    fitted["shift.potential"] = fitted["trusts.potential"] = np.zeros(len(none))
    _add_sums(state["record"]["series"], state["walkers"]["rows"], ["potential"], np.nan)


def _optimization(state: Tree) -> None:
    if "final" in state:
        _sweep(state["final"])


def _diffusion(state: Tree) -> None:
    """In format 1 all time steps were one batch and took equally many steps, as they go on to."""
    run, walkers = state["run"], state["walkers"]
    (points, runs), rows = run["time_steps"].shape, walkers["rows"]
    run["shares"], run["step"] = np.ones(runs), np.full(runs, run["step"])
    run["recorded"] = np.full(runs, run["series"]["steps"].max())
    run["totals"] = np.concatenate([run["totals"][:4], np.zeros((1, points * runs))])
    run["usual_warmup"] = run["warmup"]
    run["rare_energy"] = np.zeros((points, *_RARE_ENERGY))
    run["flags"]["short-equilibration"] = run["flags"]["short-warmup"]
    origins = ["sign", "centre", "spread"]
    growth = [f"{kind}.{origin}" for origin in ["all", *origins] for kind in ("members", "growth")]
    _add_sums(run["series"], rows, growth, 0)
    for name in ("sum.energy.cut", *(f"origin.{origin}" for origin in origins)):
        rows[name] = np.zeros_like(rows["sum.energy"])
    state["walkers"] = {
        str(k): {
            "points": walkers["points"][k::runs],
            "rows": {
                name: row.reshape(len(walkers["points"]), -1)[k::runs].ravel()
                for name, row in rows.items()
            },
        }
        for k in range(runs)
    }
    if "counts" in walkers:
        state["walkers"][str(runs - 1)]["counts"] = walkers["counts"]
