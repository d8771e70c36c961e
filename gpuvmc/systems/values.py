"""The values of one name, as typed (`0.4`, `1,2,8`, `0.2:0.8:0.05`) or as Python numbers."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

from gpuvmc.errors import InputError, quoted

MOST_POINTS = 100_000

Values = str | float | Iterable[float]

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)


def read_number(text: str) -> Decimal | None:
    """The number that `text` spells, exactly, or None."""
    plain = text.strip().replace("−", "-")
    if len(plain) > 100 or not _NUMBER.fullmatch(plain) or math.isinf(float(plain)):
        return None
    return Decimal(plain)


def is_finite_number(given: Any) -> bool:
    try:
        return isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given)
    except OverflowError:  # an integer beyond any float
        return False


def read_values(name: str, given: Any) -> list[float]:
    if isinstance(given, str):
        try:
            return _read_text(name, given)
        except InputError:
            _refuse_decimal_commas(name, given)
            raise
    given = given.tolist() if hasattr(given, "tolist") else given
    values: list[float] = []
    for item in given if isinstance(given, Iterable) else [given]:
        if not is_finite_number(item):
            raise InputError(f"{name}: {quoted(item)} is not a finite number; give numbers", name)
        values.append(float(item) + 0.0)
        _check_count(name, len(values))
    if not values:
        raise InputError(f"{name} has no values; give at least one", name)
    return values


def may_be_decimal_comma(text: str) -> bool:
    return re.fullmatch(r"[-+−]?0,\d+", text.strip()) is not None


def _read_text(name: str, text: str) -> list[float]:
    values = []
    for part in text.split(","):
        values += _read_part(name, part, text)
        _check_count(name, len(values))
    return values


def _refuse_decimal_commas(name: str, text: str) -> None:
    """As in 0,2:0,8:0,1 or 0,2;0,4, once that has failed as a list."""
    if not re.search(r"\d,\d", text) or len(text) > 200:
        return
    pointed = re.sub(r"(?<=\d),(?=\d)", ".", text).replace(";", ",").replace(" ", "")
    parts = [part.split(":") for part in pointed.split(",")]
    if all(len(part) in (1, 3) and None not in map(read_number, part) for part in parts):
        cure = f"write decimals with a point, as in {name}={pointed}"
        raise InputError(f"{name}: {quoted(text)} has decimal commas; {cure}", name)


def may_be_a_count(text: str) -> bool:
    """As in 0.5:1.5:11, from the habit of linspace."""
    match [read_number(part) for part in text.split(":")]:
        case [Decimal() as start, Decimal() as stop, Decimal() as step]:
            return 0 < stop - start < step
    return False


def _read_part(name: str, part: str, whole: str) -> list[float]:
    numbers = [read_number(text) for text in part.split(":")]
    match numbers:
        case [Decimal() as single]:
            return [float(single) + 0.0]
        case [Decimal() as start, Decimal() as stop, Decimal() as step]:
            return _read_range(name, part.strip(), start, stop, step)
    raise InputError(
        f"{name}: cannot read {quoted(whole)}; write 0.4, or 1,2,8, or start:stop:step", name
    )


def _read_range(name: str, text: str, start: Decimal, stop: Decimal, step: Decimal) -> list[float]:
    if stop < start:
        cure = f"write {name}={stop}:{start}:{abs(step)}"
        raise InputError(f"{name}: the range {text} runs backwards; {cure}", name)
    if step <= 0:
        raise InputError(f"{name}: the range {text} is empty; its step must be above 0", name)
    _check_count(name, (stop - start) / step + 1)
    return [float(start + k * step) + 0.0 for k in range(int((stop - start) // step) + 1)]


def _check_count(name: str, count: int | Decimal) -> None:
    if count >= MOST_POINTS + 1:
        raise InputError(f"{name} has more than {MOST_POINTS:,} values; use a coarser step", name)
