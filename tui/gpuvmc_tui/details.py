"""What is said below a run's table, as paragraphs with their colours."""

from collections.abc import Iterator

import numpy as np

from gpuvmc_tui.drawings.sweeps import minimum_for
from gpuvmc_tui.runs import Run
from gpuvmc_tui.words import naming_fields


def details_of(run: Run, other: Run | None) -> Iterator[tuple[str, str]]:
    """The most important come first, since a small screen cuts the list short."""
    result, table, point = run.result, run.view.table, run.point
    for code, message in result.warnings[point]:
        yield f"! {code}: {naming_fields(message)}", "orange"
    if other is not None:
        yield _difference(run, other), "violet"
    yield from _stages(run)
    if minimum := minimum_for(result, point):
        yield naming_fields(minimum.message), "green" if minimum.values_error else "ink"
    for note in result.metadata["notes"]:
        yield f"note: {naming_fields(note)}", "ink"
    if table.observables and not table.frames:
        yield (
            " · ".join(f"{own.title} {own.cells[point].strip()}" for own in table.observables),
            "muted",
        )
    yield from ((line, "muted") for line in table.remarks)
    yield f"{table.heading[1]} · {table.heading[-1]}", "muted"


def energy_text(run: Run) -> str:
    """That of the chosen point, as its table has it."""
    cells = [own.cells for own in run.view.table.columns if own.title in ("energy", "VMC", "DMC")]
    return cells[-1][run.point].strip()


def _difference(run: Run, other: Run) -> str:
    gap = run.result.energy[run.point] - other.result.energy[other.point]
    error = np.hypot(run.result.error[run.point], other.result.error[other.point])
    difference = f"; {run.name} − {other.name} = {gap:.3g} ± {error:.2g}" * bool(
        np.isfinite(gap + error)
    )
    return f"overlaid: {other.name} {other.task}, with energy {energy_text(other)}{difference}"


def _stages(run: Run) -> Iterator[tuple[str, str]]:
    result, status = run.result, run.status
    if result.metadata["method"] != "solve" or run.state == "opened":
        return
    last = "variational energy" if result.metadata["settings"].get("no_dmc") else "diffusion"
    if run.view.final:
        has_ended = run.state == "done"
        yield from ((f"✓ {line}", "green") for line in (*status.stages, *[last] * has_ended))
        return
    yield from ((f"✓ {line}", "green") for line in status.stages)
    yield f"▶ {status.phase}", "blue"
    if not status.phase.startswith(last):
        yield f"○ {last}", "muted"
