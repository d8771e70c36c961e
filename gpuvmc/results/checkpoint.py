"""A checkpoint: a result file that also holds the state to go on from, under keys `state/…`."""

import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any, TypeVar, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from gpuvmc.errors import InputError, quoted
from gpuvmc.results.files import drafts_of
from gpuvmc.results.npz import Arrays, arrays_of, write_arrays
from gpuvmc.results.result import FilePath, Result

CHECKPOINT_VERSION = 5

Tree = dict[str, Any]  # its leaves are arrays and numbers; dataclasses count as dictionaries
Record = TypeVar("Record")


def save_checkpoint(path: FilePath, result: Result, state: Tree) -> None:
    for draft in drafts_of(path):  # from a process that was killed while it wrote
        with suppress(OSError):
            draft.unlink()
    version = {"checkpoint_version": np.array(CHECKPOINT_VERSION)}
    write_arrays(path, arrays_of(result) | version | flattened(state, "state"))


def is_checkpoint(path: FilePath) -> bool:
    if not os.path.isfile(path):
        return False
    try:
        with zipfile.ZipFile(path) as file:
            return "checkpoint_version.npy" in file.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def flattened(tree: Any, prefix: str) -> dict[str, NDArray[Any]]:
    """A copy, as arrays under keys such as state/record/totals."""
    branches = vars(tree) if is_dataclass(tree) else tree
    if not isinstance(branches, Mapping):
        return {prefix: np.asarray(tree)}
    parts = (flattened(branch, f"{prefix}/{key}") for key, branch in branches.items())
    return {key: array for part in parts for key, array in part.items()}


def state_from(arrays: Arrays, path: FilePath) -> Tree:
    shown = quoted(os.fspath(path), 200)
    if "checkpoint_version" not in arrays:
        raise InputError(
            f"{shown} is a result without walkers; only a --checkpoint file can be resumed"
        )
    if int(arrays["checkpoint_version"]) > CHECKPOINT_VERSION:
        raise InputError(f"{shown} is a checkpoint of a newer format; upgrade gpuvmc")
    tree: Tree = {}
    for key in arrays:
        if key.startswith("state/"):
            *branches, leaf = key.split("/")[1:]
            place = tree
            for branch in branches:
                place = place.setdefault(branch, {})
            place[leaf] = arrays[key]
    return tree


def rebuilt(kind: type[Record], tree: Tree) -> Record:
    """A dataclass from the arrays that it was flattened into."""
    fields: dict[str, Any] = {}
    for name, hint in get_type_hints(kind).items():
        if isinstance(hint, type) and is_dataclass(hint):
            fields[name] = rebuilt(hint, tree[name])
        elif get_origin(hint) is dict:
            fields[name] = dict(tree.get(name, {}))
        else:
            fields[name] = hint(tree[name]) if hint in (int, float, bool) else tree[name]
    return kind(**fields)
