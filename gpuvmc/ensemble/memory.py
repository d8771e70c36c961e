"""The check that a run fits in memory, made before any of it is taken."""

from typing import NamedTuple

from gpuvmc.ensemble.job import Job
from gpuvmc.errors import InputError
from gpuvmc.executors.base import Device
from gpuvmc.executors.host import Host
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Value

_SPARE_BYTES = 20  # for a walker's point, and for two numbers that place it at the start
_MOST_WALKERS_PER_POINT = 2**32  # a walker's number is one word of its stream's key


class NoRoomError(InputError):
    """The walkers do not fit on the device."""


class Overhead(NamedTuple):
    """The bytes that each rank needs besides its walkers."""

    host: float = 0
    device: float = 0
    cure: str = "use fewer points"  # if they leave no room for any walker


def check_memory(
    job: Job,
    points: int,
    walkers: int,
    rows: list[Value],
    program: Program,
    besides: Overhead | None = None,
    replicas: int = 1,
) -> None:
    """Refuse walkers that would not fit. So many of the `points` share one --walkers."""
    device, communicator, besides = job.executor.device, job.communicator, besides or Overhead()
    sizes = [job.executor.dtype(row.kind).itemsize * max(1, row.length) for row in rows]
    # On the CPU, only the walkers that a thread is working on have scratch arrays.
    scratch = 0 if isinstance(device, Host) else 8 * program.scratch_length
    each = (_SPARE_BYTES + sum(sizes) + max(sizes) + scratch) / communicator.size
    needs: list[tuple[Device, float, float]] = [
        (Host(), 0, besides.host * communicator.local_size),
        (device, each, besides.device),
    ]
    if isinstance(device, Host):
        each *= communicator.local_size
        needs = [(device, each, (besides.host + besides.device) * communicator.local_size)]
    for place, per_walker, fixed in needs:
        free, needed = place.free_memory(), points * walkers * per_walker + fixed
        if free is not None and needed > 0.9 * free:
            fitting = int((0.9 * free - fixed) / (points * each))
            cure = f"use at most {fitting * replicas:_} --walkers" if fitting > 0 else besides.cure
            raise NoRoomError(
                f"{points:,} × {walkers:,} walkers need {needed / 1e9:,.1f} GB of memory, but "
                f"{free / 1e9:.1f} GB is free on the {place.name}; {cure}",
                "walkers",
            )
    if walkers > _MOST_WALKERS_PER_POINT:
        cause = f"a point can have at most {_MOST_WALKERS_PER_POINT:,} walkers"
        raise InputError(f"{cause}; use more --steps instead", "walkers")
