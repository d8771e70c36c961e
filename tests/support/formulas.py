"""Random formulas, each as gpuvmc's text and as an mpmath function of two particles in a plane."""

import mpmath
from hypothesis import strategies as st

_LEAVES = {
    "x1": lambda x, a: x[0],
    "y1": lambda x, a: x[1],
    "x2": lambda x, a: x[2],
    "y(2)": lambda x, a: x[3],
    "r1": lambda x, a: mpmath.hypot(x[0], x[1]),
    "r2": lambda x, a: mpmath.hypot(x[2], x[3]),
    "r12": lambda x, a: mpmath.hypot(x[0] - x[2], x[1] - x[3]),
    "a": lambda x, a: a,
    "0.75": lambda x, a: mpmath.mpf(0.75),
    "2": lambda x, a: mpmath.mpf(2),
}
_UNARY = {
    "exp(tanh({}))": lambda u: mpmath.exp(mpmath.tanh(u)),
    "exp(-sqrt(1 + ({})^2))": lambda u: mpmath.exp(-mpmath.sqrt(1 + u**2)),
    "log(2 + ({})^2)": lambda u: mpmath.log(2 + u**2),
    "sin({})": mpmath.sin,
    "cos({})": mpmath.cos,
    "sinh(sin({}))": lambda u: mpmath.sinh(mpmath.sin(u)),
    "cosh(cos({}))": lambda u: mpmath.cosh(mpmath.cos(u)),
    "abs({} - 0.123)": lambda u: abs(u - mpmath.mpf(0.123)),
    "(-({}))": lambda u: -u,
    "({})^3": lambda u: u**3,
    "(1 + ({})^2)^-1.5": lambda u: (1 + u**2) ** -1.5,
    "(1 + ({})^2)^0.3": lambda u: (1 + u**2) ** 0.3,
    "hermite(3, tanh({}))": lambda u: mpmath.hermite(3, mpmath.tanh(u)),
    "tan(sin({}))": lambda u: mpmath.tan(mpmath.sin(u)),
    "atan({})": mpmath.atan,
    "asin(0.75 * sin({}))": lambda u: mpmath.asin(0.75 * mpmath.sin(u)),
    "acos(0.75 * cos({}))": lambda u: mpmath.acos(0.75 * mpmath.cos(u)),
    "erf({})": mpmath.erf,
    "erfc(2 * sin({}))": lambda u: mpmath.erfc(2 * mpmath.sin(u)),
    "sign({} - 0.123)": lambda u: mpmath.sign(u - mpmath.mpf(0.123)),
    "laguerre(3, 0.5, tanh({}))": lambda u: mpmath.laguerre(3, 0.5, mpmath.tanh(u)),
    "legendre(4, sin({}))": lambda u: mpmath.legendre(4, mpmath.sin(u)),
}
_BINARY = {
    "({} + {})": lambda u, v: u + v,
    "({} - {})": lambda u, v: u - v,
    "({} * {})": lambda u, v: u * v,
    "({} / (3 + sin({})))": lambda u, v: u / (3 + mpmath.sin(v)),
    "(2 + sin({}))^cos({})": lambda u, v: (2 + mpmath.sin(u)) ** mpmath.cos(v),
    "atan2({}, cos({}) + 1.5)": lambda u, v: mpmath.atan2(u, mpmath.cos(v) + 1.5),
    "max({}, {} + 0.017)": lambda u, v: max(u, v + mpmath.mpf(0.017)),
    "min({}, {} + 0.017)": lambda u, v: min(u, v + mpmath.mpf(0.017)),
}


def _unary(pattern, inner):
    return pattern.format(inner[0]), lambda x, a: _UNARY[pattern](inner[1](x, a))


def _binary(pattern, left, right):
    def function(x, a):
        return _BINARY[pattern](left[1](x, a), right[1](x, a))

    return f"({pattern.format(left[0], right[0])})", function


formulas = st.recursive(
    st.sampled_from(list(_LEAVES.items())),
    lambda inner: (
        st.builds(_unary, st.sampled_from(list(_UNARY)), inner)
        | st.builds(_binary, st.sampled_from(list(_BINARY)), inner, inner)
    ),
    max_leaves=8,
)

PLACE = [0.31, -0.83, 1.17, 0.49]
A = 0.61
