"""What can be saved, and what would be lost if it were not."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import gpuvmc
from gpuvmc_tui import files
from gpuvmc_tui.dialogs.saving import Kind, stem_of
from gpuvmc_tui.request import Request
from gpuvmc_tui.runs import Run, Runs
from gpuvmc_tui.widgets.form import Form


class Keeper:
    def __init__(self, form: Form, runs: Runs) -> None:
        self._form, self._runs = form, runs
        self._untouched = form.request.draft
        self._just_saved: gpuvmc.Draft | None = None  # by a thread, which must not touch the form
        self.system_files: dict[str, str] = {}  # the paths that were written, by their text

    def fill_form(self, request: Request) -> None:
        self._untouched = request.draft
        self._form.fill(request)

    def follow_the_saved_file(self) -> None:
        if (draft := self._just_saved) is not None:
            self.system_files[draft.text], self._just_saved = str(draft.path), None
            self.fill_form(replace(self._form.request, draft=draft, follows_file=True))

    def has_unkept_typing(self, is_quitting: bool = False) -> bool:
        """A run keeps what it was given, and on quitting it is asked about by itself."""
        draft, runs = self._form.request.draft, self._runs.all
        if not any(text.strip() for text in draft.typed.values()):
            return False
        if draft.is_edited and is_quitting:
            runs = [run for run in runs if run.is_saved]
        has_changed = draft.is_edited or draft.values != self._untouched.values
        return has_changed and all(run.request.draft != draft for run in runs)

    def set_up(self) -> Kind:
        draft = self._form.request.draft
        is_own = draft.path is not None and draft.path.lower().endswith(".toml")
        is_built_in = bool(draft.text) and draft.path is None and draft.name != "custom"
        name = str(draft.path) if is_own else f"{'my-' * is_built_in}{draft.name}.toml"

        def write(path: str) -> None:
            self._just_saved = draft.save(_system_file(path))

        caution = ", without its comments" * (is_own and "#" in draft.text and bool(draft.typed))
        label = "The set-up, as a system file (.toml)"
        if any(own.fault for own in self._form.fields.values() if not own.key.startswith("--")):
            label += ", with the mistakes that are marked"
        return Kind(label, name, write, caution=caution)

    def system_of(self, run: Run) -> Kind:
        """Exactly as it was run."""
        system = run.result.given_system

        def write(path: str) -> None:
            gpuvmc.Draft(text=system.text).save(_system_file(path))
            self.system_files[system.text] = path

        return Kind(f"The system of {run.name} (.toml)", f"{system.name}-{run.number}.toml", write)

    def exports_of(self, run: Run) -> list[Kind]:
        other, result = self._runs.overlaid, run.result
        stem = result.metadata["system"] + f"-{run.number}" * (run.number > 1)
        figure = partial(files.export, run.snapshot, other.snapshot if other else None)
        energy, densities = partial(figure, None), partial(figure, "density")
        both = f" and {other.name}" if other else ""
        kinds = [
            Kind(f"Run {run.name} with everything (.npz)", f"{stem}.npz", partial(_export, run)),
            Kind("Its table (.csv)", f"{stem}.csv", partial(_export, run)),
            Kind(f"A figure of it{both} (.png, .pdf or .svg)", f"{stem}.png", energy),
            Kind(f"A figure of the densities of it{both}", f"{stem}-density.png", densities),
        ]
        if result.evolution:
            kinds.append(Kind("An animation (.gif)", f"{stem}.gif", energy))
        elif result.metadata["method"] in ("solve", "optimize") and len(result) == 1:
            label, name = "Its optimised ψ, as a system file (.toml)", f"{stem}-solved.toml"
            kinds.append(Kind(label, name, lambda path: result.save_system(_system_file(path))))
        return kinds

    def all_unsaved(self) -> Kind | None:
        runs, has_typing = self._runs.unsaved, self.has_unkept_typing(is_quitting=True)
        if not runs:
            return self.set_up() if has_typing else None
        writers: dict[str, Callable[[str], object]] = {
            f"{f'-{run.number}' * (len(runs) > 1)}.npz": partial(_export, run) for run in runs
        }
        if has_typing:
            writers[".toml"] = self.set_up().write

        def paths(path: str) -> list[str]:
            return [stem_of(path) + ending for ending in writers]

        def write(path: str) -> None:
            for own, writer in zip(paths(path), writers.values(), strict=True):
                writer(own)

        label = "All that is not saved: " + ", ".join(f"NAME{ending}" for ending in writers)
        return Kind(label, f"{runs[-1].result.metadata['system']}.npz", write, paths)


def _export(run: Run, path: str) -> None:
    snapshot = run.snapshot
    files.export(snapshot, None, None, path)
    run.is_saved |= path.lower().endswith(".npz") and run.view is snapshot.view


def _system_file(path: str) -> str:
    if not path.lower().endswith(".toml"):
        raise gpuvmc.InputError("end the name in .toml, or choose something else to save")
    return path
