"""Conditions and steps as nested `where`, each on one plain comparison.

The probes find walls and kinks from the two sides of each `where`, so a condition is never turned
into arithmetic. Both branches are shared nodes, so the size grows only with that of the condition.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gpuvmc.dag import in_order
from gpuvmc.formula.expr import (
    ONE,
    ZERO,
    Expr,
    is_nonnegative,
    number,
    power_product,
    product,
    split_coefficient,
    terms_of,
)
from gpuvmc.formula.functions import call, where
from gpuvmc.formula.syntax import CONDITIONS, Source, Tree

MOST_COMPARISONS = 100
# The cases of a sum of steps double with each term.
_MOST_STEPS_IN_A_SUM = 4
_MOST_SUMS_OF_STEPS = 3
_ALWAYS_REAL = ("sum", "exp", "abs", "sin", "cos", "sinh", "cosh", "tanh", "min", "max", "sum_over")


class Test(NamedTuple):
    """left < right if it has `sides`, and else that all of its `parts` hold."""

    sides: tuple[Expr, ...] = ()
    parts: tuple["Test", ...] = ()
    is_negated: bool = False
    size: int = 1  # in comparisons

    def negated(self) -> "Test":
        return self._replace(is_negated=not self.is_negated)


def compared(left: Expr, symbol: str, right: Expr) -> Test:
    if symbol in ("==", "!="):
        return Test((ZERO, call("abs", left - right)), is_negated=symbol == "==")
    sides = (right, left) if symbol in (">", "<=") else (left, right)
    return Test(sides, is_negated=symbol in ("<=", ">="))


def all_of(tests: Sequence[Test]) -> Test:
    if len(tests) == 1:
        return tests[0]
    return Test(parts=tuple(tests), size=sum(test.size for test in tests))


def _either_of(tests: Sequence[Test]) -> Test:
    return all_of([test.negated() for test in tests]).negated()


def select(test: Test, yes: Expr, no: Expr) -> Expr:
    """Not a number if any side of any comparison is not, whichever comes first."""
    first, *later = _comparisons(test)
    left = first.sides[0]
    for side in dict.fromkeys(side for own in later for side in own.sides):
        if side not in first.sides and _may_be_nan(side):
            left = call("min", left, call("max", left, side))  # left itself, or NaN with `side`
    return _nested(test, yes, no, left)


def _nested(test: Test, yes: Expr, no: Expr, first_left: Expr | None) -> Expr:
    if test.is_negated:
        yes, no = no, yes
    if test.sides:
        return where(first_left or test.sides[0], test.sides[1], yes, no)
    for index in reversed(range(len(test.parts))):
        yes = _nested(test.parts[index], yes, no, None if index else first_left)
    return yes


def _comparisons(test: Test) -> Iterator[Test]:
    waiting = [test]
    while waiting:
        own = waiting.pop()
        waiting += reversed(own.parts)
        if own.sides:
            yield own


def _may_be_nan(expr: Expr) -> bool:
    def is_real(part: Expr) -> bool:
        if part.op == "product":
            powers = zip(part.args, part.data, strict=True)
            return all(exponent.is_integer() or is_nonnegative(base) for base, exponent in powers)
        return part.op in _ALWAYS_REAL or (not part.args and part.data == part.data)

    return not all(map(is_real, in_order([expr])))


class Steps:
    """Formulas that are zero unless a condition holds. A product with one is such a step too."""

    def __init__(self) -> None:
        self._known: dict[Expr, tuple[Test, Expr]] = {}
        self.met = 0  # counts up, so that a reader can tell whether a factor had one in it

    def step(self, test: Test, height: Expr = ONE) -> Expr:
        self.met += 1
        expr = select(test, height, ZERO)
        if expr.op == "where":
            self._known[expr] = test, height
        return expr

    def heaviside(self, u: Expr, at_zero: Expr = ONE) -> Expr:
        if at_zero is ZERO:
            return self.step(compared(u, ">", ZERO))
        return self.step(compared(u, ">=", ZERO), where(ZERO, u, ONE, at_zero))

    def test(self, tree: Tree, source: Source, build: Callable[[Tree], Expr]) -> Test:
        """The condition that a tree states. `build` gives the formula of any other tree."""
        if tree.kind == "comparison":
            sides = [build(side) for side in tree.children]
            links = list(zip(sides, tree.text.split(), sides[1:], strict=False))
            if any(s in ("==", "!=") and (a.geometry or b.geometry) for a, s, b in links):
                problem = "a position is never exactly equal to anything; compare it with < or >"
                raise source.error(tree.position, problem)
            test = all_of([compared(*link) for link in links])
        elif tree.kind in CONDITIONS:
            tests = [self.test(child, source, build) for child in tree.children]
            test = (_either_of if tree.kind == "or" else all_of)(tests)
            test = test.negated() if tree.kind == "not" else test
        else:
            met, expr = self.met, build(tree)
            if self.met == met or not (found := self._test_in(expr)):
                problem = "this must be a comparison, as in where(x < 0, p, q)"
                raise source.error(tree.position, problem)
            test = found
        if test.size > MOST_COMPARISONS:
            problem = f"a condition has more than {MOST_COMPARISONS} comparisons; use fewer"
            raise source.error(tree.position, problem)
        return test

    def _test_in(self, expr: Expr) -> Test | None:
        """The condition, if this is 1 where one holds and 0 elsewhere."""
        if expr in (ZERO, ONE):
            return compared(ZERO, "<", expr)
        test, height = self._known.get(expr, (None, None))
        return test if height is ONE else None

    def product(self, stepped: Sequence[Expr], others: Sequence[tuple[Expr, float]]) -> Expr:
        """The other factors count only where no step is zero, so there they may be anything."""
        if ZERO in stepped:
            return ZERO
        tests, sums, factors, size = [], list[Expr](), list(others), 0
        for factor in stepped:
            scale, rest = split_coefficient(factor)
            if rest in self._known and size + self._known[rest][0].size <= MOST_COMPARISONS:
                test, height = self._known[rest]
                tests.append(test)
                size += test.size
                factors.append((scale * height, 1.0))
            elif len(sums) < _MOST_SUMS_OF_STEPS and self._is_sum_of_steps(rest):
                sums.append(rest)
                factors.append((number(scale), 1.0))
            else:
                factors.append((factor, 1.0))
        height = power_product(factors)
        for own in sums:
            height = self._by_cases(terms_of(own), ZERO, height)
        return self.step(all_of(tests), height) if tests else height

    def _is_sum_of_steps(self, expr: Expr) -> bool:
        if expr.op != "sum" or len(expr.args) > _MOST_STEPS_IN_A_SUM:
            return False
        return all(term in self._known for term in expr.args)

    def _by_cases(self, terms: Sequence[tuple[float, Expr]], so_far: Expr, factor: Expr) -> Expr:
        """`factor` times a sum such as θ(x) - θ(x - 1), and exactly zero where that sum is."""
        if not terms:
            return ZERO if so_far is ZERO else product([so_far, factor])
        (weight, term), *rest = terms
        if term is ONE:
            return self._by_cases(rest, so_far + weight, factor)
        test, height = self._known[term]
        cases = (self._by_cases(rest, own, factor) for own in (so_far + weight * height, so_far))
        return select(test, *cases)
