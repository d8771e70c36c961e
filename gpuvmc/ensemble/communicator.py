"""The processes that share one run: a single one, or MPI ranks."""

import functools
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpuvmc.errors import GpuvmcError, InputError, first_line
from gpuvmc.executors.host import usable_cores
from gpuvmc.launcher import launched_as

Item = TypeVar("Item")

_PIECE_BYTES = 2**26  # MPI counts in 32 bits, and Open MPI hangs on a gather of over 2 GiB


class Communicator:
    """One process. Under MPI, every rank must call these methods at the same moments."""

    rank = local_rank = 0
    size = local_size = 1

    def cores(self) -> int:
        return usable_cores()

    def add(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return numbers

    def largest(self, numbers: list[float]) -> list[float]:
        return numbers

    def from_first(self, item: Item) -> Item:
        return item

    def gather(self, row: NDArray[Any]) -> list[NDArray[Any]]:
        """Everyone's row on the first rank, and an empty list on the others."""
        return [row]

    def complaint(self, own: str | None) -> str | None:
        """The first that any rank has, so that all can act on it as one."""
        return own

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error on one rank within this is raised on all, so that none is left waiting."""
        yield


class _Ranks(Communicator):
    def __init__(self, mpi: Any) -> None:
        self._mpi, self._world = mpi, mpi.COMM_WORLD.Dup()
        node = self._world.Split_type(mpi.COMM_TYPE_SHARED)
        self.rank, self.size = self._world.rank, self._world.size
        self.local_rank, self.local_size = node.rank, node.size
        own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
        self._rivals = sum(bool(own & other) for other in node.allgather(own))
        self._known_to_all: BaseException | None = None

    def cores(self) -> int:
        return max(1, usable_cores() // self._rivals)

    def add(self, numbers: NDArray[Any]) -> NDArray[Any]:
        # Memory is taken before meeting: a rank that failed after it would leave the rest waiting.
        own, total = np.ascontiguousarray(numbers), np.empty(numbers.shape, numbers.dtype)
        self._meet()
        for piece, piece_of_total in zip(_pieces(own), _pieces(total), strict=True):
            self._world.Allreduce(piece, piece_of_total, self._mpi.SUM)
        return total

    def largest(self, numbers: list[float]) -> list[float]:
        self._meet()
        self._world.Allreduce(
            np.array(numbers, np.float64), most := np.empty(len(numbers)), self._mpi.MAX
        )
        return list(most)

    def from_first(self, item: Item) -> Item:
        self._meet()
        first: Item = self._world.bcast(item)
        return first

    def gather(self, row: NDArray[Any]) -> list[NDArray[Any]]:
        row = np.ascontiguousarray(row)
        self._meet()
        sizes = self._world.gather(row.size) or []
        others = [np.empty(size, row.dtype) for size in sizes[1:]]
        self._meet()
        if self.rank > 0:
            for piece in _pieces(row):
                self._world.Send(piece, 0)
            return []
        for rank, share in enumerate(others, 1):
            for piece in _pieces(share):
                self._world.Recv(piece, rank)
        return [row, *others]

    def complaint(self, own: str | None) -> str | None:
        self._meet()
        return _first_of(self._world.allgather(own))

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            if error is self._known_to_all:
                raise
            self._meet(error)
        self._meet()

    def _meet(self, failure: BaseException | None = None) -> None:
        """Every exchange begins here, so this is where a failed rank finds the others."""
        failures = np.empty(1, np.int64)
        self._world.Allreduce(np.array([failure is not None], np.int64), failures, self._mpi.SUM)
        if not failures[0]:
            return
        kind = (
            type(failure) if isinstance(failure, GpuvmcError | KeyboardInterrupt) else GpuvmcError
        )
        text = (
            str(failure)
            if isinstance(failure, GpuvmcError)
            else f"{type(failure).__name__}: {failure}"
        )
        kinds, texts = zip(
            *self._world.allgather((None, None) if failure is None else (kind, text)), strict=True
        )
        self._known_to_all = next(filter(None, kinds))(_first_of(texts))
        raise self._known_to_all from failure


def _first_of(texts: Sequence[str | None]) -> str | None:
    """With its rank, unless every rank says the same."""
    if len(set(texts)) == 1:
        return texts[0]
    return next(f"on rank {rank}: {text}" for rank, text in enumerate(texts) if text is not None)


def _pieces(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Views of a contiguous array, each small enough for one message."""
    flat, length = array.reshape(-1), max(1, _PIECE_BYTES // array.itemsize)
    return (flat[start : start + length] for start in range(0, flat.size, length))


@functools.cache
def join_ranks() -> Communicator:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        missing = isinstance(error, ModuleNotFoundError)
        cause = (
            "mpi4py is not installed" if missing else f"mpi4py does not load ({first_line(error)})"
        )
        cure = 'pip install ".[mpi]"' if missing else "load the cluster's MPI, or pip install mpich"
        raise InputError(f"--mpi cannot start: {cause}; {cure}", "mpi") from None
    if MPI.COMM_WORLD.size == 1 and (started := launched_as()[1]) > 1:
        cause = f"{started} ranks were started, but each finds itself alone"
        raise InputError(f"{cause}; use the launcher of the MPI that mpi4py loads", "mpi")
    return _Ranks(MPI)
