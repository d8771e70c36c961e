"""Random formulas, each with its value and its text in five spellings."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

SPELLINGS = ("gpuvmc", "NumPy", "Mathematica", "LaTeX", "handwriting")
CONSTANTS = {"a": 0.7, "omega": 1.3}
X = np.array([-1.37, -0.41, 0.23, 0.89, 1.91])


class Spelt(NamedTuple):
    texts: tuple[str, ...]
    values: np.ndarray
    is_atom: bool = True


def _leaf(value, texts):
    return Spelt(tuple(texts.split(" ; ")), value + 0 * X)


def _operation(function, templates, is_atom=True):
    """In a template, @ stands for an argument, and # for one that may need brackets."""
    brackets = ["({})", "({})", "({})", r"\left({}\right)", "[{}]"]

    def apply(*arguments):
        texts = []
        for k, template in enumerate(templates.split(" ; ")):
            for n, own in enumerate(arguments, 1):
                tight = own.texts[k] if own.is_atom else brackets[k].format(own.texts[k])
                template = template.replace(f"@{n}", own.texts[k]).replace(f"#{n}", tight)
            texts.append(template)
        with np.errstate(all="ignore"):
            return Spelt(tuple(texts), function(*(own.values for own in arguments)), is_atom)

    return apply


_LEAVES = [
    _leaf(X, "x ; x ; x ; x ; x"),
    _leaf(0.7, "a ; a ; a ; a ; a"),
    _leaf(1.3, r"omega ; omega ; \[Omega] ; \omega ; ω"),
    _leaf(np.pi, r"pi ; np.pi ; Pi ; \pi ; π"),
    _leaf(0.5, r"0.5 ; .5 ; (1/2) ; \tfrac12 ; ½"),
    _leaf(0.7 * 1.3 * X, r"(a*omega*x) ; (a*omega*x) ; (a \[Omega] x) ; {a\omega x} ; (aωx)"),
]
_OF_ONE = [
    _operation(np.negative, "-#1 ; -#1 ; -#1 ; -#1 ; −#1", False),
    _operation(lambda u: 3 * u, r"3*#1 ; 3*#1 ; 3 #1 ; 3\cdot #1 ; 3(@1)", False),
    _operation(np.square, "#1^2 ; np.power(@1, 2) ; #1^2 ; #1^{2} ; #1²", False),
    _operation(np.abs, r"abs(@1) ; np.abs(@1) ; Abs[@1] ; \left|@1\right| ; |#1|", False),
    _operation(np.cos, r"cos(@1) ; math.cos(@1) ; Cos[@1] ; \cos(@1) ; cos[@1]"),
    _operation(
        lambda u: np.sin(u) ** 2,
        r"sin(@1)^2 ; np.sin(@1)**2 ; Sin[@1]^2 ; \sin^2(@1) ; sin²(@1)",
        False,
    ),
    _operation(
        lambda u: np.exp(-(u**2)),
        r"exp(-#1^2) ; np.exp(-#1**2) ; E^(-#1^2) ; \mathrm{e}^{-#1^2} ; e^(-#1²)",
        False,
    ),
    _operation(
        lambda u: np.sqrt(1 + u**2),
        r"sqrt(1 + #1^2) ; np.hypot(1, @1) ; Sqrt[1 + #1^2] ; \sqrt{1+#1^2} ; √(1 + #1²)",
    ),
    _operation(
        lambda u: u * (X > 0),
        r"where(x > 0, @1, 0) ; (x>0)*#1 ; UnitStep[x] #1 ; \Theta(x)\,#1 ; θ(x)#1",
        False,
    ),
]
_OF_TWO = [
    _operation(np.add, "@1 + @2 ; @1 + @2 ; @1 + @2 ; @1+@2 ; @1 + @2", False),
    _operation(np.subtract, "@1 - #2 ; @1 - #2 ; @1 - #2 ; @1-#2 ; @1 − #2", False),
    _operation(np.multiply, r"#1*#2 ; #1*#2 ; #1 #2 ; #1\,#2 ; (@1)(@2)", False),
    _operation(
        np.maximum, r"max(@1, @2) ; np.maximum(@1, @2) ; Max[@1, @2] ; \max\{@1, @2\} ; max(@1, @2)"
    ),
    _operation(
        lambda u, v: u / (1 + v**2),
        r"#1/(1 + #2^2) ; #1/(1 + #2**2) ; #1/(1 + #2^2) ; \frac{@1}{1+#2^2} ; #1 ÷ [1 + #2²]",
        False,
    ),
    _operation(
        lambda u, v: np.where((X > 0) & (X < 1), u, v),
        "where(x > 0, where(x < 1, @1, @2), @2) ; np.where((x>0)&(x<1), @1, @2) ; "
        "Piecewise[{{@1, x > 0 && x < 1}}, @2] ; "
        r"\begin{cases} @1 & 0 < x \le 1 \\ @2 & \text{otherwise} \end{cases} ; "
        "(@1 for 0 < x < 1, @2 otherwise)",
    ),
    _operation(
        lambda u, v: np.where((X < -1) | (X >= 0.5), u, v),
        "where(x < -1 or x >= 0.5, @1, @2) ; (#1 if x < -1 or not x < 0.5 else #2) ; "
        "If[x < -1 || x >= 1/2, @1, @2] ; "
        r"\begin{cases} @2, & \text{if } -1 \leq x < \frac12, \\ @1, & \text{else.} \end{cases} ; "
        "((x < −1)#1 + (x ≥ ½)#1 + (−1 ≤ x < ½)#2)",
    ),
]


def _extended(inner):
    return st.builds(lambda f, u: f(u), st.sampled_from(_OF_ONE), inner) | st.builds(
        lambda f, u, v: f(u, v), st.sampled_from(_OF_TWO), inner, inner
    )


spelt_formulas = st.recursive(st.sampled_from(_LEAVES), _extended, max_leaves=8)
