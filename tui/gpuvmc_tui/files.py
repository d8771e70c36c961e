"""Opening and exporting. These may take seconds, so the app calls them on a thread."""

from dataclasses import replace
from pathlib import Path

import gpuvmc
from gpuvmc_tui.messages import Request, View, has_file


def open_file(path: str) -> View | gpuvmc.System:
    return View.of(gpuvmc.load(path)) if path.lower().endswith(".npz") else gpuvmc.System.load(path)


def request_for(result: gpuvmc.Result) -> Request:
    return Request(result.given_system, result.metadata["method"], *result.arguments())


def with_current_file(request: Request) -> Request:
    """The same request if its file is as it was. Else what was typed stays, where its name does."""
    if not request.follows_file or request.system.path is None:
        return request
    system = gpuvmc.System.load(Path(request.system.path))
    if system.text == request.system.text:
        return request
    names = {*system.parameters, *system.constants, *system.integers, "particles"}
    values = {name: text for name, text in request.values.items() if name in names}
    return replace(request, system=system, values=values)


def is_behind_its_file(request: Request) -> bool:
    """Whether the system is a result's own copy of a file that now says something else."""
    system = request.system
    if request.follows_file or not has_file(system):
        return False
    try:
        return gpuvmc.System.load(Path(str(system.path))).text != system.text
    except gpuvmc.InputError:
        return True


def export(result: gpuvmc.Result, row: int, path: str, draw: str | None) -> None:
    match Path(path).suffix.lower():
        case ".npz":
            result.save(path)
        case ".csv":
            result.save_csv(path)
        case ".png" | ".pdf" | ".svg":
            values = dict(zip(result.names, result.values[row], strict=True)) if draw else None
            gpuvmc.plot(result, path, values, draw=draw)
        case _:
            raise gpuvmc.InputError("end the name in .npz, .csv, .png, .pdf or .svg")
