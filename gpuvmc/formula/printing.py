"""A formula as text that a person can read, and that the parser reads back."""

import math
from collections import Counter, defaultdict
from fractions import Fraction

from gpuvmc.dag import in_order
from gpuvmc.formula.expr import (
    ONE,
    Expr,
    factors_of,
    particles_of,
    power_product,
    terms_of,
    weighted_sum,
)
from gpuvmc.formula.scope import AXES

_LONGEST_REPEAT = 24  # characters; a longer part that occurs twice gets a name


def print_formula(label: str, expr: Expr, particles: int) -> str:
    """label = expr with a term on each line, and then the parts that were given a name."""
    printer = _Printer(expr, particles)
    first, *others = printer.terms(expr)
    lines = [f"{label} = {first}", *(" " * (len(label) + 1) + term for term in others)]
    return "\n".join(lines + [f"{name} = {text}" for name, text in printer.definitions.items()])


class _Printer:
    def __init__(self, expr: Expr, particles: int) -> None:
        self._particles = particles
        self._texts: dict[Expr, str] = {}
        self._named: set[Expr] = set()
        self.definitions: dict[str, str] = {}
        parts = list(in_order([expr]))
        uses = Counter(argument for part in parts for argument in part.args)
        taken = {part.data for part in parts if part.op == "name"}
        for part in parts[:-1]:
            text = self._text(part)
            # A product is printed by its factors, so a name for it would never be used.
            if uses[part] > 1 and len(text) > _LONGEST_REPEAT and part.op != "product":
                label = f"u{len(self.definitions) + 1}"
                while label in taken:
                    label += "_"
                self.definitions[label], self._texts[part] = text, label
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
        ordered = positive + [term for term in signed if term not in positive]
        texts = [f"{sign} {text}" for sign, text in ordered] or ["+ 0"]
        return [texts[0][2:] if texts[0][0] == "+" else "-" + texts[0][2:], *texts[1:]]

    def _text(self, expr: Expr) -> str:
        if expr not in self._texts:
            self._texts[expr] = self._by_kind(expr)
        return self._texts[expr]

    def _by_kind(self, expr: Expr) -> str:
        arguments = [self._text(argument) for argument in expr.args]
        match expr.op:
            case "number" | "sum" | "product":
                return " ".join(self.terms(expr))
            case "name":
                return str(expr.data)
            case "coordinate" | "radius" | "separation":
                letter = AXES[expr.data[1]] if expr.op == "coordinate" else "r"
                numbers = [str(particle + 1) for particle in particles_of(expr)]
                if self._particles > 9:
                    return f"{letter}({', '.join(numbers)})"
                return letter + "".join(numbers) * (self._particles > 1)
            case "where":
                return "where({} < {}, {}, {})".format(*arguments)
            case "power":
                return "({})^({})".format(*arguments)
            case "hermite":
                return f"hermite({expr.data}, {arguments[0]})"
            case "log_abs":
                return f"log(abs({arguments[0]}))"
            case "frozen" | "bracket":
                return f"({arguments[0]})"
        return f"{expr.op}({', '.join(arguments)})"

    def _term(self, weight: float, factors: list[tuple[Expr, float]]) -> tuple[str, str]:
        above, below = ([] if number == "1" else [number] for number in _ratio(abs(weight)))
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


def _ratio(number: float) -> tuple[str, str]:
    if not math.isfinite(number):
        return "1" if number > 0 else "sqrt(-1)", "0"
    fraction = Fraction(number).limit_denominator(64)
    if float(fraction) == number and number < 1e15:
        return str(fraction.numerator), str(fraction.denominator)
    return f"{number:.15g}", "1"
