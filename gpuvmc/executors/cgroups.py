"""The limits that Linux control groups put on this process, in version 1 or 2.

A container's limit is on the outermost group that it can see. Slurm's is on the job's group, a few
levels above the task's own, so every group on the way up counts.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_left() -> int | None:
    """Bytes until the nearest limit, if there is one."""
    room = []
    for group in _groups("memory"):
        facts = {k: int(n) for k, n in re.findall(r"(\w+) (\d+)", _read(group / "memory.stat"))}
        limits = _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes")
        if "hierarchical_memory_limit" in facts:  # it covers groups above the visible ones too
            limits.append(facts["hierarchical_memory_limit"])
        # The kernel drops cached files before it kills. Shared memory is not on these lists.
        kinds = ("active_file", "inactive_file", "slab_reclaimable")
        cache = sum(facts.get(f"total_{kind}", facts.get(kind, 0)) for kind in kinds)
        used = max(0, sum(_numbers(group, "memory.current", "memory.usage_in_bytes")) - cache)
        room += [max(0, limit - used) for limit in limits]
    return min(room, default=None)


def core_quota() -> int | None:
    """The tightest share of processor time, rounded up to whole cores."""
    shares = (
        _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for group in _groups("cpu")
    )
    return min((math.ceil(s[0] / s[1]) for s in shares if len(s) == 2), default=None)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group, and of those above it."""
    memberships = re.findall(r"^\d+:([^:]*):(.*)", _read(_PROCESS / "cgroup"), re.MULTILINE)
    places = {name: place for names, place in memberships for name in names.split(",")}
    for root, mount, kind, options in re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)",
        _read(_PROCESS / "mountinfo"),
        re.MULTILINE,
    ):
        name = "" if kind == "cgroup2" else controller
        if name in places and (not name or name in options.split(",")):
            place, root = PurePosixPath(places[name]), _unescaped(root)
            below = place.relative_to(root) if place.is_relative_to(root) else PurePosixPath()
            yield from (Path(_unescaped(mount), level) for level in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(group: Path, *files: str) -> list[int]:
    """Without the "max" and -1 that stand for no limit."""
    return [int(word) for file in files for word in _read(group / file).split() if word.isdigit()]


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""
