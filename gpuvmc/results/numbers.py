"""Numbers as physicists write them."""

import math
from decimal import Decimal

_MOST_DIGITS = 10


def with_error(value: float, error: float) -> str:
    """3.000525(12): the error has two digits, in units of the value's last two."""
    if not math.isfinite(value):
        return "-"
    if not math.isfinite(error):
        return f"{value:.6g}(?)"
    # Decimals, because a float's powers of ten overflow and underflow at the ends of its range.
    number, spread = Decimal(float(value)), Decimal(f"{abs(error):.1e}")
    size = max(abs(value), abs(error))
    exponent = math.floor(math.log10(size)) if size > 0 else 0
    finest = exponent - _MOST_DIGITS + 1
    last = max(spread.adjusted() - 1, finest) if spread else finest
    units, digits = round(number.scaleb(-last)), round(spread.scaleb(-last))
    # A value that is lost in its error has no leading digit to put a point after.
    power = 0 if -3 <= exponent < 6 else exponent if units else last
    suffix = f"e{power}" if power else ""
    return f"{Decimal(units).scaleb(last - power):f}({digits * 10 ** max(0, last - power)}){suffix}"


def rounded(value: float, pattern: str) -> str:
    return format(value, pattern) if math.isfinite(value) else "-"


def exactly(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def machine(backend: str, kernel: str) -> str:
    code = "compiled" if kernel == "fused" else "uncompiled"
    return f"{code} code on the {'GPU' if backend == 'cupy' else 'CPU'}"


def per_second(rate: float) -> str:
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if rate >= size:
            return f"{rate / size:.{0 if rate >= 100 * size else 1}f} {word} samples/s"
    return f"{rate:,.0f} samples/s"


def duration(seconds: float) -> str:
    for size, unit in ((365 * 86400, "years"), (86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return (
                f"{seconds / size:.3g} {unit}"
                if seconds > 100 * size
                else f"{seconds / size:.0f} {unit}"
            )
    return f"{seconds:.0f} s"
