"""Opening and saving. These may take seconds, so the app calls them on a thread."""

import os
import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import gpuvmc
from gpuvmc_tui.processes.messages import View
from gpuvmc_tui.request import Request, can_be_read_again
from gpuvmc_tui.runs import Snapshot

ENDINGS = (".toml", ".npz", ".xyz", ".molden", ".molden.input", ".molf", ".mold", ".fchk", ".fch")


@cache
def built_in_titles() -> dict[str, str]:
    fields = {name: gpuvmc.Draft.load(name).fields() for name in gpuvmc.built_in_systems()}
    return {
        name: field.text for name, own in fields.items() for field in own if field.key == "title"
    }


def open_file(path: str, molecule: Mapping[str, str]) -> tuple[Request, View | None]:
    if not path.lower().endswith(".npz"):
        return Request.of(gpuvmc.Draft.load(path, **molecule)), None
    result = gpuvmc.load(path)
    return Request.repeating(result), View.of(result)


def current_text(request: Request) -> str:
    """Of its file. A result's own copy can run even if the file is bad or gone."""
    draft = request.draft
    if not (request.follows_file or can_be_read_again(draft.path)):
        return draft.text
    try:
        return gpuvmc.Draft.load(Path(str(draft.path))).text
    except gpuvmc.InputError:
        if request.follows_file:
            raise
        return ""


def _holds(source: str | Path, text: str) -> bool:
    try:
        return gpuvmc.System.load(source).text == text
    except gpuvmc.InputError:
        return False


def command_for(result: gpuvmc.Result, saved_systems: Mapping[str, str]) -> str | None:
    """None if it would need a file that is not there. `saved_systems` has paths by their text."""
    system, command = result.given_system, result.command()
    source = shlex.split(command)[2]
    if source.startswith("--") and not system.name.endswith("-edited"):
        return command
    is_a_molecule = source == system.path and not source.lower().endswith(".toml")
    if (is_a_molecule and os.path.exists(os.path.expanduser(source))) or _holds(
        source, system.text
    ):
        return command
    path = saved_systems.get(system.text)
    if path is None or not _holds(Path(path), system.text):
        return None
    return replace(result, metadata=result.metadata | {"system_path": path}).command()


def export(run: Snapshot, other: Snapshot | None, draw: str | None, path: str) -> None:
    result = run.result
    writers: dict[str, Callable[[str], object]] = {".npz": result.save, ".csv": result.save_csv}
    if (suffix := Path(path).suffix.lower()) in writers:
        writers[suffix](path)
    elif suffix not in (".png", ".pdf", ".svg", ".gif"):
        raise gpuvmc.InputError("end the name in .npz, .csv, .png, .pdf or .svg")
    elif other is not None:
        gpuvmc.plot([result, other.result], path, draw=draw)
    else:
        values = dict(zip(result.names, result.values[run.point], strict=True)) if draw else None
        gpuvmc.plot(result, path, values, draw=draw)
