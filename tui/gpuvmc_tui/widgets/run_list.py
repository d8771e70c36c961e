"""The list of runs, with what can be done to the one that is shown."""

from gpuvmc_tui.details import energy_text
from gpuvmc_tui.look import Line, shortened
from gpuvmc_tui.runs import Run, Runs
from gpuvmc_tui.widgets.picture import Picture, scrolled

SYMBOLS = {"running": "▶", "paused": "‖", "failed": "✗", "done": "✓", "ready": "○"}

_BUTTONS = {
    "overlay": "overlay",
    "reopen": "reopen",
    "save": "export",
    "command": "command",
    "remove": "remove",
}


class RunList(Picture):
    def __init__(self, runs: Runs) -> None:
        super().__init__("runs")
        self._runs, self._top = runs, 0
        self.is_active = False

    def wanted_height(self) -> int:
        return len(self._runs.all) + 3

    def draw(self, width: int, height: int) -> list[Line]:
        look, runs, room = self.look, self._runs, height - 3
        lines = [[look.text(" Each run is kept here.", "muted")]]
        if runs.shown is not None:
            place = runs.all.index(runs.shown)
            self._top = scrolled(self._top, place, place, room, len(runs.all))
            rows = list(enumerate(runs.all))[self._top : self._top + room]
            lines = [self._row(k, run, width - 2) for k, run in rows] + [[]] * (room - len(rows))
            lines.append([])
            for label, action in _BUTTONS.items():
                lines[-1] += [look.text(f" {label} ", "blue", "panel", click=f"app.{action}")]
                lines[-1] += [look.text(" " * (width > 48))]
        foot = [look.text(" * not saved ", "muted")] * bool(runs.unsaved)
        return look.framed(lines, (width, height), "Runs", foot, self.is_active)

    def _row(self, place: int, run: Run, width: int) -> Line:
        look, is_pinned = self.look, run is self._runs.pinned
        on = "chosen" if run is self._runs.shown else "paper"
        symbol = (
            "!" if run.state == "done" and any(run.result.warnings) else SYMBOLS.get(run.state, "■")
        )
        start = f"{'▶' if run is self._runs.shown else ' '}{run.name} {symbol} {run.task} "
        end = f" {energy_text(run)}{' ' if run.is_saved else '*'}"
        room = width - len(start + end) - 2
        text = start + shortened(run.request.summary, room).ljust(room) + end
        pin = look.text(
            "● " if is_pinned else "○ ",
            "violet" if is_pinned else "muted",
            on,
            click=f"app.pin({place})",
        )
        return [pin, look.text(text, on=on, click=f"app.show_run({place})")]

    async def on_mouse_scroll_down(self) -> None:
        await self.run_action("app.other_run(1)")

    async def on_mouse_scroll_up(self) -> None:
        await self.run_action("app.other_run(-1)")
