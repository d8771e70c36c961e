"""What one run keeps for the next, in the user's cache folder.

An entry holds only what a run would work out again to the same bits. So anything that goes wrong
here counts as a miss, and is never an error.
"""

import functools
import hashlib
import os
import re
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile

import numpy as np

from gpuvmc.version import __version__

FOLDER_VARIABLE, OFF_VARIABLE = "GPUVMC_CACHE_DIR", "GPUVMC_NO_CACHE"
MOST_BYTES, MOST_ENTRIES = 2**27, 2000
LARGEST_ENTRY = MOST_BYTES // 8

_DIGEST_BYTES = 32
_OF_A_PROCESSOR = ("vendor_id", "cpu family", "model", "stepping", "flags", "Features", "CPU ")
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.gpuvmc(\.\d+)*")  # the folder may hold the user's too


def folder() -> str | None:
    """None if the cache is switched off."""
    if os.environ.get(OFF_VARIABLE, "").strip().lower() not in ("", "0", "false", "no"):
        return None
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return os.path.abspath(os.path.expanduser(chosen))
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    named = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", "")
    parent = named if os.path.isabs(named) else os.path.expanduser(usual)
    return os.path.join(parent, "gpuvmc") if os.path.isabs(parent) else None


class Entry:
    """`key` is everything that it depends on, besides gpuvmc's own code, Python and NumPy."""

    def __init__(self, *key: object) -> None:
        self._folder = folder() if _INSTALLATION else None
        self._name = _digest(repr((_INSTALLATION, key)).encode())
        self._path = os.path.join(self._folder or "", f"{self._name.hex()}.gpuvmc")

    def read(self) -> bytes | None:
        with suppress(OSError):
            if self._folder and _is_private(os.stat(self._folder)):
                return self._verified()
        return None

    def _verified(self) -> bytes | None:
        with open(self._path, "rb", opener=_without_waiting) as file:
            status = os.fstat(file.fileno())
            if not (_is_private(status) and stat.S_ISREG(status.st_mode)):
                return None
            checksum, content = file.read(_DIGEST_BYTES), file.read(LARGEST_ENTRY)
        with suppress(OSError):
            os.utime(self._path)  # those that were used last are the last to go
        return content if checksum == _digest(self._name + content) else None

    def write(self, content: bytes) -> None:
        # After an upgrade under a running process, its modules may be of either version.
        if not self._folder or len(content) > LARGEST_ENTRY or _installation() != _INSTALLATION:
            return
        # Ranks on other machines may share the folder, and have the same process number.
        draft = f"{self._path}.{threading.get_native_id()}.{int.from_bytes(os.urandom(8))}"
        try:
            with suppress(OSError):
                os.makedirs(self._folder, 0o700, exist_ok=True)
                if _is_private(os.stat(self._folder)):
                    with open(draft, "xb", opener=_without_waiting) as file:
                        file.write(_digest(self._name + content) + content)
                    os.replace(draft, self._path)
                    _trim(self._folder)
        finally:
            with suppress(OSError):
                os.unlink(draft)


@contextmanager
def switched_off() -> Iterator[None]:
    before = os.environ.get(OFF_VARIABLE)
    os.environ[OFF_VARIABLE] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[OFF_VARIABLE]
        else:
            os.environ[OFF_VARIABLE] = before


def description() -> str:
    if (place := folder()) is None:
        return "switched off"
    try:
        if not _is_private(os.stat(place)):
            return f"{place} is not used, since others own it or may write to it"
        sizes = [status.st_size for _, status in _entries_in(place)]
    except OSError:
        sizes = []
    used = f"{sum(sizes) / 2**20:.1f} of {MOST_BYTES // 2**20} MiB"
    return f"{place}, {len(sizes):,} of {MOST_ENTRIES:,} entries, {used}"


@functools.cache
def hardware_identity() -> list[str]:
    """Linux's word on the processor, and NumPy's, which differs from it under an emulator."""
    core = sys.modules.get("numpy._core._multiarray_umath")
    words = [name for name, has in getattr(core, "__cpu_features__", {}).items() if has]
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
        words += [own for own in takewhile(str.strip, lines) if own.startswith(_OF_A_PROCESSOR)]
    with suppress(AttributeError, OSError, ValueError):
        words.append(os.confstr("CS_GNU_LIBC_VERSION") or "")  # its maths may round differently
    return words


def _is_private(status: os.stat_result) -> bool:
    """Entries hold machine code, so nobody else may be able to change them."""
    return os.name == "nt" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _entries_in(place: str) -> list[tuple[str, os.stat_result]]:
    """The one that was used last comes first."""
    found = []
    for name in filter(_OWN_FILE.fullmatch, os.listdir(place)):
        with suppress(OSError):  # another process may have removed it
            found.append((path := os.path.join(place, name), os.lstat(path)))
    return sorted(found, key=lambda entry: -entry[1].st_mtime_ns)


def _trim(place: str) -> None:
    size = 0
    for count, (path, status) in enumerate(_entries_in(place), 1):
        size += status.st_size
        if size > MOST_BYTES or count > MOST_ENTRIES:
            with suppress(OSError):
                os.unlink(path)


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0), 0o600)


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=_DIGEST_BYTES).digest()


def _installation() -> bytes | None:
    """It changes with any edit of the source, which the version number alone would not."""
    try:
        sources = sorted(_sources_in(os.path.dirname(__file__)))
    except OSError:
        return None
    return _digest(repr((__version__, sys.version, np.__version__, np.__file__, sources)).encode())


def _sources_in(package: str) -> Iterator[tuple[str, int, int]]:
    for entry in list(os.scandir(package)):
        if entry.name.endswith(".py"):
            yield entry.path, (status := entry.stat()).st_size, status.st_mtime_ns
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources_in(entry.path)


_INSTALLATION = _installation()
