"""All parts of the screen together: each is put in its place, and redrawn if it has news."""

from functools import partial

from gpuvmc_tui.drawings.choice import charts_of, densities_of, overlaid, preview_of
from gpuvmc_tui.keys import Situation, hints_for
from gpuvmc_tui.layout import Needs, arrange, is_roomy
from gpuvmc_tui.processes.messages import Preview
from gpuvmc_tui.request import SYSTEM
from gpuvmc_tui.runs import Run
from gpuvmc_tui.supervisor import Supervisor
from gpuvmc_tui.widgets.bars import KeyBar, PageBar
from gpuvmc_tui.widgets.energy_table import EnergyTable
from gpuvmc_tui.widgets.form import Form
from gpuvmc_tui.widgets.gallery import Gallery
from gpuvmc_tui.widgets.guide import Guide
from gpuvmc_tui.widgets.picture import Picture
from gpuvmc_tui.widgets.run_list import RunList
from gpuvmc_tui.widgets.status import StatusBar
from gpuvmc_tui.words import naming_fields


class Desk:
    def __init__(self, form: Form, supervisor: Supervisor) -> None:
        self.form, self._supervisor, self._runs = form, supervisor, supervisor.runs
        self.page, self.size = "setup", (0, 0)
        self.table, self.status = EnergyTable(self._runs, self._choose_row), StatusBar(supervisor)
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
    def situation(self) -> Situation:
        return Situation(self.page, self._supervisor.state, self.form.key, self._runs.shown)

    def say(self, message: str, ink: str = "ink") -> None:
        self.status.message, self.status.ink = naming_fields(message), ink
        self.show()

    def turn_to(self, page: str, field: str | None = None) -> None:
        if page != self.page and self.status.ink == "ink":  # news is read by now, but not a fault
            self.status.message = ""
        self.page = page
        self.form.go_to((field or self.form.key or SYSTEM) if page == "setup" else None)
        self.show()

    def turn_to_a_fault(self) -> None:
        """One that no single field has is likeliest to lie in the formulas."""
        faulty = [key for key, own in self.form.fields.items() if own.fault]
        if self.form.key not in faulty:
            self.turn_to("setup", next(iter(faulty), "potential"))

    def leave_form(self) -> None:
        self.form.go_to(None)
        if self._runs.shown and is_roomy(self.size):
            self.turn_to("table")

    def move(self, rows: int) -> None:
        if self.page == "runs":
            self._runs.move(rows)
            self.show()
        elif self.page == "setup" and self.table.place is None:
            self.turn_to("setup")
        elif self._runs.shown:
            self._choose_row(self._runs.shown.row + rows)

    def _choose_row(self, row: int) -> None:
        if self._runs.shown:
            self._runs.shown.choose_row(row)
        self.turn_to("table" if self.page in ("setup", "runs") else self.page)

    def show_preview(self, preview: Preview | None, stays: bool) -> None:
        """With `stays`, the last picture outlasts a formula that is only half typed."""
        if preview is not None:
            self._preview.show(partial(preview_of, preview))
        self._has_preview = preview is not None or (stays and self._has_preview)

    def show(self) -> None:
        if all(self.size) and self.form.is_attached:
            self._fill_galleries()
            self._redraw_what_has_news()
            places = arrange(self.size, self.page, self._needs())
            for part in self.parts:
                part.move_to(places.get(str(part.id)))

    def _fill_galleries(self) -> None:
        run, other = self._runs.shown, self._runs.overlaid
        if run and self._has_news("galleries", (_state_of(run), _state_of(other))):
            is_new = self._has_news("kind", (run.task, run.request.draft.name))
            snapshots = run.snapshot, other.snapshot if other else None
            for gallery, draw in zip(
                self.galleries.values(), (charts_of, densities_of), strict=True
            ):
                gallery.show(partial(overlaid, draw, *snapshots), from_the_first=is_new)

    def _redraw_what_has_news(self) -> None:
        runs, run, page = self._runs, self._runs.shown, self.page
        self._pages.page, self._keys.hints = page, hints_for(self.situation)
        self._list.is_active, self.table.is_active = page == "runs", page == "table"
        self._guide.has_keys = self.form.key in (None, SYSTEM)
        listed = [
            (_state_of(own), own.state, own.is_saved, own is run, own is runs.pinned)
            for own in runs.all
        ]
        live = self._supervisor.live
        states: dict[Picture, object] = {
            self._pages: page,
            self._guide: self._guide.has_keys,
            self._keys: self._keys.hints,
            self._list: (listed, page),
            self.table: (listed, page, run and (run.status.phase, run.status.stages)),
            self.status: (
                listed,
                self._supervisor.state,
                self.status.message,
                live and live.status,
            ),
        }
        for part, state in states.items():
            if self._has_news(part, state):
                part.redraw()

    def _has_news(self, part: object, state: object) -> bool:
        before, self._drawn[part] = self._drawn.get(part), state
        return before != state

    def _needs(self) -> Needs:
        run, form = self._runs.shown, self.form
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
