"""Opening and exporting. These may take seconds, so the app calls them on a thread."""

from pathlib import Path

import gpuvmc
from gpuvmc_tui.messages import Request, View


def open_file(path: str) -> View | gpuvmc.System:
    return View.of(gpuvmc.load(path)) if path.lower().endswith(".npz") else gpuvmc.System.load(path)


def request_for(result: gpuvmc.Result) -> Request:
    return Request(result.system, result.metadata["method"], *result.arguments())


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
