"""How each formula of a system was read, whichever way it was written."""

from itertools import accumulate
from typing import NamedTuple

from gpuvmc.errors import InputError
from gpuvmc.formula.logic import MOST_COMPARISONS
from gpuvmc.formula.notation.attempt import Attempt
from gpuvmc.formula.notation.corrections import corrections_of, with_corrections
from gpuvmc.formula.notation.escapes import with_backslashes
from gpuvmc.formula.notation.grammar import parse
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.plain import plain_text
from gpuvmc.formula.syntax import DEEPEST_NESTING, LONGEST_FORMULA, FormulaError, Source, Tree


class Reading(NamedTuple):
    tree: Tree
    plain: str | None = None  # its text in gpuvmc's own syntax, if it was typed in another
    longer_exponent: str | None = None  # what e^-x/2 may have been meant as
    multiplied_a_position: bool = False  # then x(…) may be a particle's coordinate after all
    refusal: InputError | None = None  # of the product, in which case `tree` has the coordinate


class Readings:
    """Parses each formula once."""

    def __init__(self, lexicon: Lexicon) -> None:
        self.lexicon = lexicon
        self._read: dict[Source, Reading] = {}
        self._settled: dict[str, Reading] = {}
        self._corrections: dict[Source, list[str]] = {}

    def of(self, source: Source) -> Reading:
        if source not in self._read:
            if len(source.text) > LONGEST_FORMULA:
                raise InputError(
                    f"{source.label} is longer than {LONGEST_FORMULA:,} characters; "
                    "shorten it with sum_i, sum_ij or [define]"
                )
            try:
                self._read[source] = self._reading(source)
            except FormulaError as error:
                raise self.corrected(error, source) from None
            except RecursionError:
                raise source.too_deep(0) from None
        return self._settled.get(source.text) or self._read[source]

    def numbered(self, source: Source) -> Reading | None:
        """The reading in which every x(…) is the coordinate of a particle."""
        try:
            return self._reading(source, always_numbered=True)
        except (FormulaError, RecursionError):
            return None

    def settle(self, source: Source, reading: Reading) -> None:
        self._settled[source.text] = reading._replace(multiplied_a_position=False)

    def corrected(self, error: InputError, source: Source) -> InputError:
        """The same error, with the whole formula as it may have been meant."""
        try:
            if source not in self._corrections:
                self._corrections[source] = corrections_of(
                    with_backslashes(source, self.lexicon), self.lexicon
                )
        except (FormulaError, RecursionError):
            self._corrections[source] = []
        return InputError(with_corrections(str(error), self._corrections[source]))

    def words(self, *sources: Source) -> set[str]:
        """The names and functions in these formulas."""
        parts = (part for source in sources for part in self.of(source).tree.walk())
        return {part.text for part in parts if part.kind in ("name", "call")}

    def notes(self) -> list[str]:
        notes = []
        for source in self._read:
            reading = self.of(source)
            if reading.plain:
                notes.append(f"{source.label} was read as {reading.plain}")
            if reading.longer_exponent:
                notes.append(
                    f"in {source.label}, the exponent of e ends before the * or /; "
                    f'if it should not, write "{reading.longer_exponent}"'
                )
        return notes

    def _reading(self, typed: Source, always_numbered: bool = False) -> Reading:
        source, declared, longer = (
            with_backslashes(typed, self.lexicon),
            self.lexicon.declared,
            None,
        )
        attempt = Attempt(source, self.lexicon, always_numbered=always_numbered)
        tree = parse(attempt)
        if attempt.relied_on_precedence:
            other = Attempt(
                source, self.lexicon, by_precedence=False, always_numbered=always_numbered
            )
            longer = plain_text(parse(other), declared)
            if not attempt.is_plain:  # only the plain syntax has a rule that settles it
                attempt = other
        if attempt.doubts:
            error = source.error(*min(attempt.doubts.items()))
            if (
                attempt.multiplied_a_position
                and not always_numbered
                and (own := self.numbered(typed))
            ):
                return own._replace(multiplied_a_position=True, refusal=error)
            raise error
        if attempt.compared_outside_brackets:
            self._refuse_lost_brackets(source, tree)
        plain = None if attempt.is_plain else plain_text(tree, declared)
        if plain and _nests_deeply(plain):  # brackets that were added count towards the limit
            try:
                parse(Attempt(Source(source.label, plain), self.lexicon))
            except FormulaError:
                raise source.too_deep(0) from None
        return Reading(tree, plain, longer, attempt.multiplied_a_position)

    def _refuse_lost_brackets(self, source: Source, tree: Tree) -> None:
        """As a potential, 1e10*abs(x) > 1 would be 1 or 0, and is surely meant as a wall."""
        if source.key not in ("potential", "psi", "log_psi") or tree.kind != "comparison":
            return
        first, *others = tree.children
        if first.kind not in ("sum", "product") or len(others) > MOST_COMPARISONS:
            return

        def around_last(side: Tree) -> Tree:
            if side.kind not in ("sum", "product"):
                return tree._replace(children=(side, *others))
            return side._replace(children=(*side.children[:-1], around_last(side.children[-1])))

        both = [plain_text(own, self.lexicon.declared) for own in (around_last(first), tree)]
        error = source.error(tree.position, "a comparison needs brackets here")
        raise InputError(with_corrections(str(error), both))


def _nests_deeply(plain: str) -> bool:
    """A bracket adds at most four levels, with the signs and the power before it."""
    depths = accumulate((character == "(") - (character == ")") for character in plain)
    return 4 * (max(depths) + 1) > DEEPEST_NESTING
