"""A formula as text that a person can read, and that the parser reads back.

Only matrices, molecular orbitals, Ewald sums, the derivatives of `keldysh`, and the offsets of
numbered particles in a box (dx_12) have no formula.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction

from gpuvmc.formula.determinants import matrices_in
from gpuvmc.formula.expr import (
    ONE,
    ZERO,
    Expr,
    Index,
    Particle,
    factors_of,
    is_matrix,
    is_sum_over,
    names_in,
    outside_sums,
    particles_of,
    power_product,
    terms_of,
    weighted_sum,
)
from gpuvmc.formula.named import in_named_functions
from gpuvmc.formula.sums import body_at, excluded_from
from gpuvmc.formula.vocabulary import AXES

_LONGEST_REPEAT = 24  # characters; a longer part that occurs twice gets a name


_LETTERS = "ijklmn"


def print_formula(label: str, expr: Expr, species: Mapping[range, str]) -> str:
    """label = expr with a term on each line, and then the parts that were given a name."""
    expr = in_named_functions(expr)
    printer = _Printer(expr, species)
    first, *others = printer.terms(expr)
    lines = [f"{label} = {first}", *(" " * (len(label) + 1) + term for term in others)]
    return "\n".join(lines + [f"{name} = {text}" for name, text in printer.definitions.items()])


def in_one_line(expr: Expr, particles: int = 1) -> str:
    """A formula without sums or matrices, as a system file could have it."""
    expr = in_named_functions(expr)
    return " ".join(_Printer(expr, {range(particles): ""}, names_parts=False).terms(expr))


class _Printer:
    def __init__(self, expr: Expr, species: Mapping[range, str], names_parts: bool = True) -> None:
        self._species, self._particles = species, max(span.stop for span in species)
        self._texts: dict[Expr, str] = {}
        self._named: set[Expr] = set()
        self.definitions: dict[str, str] = {}
        taken = names_in(expr)
        self._infinity = ("1", "0") if "inf" in taken else ("inf", "1")
        for matrix in matrices_in([expr]):
            self._name(matrix, "A", taken)
        parts = list(outside_sums([expr]))
        uses = Counter(argument for part in parts for argument in part.args)
        for part in parts[:-1] if names_parts else ():
            text = self._text(part)
            # A product is printed by its factors, so a name for it would never be used.
            if uses[part] > 1 and len(text) > _LONGEST_REPEAT and part.op != "product":
                self._name(part, "u", taken)

    def _name(self, part: Expr, letter: str, taken: set[str]) -> None:
        label = f"{letter}{len(self.definitions) + 1}"
        while label in taken:
            label += "_"
        self.definitions[label], self._texts[part] = self._text(part), label
        self._named.add(part)

    def terms(self, expr: Expr) -> list[str]:
        """Terms that depend on position in the same way are written as one: (alpha - 1)/r."""
        groups: dict[Expr, list[tuple[float, Expr]]] = defaultdict(list)
        for weight, term in terms_of(expr):
            own = (
                power_product(f for f in factors_of(term) if f[0].geometry)
                if expr.geometry
                else term
            )
            groups[own].append((weight, term / own))
        signed = []
        for own, shared in groups.items():
            if len(shared) == 1 or own is ONE:
                signed += [self._term(weight, factors_of(term * own)) for weight, term in shared]
            else:
                signed.append(self._term(1, [(weighted_sum(shared), 1.0), *factors_of(own)]))
        # Simple terms come first, but a sum does not start with a minus if it can help it.
        signed.sort(key=lambda term: (len(term[1]), term[1]))
        positive = [term for term in signed if term[0] == "+"][:1]
        ordered = positive + [term for term in signed if all(term is not own for own in positive)]
        texts = [f"{sign} {text}" for sign, text in ordered] or ["+ 0"]
        return [texts[0][2:] if texts[0][0] == "+" else "-" + texts[0][2:], *texts[1:]]

    def _text(self, expr: Expr) -> str:
        if expr not in self._texts:
            self._texts[expr] = self._by_kind(expr)
        return self._texts[expr]

    def _by_kind(self, expr: Expr) -> str:
        if is_sum_over(expr):
            return self._sum_over(expr)
        if is_matrix(expr):
            orbitals = ", ".join(map(self._text, expr.args))
            span = expr.data.span
            return f"matrix([{orbitals}], i = {span.start + 1} to {span.stop})"
        arguments = [self._text(argument) for argument in expr.args]
        match expr.op:
            case "log_det" | "det_sign":
                outer = "log(abs({}))" if expr.op == "log_det" else "sign({})"
                return outer.format(f"det({arguments[0]})")
            case "inverse":
                return f"inverse({arguments[1]})[{expr.data + 1}, {arguments[0]}]"
            case "number" | "sum" | "product":
                return " ".join(self.terms(expr))
            case "name":
                return str(expr.data)
            case "coordinate" | "radius" | "separation":
                letter = AXES[expr.data[1]] if expr.op == "coordinate" else "r"
                return self._position(letter, particles_of(expr))
            case "offset":
                return f"d{AXES[expr.data[-1]]}_{''.join(map(_label, particles_of(expr)))}"
            case "ordinal":
                return _label(expr.data)
            case "where":
                return "where({} < {}, {}, {})".format(*arguments)
            case "power":
                return "({})^({})".format(*arguments)
            case "molecular_orbital":
                return (
                    f"{expr.data.derivative}orbital{expr.data.number + 1}({', '.join(arguments)})"
                )
            case "ewald":
                return f"periodic_coulomb({arguments[2]})" if arguments[2:] else "own_images"
            case "hermite":
                return f"hermite({expr.data}, {arguments[0]})"
            case "laguerre":
                given = arguments[1:] if expr.args[0] is ZERO else arguments
                return f"laguerre({expr.data}, {', '.join(given)})"
            case "gegenbauer":
                return f"legendre({expr.data[0]}, {arguments[0]})"
            case "keldysh" if any(expr.data):
                return "keldysh_integral({}, {}, {}, {})".format(*expr.data, *arguments)
            case "log_erfc":
                return f"log(erfc({arguments[0]}))"
            case "log_abs":
                return f"log(abs({arguments[0]}))"
            case "frozen" | "bracket":
                return f"({arguments[0]})"
        return f"{expr.op}({', '.join(arguments)})"

    def _position(self, letter: str, particles: tuple[Particle, ...]) -> str:
        labels = list(map(_label, particles))
        if all(isinstance(particle, Index) for particle in particles):
            return f"{letter}_{''.join(labels)}"
        if self._particles > 9 or not all(map(str.isdigit, labels)):
            return f"{letter}({', '.join(labels)})"
        return letter + "".join(labels) * (self._particles > 1)

    def _sum_over(self, summed: Expr) -> str:
        """An index takes the first free letter. As in a formula, sum_j leaves out i unasked."""
        taken = {index.level for index in summed.indices}
        index = summed.data.bound._replace(level=min(set(range(len(taken) + 1)) - taken))
        letter, span, body = _label(index), index.span, self._text(body_at(summed, index))
        for other in map(_label, excluded_from(summed)):
            if (letter, other) != ("j", "i"):
                body = f"where({letter} != {other}, {body}, 0)"
        if len(span) < self._particles:
            body += f", {self._species.get(span, f'{span.start + 1} to {span.stop}')}"
        return f"sum_{letter}({body})"

    def _term(self, weight: float, factors: list[tuple[Expr, float]]) -> tuple[str, str]:
        ratio = self._infinity if math.isinf(weight) else _ratio(abs(weight))
        above, below = ([] if number == "1" else [number] for number in ratio)
        for base, exponent in sorted(factors, key=self._place_in_term):
            text = self._text(base)
            bracketed = base.op in ("sum", "product", "power", "number") and base not in self._named
            if abs(exponent) == 0.5:
                text = f"sqrt({text})"
            else:
                text = f"({text})" if bracketed else text
                text += "" if abs(exponent) == 1 else f"^{abs(exponent):.17g}"
            (above if exponent > 0 else below).append(text)
        text = "*".join(above) or "1"
        if below:
            text += f"/{below[0]}" if len(below) == 1 else f"/({'*'.join(below)})"
        return "-" if weight < 0 else "+", text

    def _place_in_term(self, factor: tuple[Expr, float]) -> tuple[bool, bool, str]:
        base = factor[0]
        return bool(base.geometry), bool(base.args), self._text(base)


def _label(particle: Particle) -> str:
    return str(particle + 1) if isinstance(particle, int) else _LETTERS[particle.level % 6]


def _ratio(number: float) -> tuple[str, str]:
    if math.isnan(number):
        return "sqrt(-1)", "0"
    fraction = Fraction(number).limit_denominator(64)
    if float(fraction) == number and number < 1e15:
        return str(fraction.numerator), str(fraction.denominator)
    return f"{number:.15g}", "1"
