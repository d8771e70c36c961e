"""The two lines that say what the run is doing."""

import numpy as np
from rich.text import Text
from textual.app import RenderResult
from textual.widget import Widget

from gpuvmc_tui.messages import Status, View


class StatusBar(Widget):
    def __init__(self) -> None:
        super().__init__(id="status")
        self.state = "ready"  # or running, paused, stopping, done, stopped, failed or opened
        self.status: Status | None = None
        self.view: View | None = None
        self.message = "r runs what the form says, and an empty field takes the default shown"
        self.unsaved = False

    def render(self) -> RenderResult:
        symbol = {"running": "▶", "paused": "‖", "failed": "✗", "done": "✓", "ready": "○"}.get(
            self.state, "■"
        )
        first = Text.assemble((f"{symbol} {self.state}", "bold"))
        facts = []
        if (status := self.status) is not None:
            first.append(f" · {status.phase} ")
            figures = "" if status.fraction is None else f" {status.fraction:.0%}"
            if status.seconds_left is not None and self.state == "running":
                figures += f" · {_duration(status.seconds_left)} left"
            if status.fraction is not None:
                room = max(4, min(60, self.size.width - len(first) - 22))
                filled = round(room * status.fraction)
                first.append("━" * filled, "bold")
                first.append("┄" * (room - filled), "dim")
            first.append(figures)
            facts = [status.executor, _rate(status.samples_per_second)]
        elif self.message:
            first.append(f" · {self.message}")
        elif self.view is not None:
            metadata = self.view.result.metadata
            first.append(f" · {metadata['seconds']:.1f} s · seed {metadata['seed']}")
        if self.view is not None:
            result, metadata = self.view.result, self.view.result.metadata
            facts = facts or [
                f"{metadata['kernel']} kernel on {metadata['backend']}",
                _rate(metadata["samples_per_second"]),
            ]
            if np.isfinite(result.acceptance).any():
                facts.append(f"acceptance {np.nanmean(result.acceptance):.2f}")
            if self.status is None and (flagged := sum(map(bool, result.warnings))):
                first.append(f" · ! {flagged:,} with warnings", "bold")
        first.append(" · not saved" * (self.unsaved and self.status is None))
        lines = [first, Text(" · ".join(filter(None, facts)))]
        for line in lines:
            line.truncate(self.size.width, overflow="ellipsis")
        return Text("\n").join(lines)


def _rate(samples_per_second: float | None) -> str:
    return f"{samples_per_second / 1e6:,.1f} million samples/s" if samples_per_second else ""


def _duration(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.3g} h"
    )
