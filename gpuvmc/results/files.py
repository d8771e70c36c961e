"""Writing files so that a failure never leaves half of one, or harms the one that was there."""

import glob
import os
import shutil
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpuvmc.errors import InputError, OutputError, quoted

FilePath = str | os.PathLike[str]

_drafts: set[Path] = set()  # those that are being written
_starting_a_draft = threading.Lock()


def check_writable(path: FilePath) -> None:
    """Find out before a long run, not after it."""
    target = _target(path)
    try:
        if os.path.isdir(target) or not os.fspath(path) or os.fspath(path).endswith(os.sep):
            cause = "it is a folder; add a file name"
        elif not os.path.isdir(target.parent):
            cause = "its folder does not exist; create that first"
        elif os.path.exists(target) and not os.access(target, os.W_OK):
            cause = "it is read-only; choose another path"
        else:
            if not _is_device(target):
                with _drafting(_draft_beside(target)):
                    pass
                target.exists()  # raises if the name is too long
            return
    except OSError as error:
        cause = f"{error.strerror}; choose another path"
    raise InputError(f"cannot write {quoted(os.fspath(path), 200)}: {cause}")


@contextmanager
def writing(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete and on the disk."""
    target = _target(path)
    draft = _draft_beside(target)
    try:
        if _is_device(target):
            with target.open("wb") as device:
                yield device
            return
        with _drafting(draft) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            file.close()  # Windows does not rename an open file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        cause = f"cannot write {quoted(os.fspath(path), 200)}: {error.strerror or error}"
        cure = "create its folder first" if isinstance(error, FileNotFoundError) else "make room"
        raise OutputError(f"{cause}; {cure}, or choose another path") from None


@contextmanager
def _drafting(draft: Path) -> Iterator[BinaryIO]:
    """A new file that is gone afterwards, unless it was renamed."""
    try:
        with _starting_a_draft:
            _drafts.add(draft)
            file = draft.open("xb")
        with file:
            yield file
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def abandon_drafts() -> None:
    """For a thread that is about to end the process, which skips every other clean-up."""
    _starting_a_draft.acquire(timeout=1)  # and kept, so that no new one is begun
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def _target(path: FilePath) -> Path:
    """Through any link, so that the link stays one."""
    expanded = Path(os.path.expanduser(path))
    return expanded if _is_device(expanded) else Path(os.path.realpath(expanded))


def _is_device(path: Path) -> bool:
    """Such as a terminal or a pipe, which must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def drafts_of(path: FilePath) -> list[Path]:
    target = _target(path)
    return list(target.parent.glob(f"{glob.escape(_draft_stem(target))}.????????.part"))


def _draft_stem(target: Path) -> str:
    """Short enough for any file system, yet different for different names."""
    return f".{target.name[:30]}.{zlib.crc32(os.fsencode(target.name)):08x}"


def _draft_beside(target: Path) -> Path:
    return target.parent / f"{_draft_stem(target)}.{os.urandom(4).hex()}.part"
