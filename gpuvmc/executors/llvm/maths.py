"""Elementary functions as plain arithmetic, since LLVM makes its own into scalar library calls."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from gpuvmc.executors.llvm.divider import ALWAYS, divider_of, refined_in
from gpuvmc.executors.llvm.operations import LlvmOp
from gpuvmc.executors.llvm.polynomials import about_zero, economised, half_log
from gpuvmc.executors.llvm.target import Target
from gpuvmc.graph.fitting import polynomial
from gpuvmc.graph.operations import Op
from gpuvmc.graph.statements import Block
from gpuvmc.graph.value import Kind, Value, apply, constant, operation, select

_PI = Fraction("3.14159265358979323846264338327950288419716939937510")
_LN2 = Fraction("0.69314718055994530941723212145817656807550013436026")
# 1/√t to 14 bits, for t from 1 to 32/27.
_ROUGH_TO_ESTIMATE = [1.7968248, -1.0985883, 0.3017141]


def _bits(value: Value) -> Value:
    return operation(LlvmOp.REINTERPRET, Kind.BITS, value)


def _real(bits: Value) -> Value:
    return operation(LlvmOp.REINTERPRET, Kind.REAL, bits)


def _is_flag_as_word(value: Value) -> bool:
    return value.op is Op.TO_WORD and value.args[0].kind is Kind.FLAG


def rarely(needed: Value, exact: Value, usual: Value) -> Value:
    """`usual`, unless any lane needs more. Only then is `exact` worked out, for all of them."""
    return operation(LlvmOp.RARELY, usual.kind, needed, usual, data=exact)


def refined_reciprocal(x: Value, estimate: Value) -> Value:
    """From 14 bits, by the series of 1/(1 - e). A loop over pairs would wait for the divider."""
    e = 1 - x * estimate
    refined = estimate + estimate * (e + e * (e + e * e))
    return select(e > -1, refined, estimate)  # for zero and infinity, the estimate is exact


def _clamp(x: Value, low: float, high: float) -> Value:
    """Written so that NaN passes through."""
    x = select(x < low, low, x)
    return select(x > high, high, x)


def _split(number: Fraction, bits: int, parts: int) -> list[float]:
    """Short pieces that add up to `number`, so that their whole multiples are exact."""
    pieces = []
    for _ in range(parts - 1):
        unit = Fraction(2) ** (math.frexp(number)[1] - bits)
        pieces.append(float(round(number / unit) * unit))
        number -= Fraction(pieces[-1])
    return [*pieces, float(number)]


class InlineMaths:
    """With AVX-512, some of that processor's own instructions are used too."""

    def __init__(self, target: Target) -> None:
        self._avx512, self._divider = target.register_bits == 512, divider_of(target)
        self._refined: dict[Value, float] = {}
        self._turn: Value | None = None
        precision = target.precision
        self._type = np.dtype(precision)
        self._double = precision == "float64"
        self._mantissa = int(np.finfo(precision).nmant)
        self._bias = int(np.finfo(precision).maxexp) - 1
        self._rounder = 1.5 * 2.0**self._mantissa  # adding it leaves a whole number in the low bits
        self._ln2 = _split(_LN2, 32 if self._double else 12, 2)
        self._functions: dict[str, Callable[[Value], Value]] = {
            Op.EXP: self.exp,
            Op.LOG_THRESHOLD: self.log_threshold,
            Op.LOG: self.log,
            Op.LOG_UNIFORM: self._log_of_normal,
            Op.SIN: lambda x: self._sine(Op.SIN, x, 0.0),
            Op.COS: lambda x: self._sine(Op.COS, x, 0.5),
            Op.SIN_TURNS: self.sin_turns,
            Op.COS_TURNS: lambda x: self._quarter_sine(0.25 - abs(x), math.tau),
            Op.SINH: self.sinh,
            Op.COSH: self.cosh,
            Op.TANH: self.tanh,
        }

    @contextmanager
    def within(self, block: Block, turn: Value | None) -> Iterator[None]:
        """`turn` is the index of the loop whose body this is."""
        outer = self._refined, self._turn
        self._refined, self._turn = refined_in(block, self._divider, turn is not None), turn
        yield
        self._refined, self._turn = outer

    def expansion(self, value: Value) -> Value | None:
        """The arithmetic that replaces an operation, if any does."""
        if value in self._refined:
            refined = self._without_the_divider(value)
            if self._refined[value] == ALWAYS or self._turn is None:
                return refined
            by_divider = operation(LlvmOp.BY_DIVIDER, value.kind, *value.args, data=value.op)
            return operation(LlvmOp.BY_TURNS, value.kind, self._turn, data=(refined, by_divider))
        if self._avx512 and value.op is Op.ADD and _is_flag_as_word(value.args[1]):
            return select(value.args[1].args[0], value.args[0] + 1, value.args[0])  # a masked add
        inline = self._functions.get(value.op)
        return inline(value.args[0]) if inline else None

    def _without_the_divider(self, value: Value) -> Value:
        x = value.args[-1]
        if value.op is Op.ROOT:
            return self.root_and_inverse(x)[0]
        if x.op is Op.ROOT and x in self._refined:
            return value.args[0] * self.root_and_inverse(x.args[0])[1]
        return refined_reciprocal(x, apply(LlvmOp.ESTIMATE_RECIPROCAL, x))

    def exp(self, x: Value) -> Value:
        x = _clamp(x, -750, 712) if self._double else _clamp(x, -106, 90)
        offset = self._rounder + 2 * self._bias
        shifted = x * (1 / math.log(2)) + offset
        doublings = shifted - offset
        rest = x - doublings * self._ln2[0] - doublings * self._ln2[1]
        series = [1 / math.factorial(k) for k in range(18)]
        near_one = polynomial(rest, economised(series, 0.35, 12 if self._double else 6))
        # Two factors, because one alone could reach neither the subnormals nor infinity.
        half = _bits(shifted) >> 1
        other_half = _bits(shifted) - half
        return near_one * _real(half << self._mantissa) * _real(other_half << self._mantissa)

    def log_threshold(self, x: Value) -> Value:
        """Without a division, since the divider has enough to do."""
        if self._avx512:
            n, m, low = apply(LlvmOp.EXPONENT_OF, x), apply(LlvmOp.MANTISSA_OF, x), 1.0
        else:
            (n, m), low = self._doublings_and_rest(abs(x)), math.sqrt(0.5)
        # With mantissas around 1, degree 7 is up to 1.2 units of float32 off.
        degree = 11 if self._double else 7 if self._avx512 else 8
        middle, halved = 1.5 * low, half_log(low, degree)
        if not self._double:
            return polynomial(m - middle, halved) + (n - 31) * (math.log(2) / 2)
        # float64 has digits to spare, so both subtractions go into the coefficients.
        plain = about_zero(halved, middle)
        plain[0] -= 31 * math.log(2) / 2
        return polynomial(m, plain) + n * (math.log(2) / 2)

    def root_and_inverse(self, x: Value) -> tuple[Value, Value]:
        """From an estimate of 1/√x to 14 bits, by the series of (1 - e)^-½."""
        inverse = apply(LlvmOp.ESTIMATE_INVERSE_ROOT, x) if self._avx512 else self._estimate(x)
        root = x * inverse
        e = 1 - root * inverse
        correction = e * polynomial(e, [1 / 2, 3 / 8, 5 / 16][: 3 if self._double else 1])
        return root + root * correction, inverse + inverse * correction

    def _estimate(self, x: Value) -> Value:
        """1/√x. Halving and negating the bits does that to the exponent, and nearly to the rest."""
        offset = constant(3 * self._pattern(1) // 2, Kind.BITS)
        rough = _real(offset - (_bits(x) >> 1))
        return rough * polynomial(x * rough * rough, _ROUGH_TO_ESTIMATE)

    def log(self, x: Value) -> Value:
        smallest = float(np.finfo(self._type).smallest_normal)
        subnormal = x < smallest
        boost = select(subnormal, 60, 0)
        finite = self._log_of_normal(select(subnormal, x * 2.0**60, x), boost)
        special = select(x < 0, math.nan, select(x <= 0, -math.inf, x))
        anywhere = select((x > 0) & (x < math.inf), finite, special)
        return rarely(subnormal | ~(x < math.inf), anywhere, self._log_of_normal(x))

    def _doublings_and_rest(self, x: Value) -> tuple[Value, Value]:
        """x = 2ⁿ m, with m in [√½, √2)."""
        root_half = self._pattern(math.sqrt(0.5))
        moved = _bits(x) + (self._pattern(1) - root_half)
        biased = _real((moved >> self._mantissa) | self._pattern(2.0**self._mantissa))
        rest = _real((moved & ((1 << self._mantissa) - 1)) + root_half)
        return biased - (2.0**self._mantissa + self._bias), rest

    def _log_of_normal(self, x: Value, boost: Value | float = 0) -> Value:
        """ln m = 2 artanh((m - 1)/(m + 1))."""
        n, m = self._doublings_and_rest(x)
        s = (m - 1) / (m + 1)
        series = [0 if k % 2 else 2 / (k + 1) for k in range(27)]
        even = economised(series, 0.172, 14 if self._double else 6)[::2]
        return (n - boost) * math.log(2) + s * polynomial(s * s, even)

    def _pattern(self, number: float) -> int:
        return int(self._type.type(number).view(f"uint{8 * self._type.itemsize}"))

    def _quarter_sine(self, x: Value, scale: float) -> Value:
        """sin(scale · x), for an angle within a quarter turn of zero."""
        series = [0 if k % 2 else (-1) ** (k // 2) / math.factorial(k + 1) for k in range(27)]
        even = economised(series, 1.572, 16 if self._double else 8)[::2]
        return x * polynomial(x * x, [c * scale ** (2 * k + 1) for k, c in enumerate(even)])

    def sin_turns(self, x: Value) -> Value:
        folded = select(x > 0.25, 0.5 - x, select(x < -0.25, -0.5 - x, x))
        return self._quarter_sine(folded, math.tau)

    def _sine(self, name: str, x: Value, phase: float) -> Value:
        """sin(x + phase · π). Huge angles need more digits of π, so the C library takes those."""
        shifted = (x * (1 / math.pi) + phase) + self._rounder
        half_turns, rest = shifted - self._rounder - phase, x
        for piece in _split(_PI, 32 if self._double else 12, 4):
            rest = rest - half_turns * piece
        sign = _bits(shifted) << (8 * self._type.itemsize - 1)
        inline = _real(_bits(self._quarter_sine(rest, 1)) ^ sign)
        huge = abs(x) > (1e6 if self._double else 1e3)
        exact = operation(LlvmOp.LIBRARY, Kind.REAL, x, data=name)
        return rarely(huge, select(huge, exact, inline), inline)

    def _small_sinh(self, x: Value) -> Value:
        terms = 9 if self._double else 5
        return x * polynomial(x * x, [1 / math.factorial(2 * k + 1) for k in range(terms)])

    def _hyperbolic(self, x: Value) -> tuple[Value, Value]:
        """½ e^|x| and ½ e^-|x|, through a root that overflows no sooner than they do."""
        root = self.exp(abs(x) * 0.5)
        large = root * 0.5 * root
        return large, 0.25 / large

    def sinh(self, x: Value) -> Value:
        large, small = self._hyperbolic(x)
        return select(abs(x) < 1, self._small_sinh(x), select(x < 0, small - large, large - small))

    def cosh(self, x: Value) -> Value:
        large, small = self._hyperbolic(x)
        return large + small

    def tanh(self, x: Value) -> Value:
        x = _clamp(x, -40, 40)
        return self.sinh(x) / self.cosh(x)
