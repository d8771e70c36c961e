"""The two lines that say what the run is doing."""

import numpy as np
from rich.text import Text
from textual.app import RenderResult
from textual.widget import Widget

from gpuvmc_tui.messages import Status, View

_SYMBOLS = {"running": "▶", "paused": "‖", "failed": "✗", "done": "✓", "ready": "○"}


class StatusBar(Widget):
    def __init__(self) -> None:
        super().__init__(id="status")
        # Or running, pausing, paused, stopping, done, stopped, failed or opened.
        self.state = "ready"
        self.status: Status | None = None
        self.view: View | None = None
        self.message = "r runs the form; an empty field takes the default shown"
        self.unsaved = False

    def render(self) -> RenderResult:
        first = Text.assemble((f"{_SYMBOLS.get(self.state, '■')} {self.state}", "bold"))
        first += self._progress(self.status) if self.status else self._outcome()
        lines = [first, Text(" · ".join(filter(None, self._facts())))]
        for line in lines:
            line.truncate(self.size.width, overflow="ellipsis")
        return Text("\n").join(lines)

    def _progress(self, status: Status) -> Text:
        text = Text(f" · {status.phase} ")
        if status.fraction is not None:
            room = max(4, min(60, self.size.width - len(text) - 34))
            filled = round(room * status.fraction)
            text.append("━" * filled, "bold").append("┄" * (room - filled), "dim")
            text.append(f" {status.figures['done']}")
        if status.figures.get("left") and self.state == "running":
            text.append(f" · {status.figures['left']}")
        return text

    def _outcome(self) -> Text:
        text = Text(f" · {self.message}" if self.message else "")
        if self.view is not None:
            result = self.view.result
            if not self.message and (acceptance := self._acceptance()):
                text.append(f" · {acceptance}")
            if failed := int((result.status == "failed").sum()):
                text.append(f" · ✗ {failed:,} failed", "bold")
            if flagged := sum(map(bool, result.warnings)) - failed:
                text.append(f" · ! {flagged:,} with warnings", "bold")
        return text.append(" · not saved" * self.unsaved)

    def _facts(self) -> list[str]:
        if self.status is not None:
            return [self.status.executor, self.status.figures.get("rate", ""), self._acceptance()]
        return self.view.table.footing[-1:] if self.view else []

    def _acceptance(self) -> str:
        if self.view is None or np.isnan(self.view.result.acceptance).all():
            return ""
        return f"acceptance {np.nanmean(self.view.result.acceptance):.2f}"
