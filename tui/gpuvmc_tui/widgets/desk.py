"""All parts of the screen together: each is put in its place, and redrawn if it has news."""

from collections.abc import Callable, Sequence
from functools import partial

from gpuvmc_tui.drawings.choice import charts_of, densities_of, overlaid, preview_of
from gpuvmc_tui.layout import Needs, arrange, is_roomy
from gpuvmc_tui.processes.messages import Preview
from gpuvmc_tui.runs import Run
from gpuvmc_tui.session import Session
from gpuvmc_tui.widgets.bars import Hint, KeyBar, PageBar
from gpuvmc_tui.widgets.energy_table import EnergyTable
from gpuvmc_tui.widgets.form import Form
from gpuvmc_tui.widgets.gallery import Gallery
from gpuvmc_tui.widgets.guide import Guide
from gpuvmc_tui.widgets.picture import Picture
from gpuvmc_tui.widgets.run_list import RunList
from gpuvmc_tui.widgets.status import StatusBar


class Desk:
    def __init__(self, form: Form, session: Session, choose_row: Callable[[int], object]) -> None:
        self._form, self._session, self._runs = form, session, session.runs
        self.page, self.size = "setup", (0, 0)
        self.table, self.status = EnergyTable(self._runs, choose_row), StatusBar(session)
        self.galleries = {
            "charts": Gallery("charts", "v", (48, 18)),
            "densities": Gallery("densities", "d", (48, 18)),
        }
        self._preview, self._has_preview = Gallery("preview", "", (999, 8)), False
        self._list, self._guide = RunList(self._runs), Guide("guide")
        self._pages, self._keys = PageBar("pages"), KeyBar("keys")
        self.parts: list[Picture] = [
            self._pages,
            form,
            self._list,
            self.table,
            *self.galleries.values(),
        ]
        self.parts += [self._preview, self._guide, self.status, self._keys]
        self._drawn: dict[object, object] = {}  # what each part was last drawn for

    @property
    def is_roomy(self) -> bool:
        return is_roomy(self.size)

    def show_preview(self, preview: Preview | None, stays: bool) -> None:
        """With `stays`, the last picture outlasts a formula that is only half typed."""
        if preview is not None:
            self._preview.show(partial(preview_of, preview))
        self._has_preview = preview is not None or (stays and self._has_preview)

    def show(self, hints: Sequence[Hint]) -> None:
        if not all(self.size) or not self._form.is_attached:
            return
        runs, run, other = self._runs, self._runs.shown, self._runs.overlaid
        self._pages.page, self._keys.hints = self.page, hints
        self._list.is_active, self.table.is_active = self.page == "runs", self.page == "table"
        self._guide.has_keys = not self._form.is_typing
        looked_at = [_state_of(run), _state_of(other)]
        if run and self._has_news("galleries", looked_at):
            is_new = self._has_news("kind", (run.result.metadata["method"], run.request.draft.name))
            for gallery, draw in zip(
                self.galleries.values(), (charts_of, densities_of), strict=True
            ):
                gallery.show(
                    partial(overlaid, draw, run.snapshot, other.snapshot if other else None), is_new
                )
        listed = [(own.number, own.state, own.is_saved, own.views, own.point) for own in runs.all]
        live, pinned = self._session.live, runs.pinned and runs.pinned.number
        for part, state in (
            (self._pages, self.page),
            (self._guide, self._guide.has_keys),
            (self._keys, list(hints)),
            (self._list, (listed, looked_at[0], pinned, self.page)),
            (
                self.table,
                (looked_at, run and (run.state, run.status.phase, run.status.stages), self.page),
            ),
            (
                self.status,
                (
                    listed,
                    looked_at[0],
                    self._session.state,
                    self.status.message,
                    live and live.status,
                ),
            ),
        ):
            if self._has_news(part, state):
                part.redraw()
        places = arrange(self.size, self.page, self._needs())
        for own in self.parts:
            own.move_to(places.get(str(own.id)))

    def _has_news(self, part: object, state: object) -> bool:
        before, self._drawn[part] = self._drawn.get(part), state
        return before != state

    def _needs(self) -> Needs:
        run, form = self._runs.shown, self._form
        return Needs(
            status=self.status.wanted_height(self.size[0]),
            runs=self._list.wanted_height(),
            table=self.table.wanted_height,
            guide=self._guide.wanted_height,
            has_runs=run is not None,
            has_preview=self._has_preview,
            is_editing=bool(run and form.key and run.request.draft != form.request.draft),
        )


def _state_of(run: Run | None) -> object:
    return run and (run.number, run.views, run.point, run.frame)
