"""A limit on algebra, so that a formula whose derivatives explode is refused in a moment."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from gpuvmc.errors import InputError

MOST_TERMS_HANDLED = 250_000

_left: ContextVar[list[int] | None] = ContextVar("terms left", default=None)


@contextmanager
def limited_algebra() -> Iterator[None]:
    token = _left.set([MOST_TERMS_HANDLED])
    try:
        yield
    finally:
        _left.reset(token)


def spend(terms: int) -> None:
    if left := _left.get():
        left[0] -= terms
        if left[0] < 0:
            raise InputError(
                f"the formulas and their derivatives expand to more than {MOST_TERMS_HANDLED:,} "
                "terms; use fewer particles or simpler formulas"
            )
