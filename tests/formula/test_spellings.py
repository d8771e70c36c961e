"""Formulas as NumPy, Mathematica, LaTeX and people write them."""

import re

import pytest
from hypothesis import given, settings

from gpuvmc import InputError, System
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.reading import Readings
from gpuvmc.formula.syntax import Source
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.system import description_of
from tests.support.spellings import CONSTANTS, SPELLINGS, X, spelt_formulas

NAMES = "a m L alpha omega V_0 hbar"


def described(text, names=NAMES, particles=1):
    system = System.from_formulas(
        text,
        "1",
        constants=dict.fromkeys(names.split(), 2),
        integers={"n": 1},
        particles=particles,
        dimensions=2,
    )
    return description_of(system)


def assert_read_as(typed, plain, **keys):
    own, other = described(typed, **keys), described(plain, **keys)
    assert own.model.potential is other.model.potential
    assert (own.reading_notes, other.reading_notes) == ((f"potential was read as {plain}",), ())


def rows(table):
    return [[cell.strip() for cell in line.split(" → ")] for line in table.strip().splitlines()]


@settings(max_examples=120)
@given(spelt_formulas)
def test_any_formula_has_its_value_in_every_spelling(formula):
    for spelling, text in zip(SPELLINGS, formula.texts, strict=True):
        own = description_of(System.from_formulas(text, "1", constants=CONSTANTS))
        (values,) = evaluate(own.model, [own.model.potential], X[:, None, None], CONSTANTS)
        assert values == pytest.approx(formula.values, 1e-9, 1e-9), spelling
        assert spelling != "gpuvmc" or own.reading_notes == ()
        for note in own.reading_notes:
            plain = note.removeprefix("potential was read as ")
            again = description_of(System.from_formulas(plain, "1", constants=CONSTANTS))
            assert (again.model.potential, again.reading_notes) == (own.model.potential, ())


ONE_PARTICLE = r"""
np.exp(-a*x**2) → exp(-a*x^2)
math.sqrt(numpy.pi) + sp.E**x → sqrt(pi) + exp(x)
np.where((x>0)&(x<1), 0, np.inf) → where(x > 0 and x < 1, 0, inf)
np.maximum(np.abs(x), np.power(x, 2)) → max(abs(x), x^2)
scipy.special.eval_hermite(2, x) * special.hermite(3)(x) → hermite(2, x)*hermite(3, x)
math.log(x, 2) - Log[2, y] → log(x)/log(2) - log(y)/log(2)
1 if x < 0 else 2 if x < 1 else 3 → where(x < 0, 1, where(x < 1, 2, 3))
np.select([x < 0, x < 1], [1, 2], 3) → where(x < 0, 1, where(x < 1, 2, 3))
np.piecewise(x, [x < 0, x < 1], [1, 2]) → where(x < 1, 2, where(x < 0, 1, 0))
V = lambda x: (x > 1).astype(float) * float('inf')  # a wall → (x > 1)*inf
Piecewise((0, x < 0), (oo, True)) → where(x < 0, 0, inf)
V[x_] := Exp[-\[Alpha] x^2] Sqrt[Pi] E^x → exp(-alpha*x^2)*sqrt(pi)*exp(x)
Piecewise[{{0, 0 < x < 1}, {1, x < -1 || x > 2}}, Infinity] → where(0 < x < 1, 0, where(x < -1 or x > 2, 1, inf))
Piecewise[{{x, x > 0}}] → where(x > 0, x, 0)
Which[x < 0, 1, True, 2] → where(x < 0, 1, 2)
UnitStep[x, y] HermiteH[n, x] 1.5*^-3 → (heaviside(x)*heaviside(y))*hermite(n, x)*1.5e-3
\frac{1}{2}m\omega^2x^2 → (1/2)*m*omega^2*x^2
\frac12 x + \tfrac1x + \frac\pi2 + \frac aL → (1/2)*x + 1/x + pi/2 + a/L
{\displaystyle V(x)={\frac {1}{2}}ax^{2}\,.} → (1/2)*a*x^2
$V_{0}\cos^2(\pi x/a)$ → V_0*cos(pi*x/a)^2
\left|x\right|\cdot\operatorname{sech}(x)\sqrt[3]{r} → abs(x)*sech(x)*r^(1/3)
\mathrm{e}^{-\frac{m x^2}{2\hbar}}H_2(x) → exp(-((m*x^2)/(2*hbar)))*hermite(2, x)
\exp\left[-x\right]\log_{10} r → exp(-x)*(log(r)/log(10))
\begin{cases}0 & \text{if } |x|\le L,\\ \infty & \text{else.}\end{cases} → where(abs(x) <= L, 0, inf)
\left\{\begin{array}{ll}1 & x<0\\ 2 & x>1\end{array}\right. → where(x < 0, 1, where(x > 1, 2, 0))
2(x+1)(x-1)[x+2] → 2*(x + 1)*(x - 1)*(x + 2)
x(1-x)^2 + x(L-x) + a(1+x^2) → x*(1 - x)^2 + x*(L - x) + a*(1 + x^2)
mω²x²/2 + αr + 2πx + ½ax² → m*omega^2*x^2/2 + alpha*r + 2*pi*x + (1/2)*a*x^2
xe^-x + aexp(-ax^2) → x*e^(-x) + a*exp(-a*x^2)
e⁻ˣ² + xⁿ → e^(-x^2) + x^n
√x + √(1-x²) + √2 x → sqrt(x) + sqrt(1 - x^2) + sqrt(2)*x
sin 2πx + sin²x + ln r → sin(2*pi*x) + sin(x)^2 + ln(r)
|x| - a|y| + ||x|-1| + |x||y| → abs(x) - a*abs(y) + abs(abs(x) - 1) + abs(x)*abs(y)
(|x|>1 | |y|>1)*V₀ → (abs(x) > 1 or abs(y) > 1)*V_0
sin(πx)/a (0<x<1) + (a-|x|)/a θ(a-|x|) → sin(pi*x)/a*(0 < x < 1) + (a - abs(x))/a*heaviside(a - abs(x))
V(x) = [2x > 1] → (2*x > 1)
V(x) = 0 for |x| < a, ∞ otherwise → where(abs(x) < a, 0, inf)
"""  # noqa: E501
TWO_PARTICLES = r"""
-\frac{2}{r_1} + \frac{1}{r_{12}} + r^2_{12} → -(2/r1) + 1/r12 + r12^2
\frac{1}{|\mathbf{r}_1-\mathbf{r}_2|} → 1/abs(r12)
\sum_{i=1}^N \frac12 r_i^2 + \sum_{i<j} ar_{ij} → sum_i((1/2)*r_i^2) + sum_ij(a*r_ij)
x_1x_2 + 2x(1)x(n+1) + r_{1,2} → x1*x2 + 2*x(1)*x(n + 1) + r(1, 2)
sum_i(xᵢ(1 - xᵢ)) → sum_i(x_i*(1 - x_i))
"""


@pytest.mark.parametrize(("typed", "plain"), rows(ONE_PARTICLE))
def test_one_particle(typed, plain):
    assert_read_as(typed, plain)


@pytest.mark.parametrize(("typed", "plain"), rows(TWO_PARTICLES))
def test_two_particles(typed, plain):
    assert_read_as(typed, plain, particles=2)


@pytest.mark.parametrize(
    ("typed", "plain"),
    rows(r"""
        ArcTan[x, y] + np.arctan2(y, x) + ArcTan[x] → atan2(y, x) + atan2(y, x) + atan(x)
        LaguerreL[2, 1, r] LegendreP[2, x] → laguerre(2, 1, r)*legendre(2, x)
        scipy.special.lpmv(1, 2, x) + sp.erf(x) → legendre(2, 1, x) + erf(x)
        -2δ(x) - \delta(x-1) - DiracDelta[x] → -2*delta(x) - delta(x - 1) - delta(x)
    """),
)
def test_other_names_of_special_functions(typed, plain):
    assert Readings(Lexicon([])).of(Source("potential", typed)).plain == plain


@pytest.mark.parametrize(
    "name", ["E", "Pi", "np", "and", "if", "theta", "delta", "inf", "erf", "ax", "Exp", "heaviside"]
)
def test_a_declared_name_wins(name):
    assert described(f"{name}^x", f"a {name}").reading_notes == ()
    assert_read_as(f"{name}(1 + x)", f"{name}*(1 + x)", names=f"a {name}")


def test_a_reading_avoids_words_that_are_declared():
    assert_read_as(r"∞ (x>0 ∧ x<and)", "(1/0)*(x > 0 & x < and)", names="inf and")
    assert_read_as("e E^x", "e*exp(x)", names="e")


@pytest.mark.parametrize("number", ["1", "n", "2*n - 1", "x - x + 1", "a/a"])
def test_a_whole_number_in_brackets_is_a_particle(number):
    own = described(f"1/x({number})^2")
    assert (own.model.potential, own.reading_notes) == (described("1/x^2").model.potential, ())


CORRECTIONS = r"""
1/2x → (1/2)*x → 1/(2*x)
x^2/2a^2 → x^2/(2*a^2) → (x^2/2)*a^2
1/x(1-x) → 1/(x*(1 - x)) → (1/x)*(1 - x)
e^-ax^2/2 → e^(-a*x^2/2) → e^(-a)*x^2/2
x e^-x^2/2 → x*e^(-x^2/2) → x*e^(-x^2)/2
e^2x → e^(2*x) → e^2*x
x^2n → x^2*n → x^(2*n)
sin 2x cos x → sin(2*x)*cos(x) → sin(2*x*cos(x))
\sin \pi x/L → sin(pi*x/L) → sin(pi*x)/L
√2x → sqrt(2*x) → sqrt(2)*x
|a|x|y| → abs(a*abs(x)*y) → abs(a)*x*abs(y)
sin πx/a (0<x<a) → sin(pi*x/a)*(0 < x < a) → sin(pi*x)/a*(0 < x < a)
x(1-x) for 0<x<1 → where(0 < x < 1, x*(1 - x), 0)
x(1-x), 0<x<1 → where(0 < x < 1, x*(1 - x), 0)
2 3 → 2*3 → 23
(x+1)2 → (x + 1)^2 → (x + 1)*2
2½ → 2 + 1/2 → 2*(1/2)
e(-x) → exp(-x) → e*(-x)
1e10*abs(x) > 1 → 1e10*(abs(x) > 1) → (1e10*abs(x) > 1)
exp(-alpah*x^2) → exp(-alpha*x^2)
epx(-x) + omeag(1+x) → exp(-x) + omega*(1 + x)
\alpah x → alpha*x
exp(-x^2 → exp(-x^2)
np.exp(-x**2)) → exp(-x^2)
Exp[-x^2) → exp(-x^2)
|x → abs(x)
0,5*x^2 → 0.5*x^2
exp(-0,5x^2) → exp(-0.5*x^2)
where(x<0,5, 1,2) → where(x < 0.5, 1, 2)
sum_i(0,5*x_i) → sum_i(0.5*x_i)
exp^(-x) → exp(-x)
where(x=>1, 1, 2) → where(x >= 1, 1, 2)
\\frac{x}{2} → x/2
exp(-alpah x^2/2a → exp(-alpha*x^2/(2*a)) → exp(-alpha*x^2/2*a)
"""


@pytest.mark.parametrize("row", rows(CORRECTIONS), ids=lambda row: row[0])
def test_a_refusal_offers_whole_formulas_that_parse(row):
    typed, *meant = row
    with pytest.raises(InputError) as caught:
        described(typed)
    assert re.findall(r'"(.*?)"', str(caught.value)) == meant
    assert str(caught.value).isprintable()
    assert all(described(formula).reading_notes == () for formula in meant)


def test_a_reading_that_would_be_too_deep_to_paste_is_refused():
    assert_read_as("√" * 20 + "r", "sqrt(" * 20 + "r" + ")" * 20)
    with pytest.raises(InputError, match="nested more than 50 deep"):
        described("√" + "e^-" * 20 + "x")


def test_letters_that_split_in_two_ways():
    with pytest.raises(InputError, match=r'more than one way; write "ab\*x" or "a\*b\*x"'):
        described("abx", "a b ab")


def test_a_definition_is_not_a_function():
    text = 'potential = "{}"\npsi = 1\n[define]\nf = "x^2"\nw = "sqrt(2)"'
    assert System(text.format("w(1 + x)")).local_energy(1.0) == pytest.approx(8**0.5)
    with pytest.raises(InputError, match=r'takes no argument; write "2\*f" or "2\*f\*x"'):
        System(text.format("2f(x)"))


@pytest.mark.parametrize(
    ("typed", "words"),
    rows(r"""
        bx^2 → declare b if it is b*x
        E*x → unknown name 'E'
        sum_i(xi) → x_i
        x[0] → numbered from 1
        n! → no factorial
        \nabla^2 x → kinetic energy
        \delta^3(r) → one dimension
        \psi(x) = x → give it as psi
        x^2 = 1 → right-hand side
        x > 0 and 2 → must be a comparison
        δ'(x) → no derivatives
        r cos(theta) → z/r
        x + iy → must be real
        Piecewise[{x}] → values and conditions
    """),
)
def test_what_has_no_whole_correction_has_a_cure(typed, words):
    with pytest.raises(InputError, match=re.escape(words)):
        described(typed)


@pytest.mark.parametrize("part", ["|", "(", "ax", "x<", "x<1 and ", "√", "x if x<1 else ", "²"])
def test_the_longest_nonsense_is_refused_in_one_line(part):
    with pytest.raises(InputError) as caught:
        described("x+" + part * (9990 // len(part)) + "x")
    assert len(str(caught.value)) < 250 and str(caught.value).isprintable()


@pytest.mark.parametrize("escaped", ["\frac{x}{\beta}", "\alpha\tanh(x)", "{\rm e}^x", "x\ne 1"])
def test_latex_in_a_python_string_without_r(escaped):
    raw = escaped.encode("unicode_escape").decode()
    raw = raw.replace(r"\x0c", r"\f").replace(r"\x08", r"\b").replace(r"\x07", r"\a")
    readings = Readings(Lexicon(["alpha", "beta", "m"]))
    own, other = (readings.of(Source("f", text)).plain for text in (escaped, raw))
    assert own == other is not None
