"""The lines that say what the run is doing, or the app's latest message."""

import numpy as np

from gpuvmc_tui.look import Line, shortened
from gpuvmc_tui.processes.messages import Status
from gpuvmc_tui.runs import Run
from gpuvmc_tui.supervisor import Supervisor
from gpuvmc_tui.widgets.picture import Picture
from gpuvmc_tui.widgets.run_list import SYMBOLS

_MOST_LINES = 4  # of a message


class StatusBar(Picture):
    def __init__(self, supervisor: Supervisor) -> None:
        super().__init__("status")
        self._supervisor = supervisor
        self.message, self.ink = "", "ink"

    def wanted_height(self, width: int) -> int:
        return 1 + max(len(self._message(width)), bool(self._supervisor.runs.shown))

    def _message(self, width: int) -> list[str]:
        lines = self.look.paragraph(self.message, width - 2)
        return [line[0].text for line in lines[:_MOST_LINES]]

    def draw(self, width: int, height: int) -> list[Line]:
        look, supervisor = self.look, self._supervisor
        run = supervisor.live or supervisor.runs.shown
        state = run.state if run and supervisor.state == "ready" else supervisor.state
        head = f" {SYMBOLS.get(state, '■')} {state}"
        rest = " · an empty field takes the default that it shows" * (state == "ready")
        if supervisor.live:
            rest = _progress(supervisor.live.status, state, width - len(head))
        elif run and supervisor.state == "ready":
            rest = _outcome(run)
        first = [
            look.text(head, on="panel", bold=True),
            look.text(shortened(rest, width - len(head)), on="panel"),
        ]
        others = [look.text(f" {line}", self.ink, "panel") for line in self._message(width)]
        if run and not others:
            others = [look.text(shortened(f" {_facts(run)}", width), "muted", "panel")]
        return [look.fitted(line, width, "panel") for line in (first, *([own] for own in others))]


def _progress(status: Status, state: str, width: int) -> str:
    text, left = f" · {status.phase} ", status.figures.get("left")
    if status.fraction is not None:
        room = max(4, min(60, width - len(text) - 22))
        filled = round(room * status.fraction)
        text += f"{'━' * filled}{'┄' * (room - filled)} {status.figures['done']}"
    return text + f" · {left}" * bool(left and state == "running")


def _outcome(run: Run) -> str:
    result = run.result
    failed = int((result.status == "failed").sum())
    flagged = sum(map(bool, result.warnings)) - failed
    parts = [f"✗ {failed:,} failed" * bool(failed), f"! {flagged:,} with warnings" * bool(flagged)]
    return "".join(f" · {part}" for part in (*parts, "not saved" * (not run.is_saved)) if part)


def _facts(run: Run) -> str:
    result, status = run.result, run.status
    parts = (
        run.view.table.footing[-1:]
        if run.view.final
        else [status.machine, status.figures.get("rate", "")]
    )
    if not np.isnan(result.acceptance).all():
        parts.append(f"acceptance {np.nanmean(result.acceptance):.2f}")
    return ", ".join(filter(None, parts))
