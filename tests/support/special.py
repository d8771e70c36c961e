"""The special functions and their derivatives by mpmath, and places that span their ranges."""

import math
from functools import cache, reduce

import mpmath as mp
import numpy as np

from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import coordinate, name
from gpuvmc.graph.trace import Trace
from gpuvmc.systems.system import description_of
from tests.support.checks import system_of
from tests.support.launching import compute

_LEAVES = {"x": coordinate(0, 0), "y": coordinate(0, 1), "k": name("k")}


def _gaussian(x):
    return 2 / mp.sqrt(mp.pi) * mp.exp(-(min(abs(x), 100) ** 2))


def _erfc(x):
    return mp.erfc(max(-100, min(x, 100)))


def _arcsine(function, sign):
    return [function, lambda x: sign / mp.sqrt(1 - x * x), lambda x: sign * x / (1 - x * x) ** 1.5]


# Each function, with its first and second derivative.
OF_ONE_ARGUMENT = {
    "tan": [mp.tan, lambda x: mp.sec(x) ** 2, lambda x: 2 * mp.tan(x) * mp.sec(x) ** 2],
    "atan": [mp.atan, lambda x: 1 / (1 + x * x), lambda x: -2 * x / (1 + x * x) ** 2],
    "asin": _arcsine(mp.asin, 1),
    "acos": _arcsine(mp.acos, -1),
    "erf": [mp.erf, _gaussian, lambda x: -2 * x * _gaussian(x)],
    "erfc": [_erfc, lambda x: -_gaussian(x), lambda x: 2 * x * _gaussian(x)],
}


@cache
def _struve_minus_bessel(x):
    """π/2 (H₀ - Y₀) and five derivatives. The later ones follow from x f'' + f' + x f = 1."""
    f = [
        mp.pi / 2 * (mp.struveh(0, x) - mp.bessely(0, x)),
        1 - mp.pi / 2 * (mp.struveh(1, x) - mp.bessely(1, x)),
    ]
    for n in range(4):
        f.append(((n == 0) - (n + 1) * f[n + 1] - x * f[n] - n * f[n - 1]) / x)
    return f


def keldysh(by_r, by_r0, r, r0):
    """A partial derivative. Far out it is the asymptotic series, whose terms fall below 10⁻²⁵."""
    if r > 100 * r0:
        return sum(
            (-1) ** k
            * (math.prod(range(1, 2 * k, 2)) ** 2 * math.perm(2 * k, by_r0))
            * ((-1) ** by_r * math.perm(2 * k + by_r, by_r))
            * r0 ** (2 * k - by_r0)
            / r ** (2 * k + 1 + by_r)
            for k in range((by_r0 + 1) // 2, 25)
        )
    f, order = _struve_minus_bessel(r / r0), by_r + by_r0
    terms = (
        math.comb(by_r0, j) * math.perm(order, by_r0 - j) * (r / r0) ** j * f[by_r + j]
        for j in range(by_r0 + 1)
    )
    return (-1) ** by_r0 * sum(terms) / r0 ** (order + 1)


def exactly(function, *places, digits=50):
    with mp.workdps(digits):
        return np.array(
            [float(function(*map(mp.mpf, map(float, own)))) for own in zip(*places, strict=True)]
        )


def sizes(precision, count, *reaches):
    """From the smallest normal number to the largest, and evenly up to each of `reaches`."""
    info, random = np.finfo(precision), np.random.default_rng(1)
    spread = np.exp(random.uniform(math.log(info.smallest_normal), math.log(info.max), count))
    return np.concatenate([spread, *(random.uniform(0, top, count) for top in reaches)]).astype(
        precision
    )


def computed(executor, wanted, x, y=1.0, k=0.0):
    """`wanted` pairs a formula of x, y and k with the letters to differentiate it by."""
    formulas = {}
    for text in dict.fromkeys(text for text, _ in wanted):
        model = description_of(system_of(text, "1", 1, 2, "[constants]\nk = 1")).model
        formulas[text] = model.potential
    exprs = [
        reduce(lambda expr, letter: Differentiator(_LEAVES[letter])(expr), by, formulas[text])
        for text, by in wanted
    ]
    rows = model.positions.split(np.stack(np.broadcast_arrays(x, y), axis=-1)[:, None])
    values = model.lowering(Trace()).all(exprs)
    return np.array(compute(executor, values, rows, {"k": k}), float)


def errors(found, expected, precision, scale=None):
    """In units of the precision's epsilon, relative to `scale` or else to the exact value."""
    info = np.finfo(precision)
    with np.errstate(all="ignore"):
        scale = np.abs(expected) if scale is None else scale
        # Subnormal results have few digits, and a GPU may flush them to zero.
        off = np.fmax(np.abs(found - expected) - info.smallest_normal, 0)
        relative = np.where(off > 0, off / scale / info.eps, 0)
        overflows = (np.abs(expected) > info.max) & (found == expected * np.inf)
        return np.where(overflows, 0, np.where(np.isnan(found - expected), np.inf, relative))
