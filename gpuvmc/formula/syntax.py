"""Formula text to a syntax tree. The text is only ever parsed, never evaluated as Python."""

import re
import unicodedata
from dataclasses import dataclass

from gpuvmc.errors import InputError, quoted

LONGEST_FORMULA = 10_000
DEEPEST_NESTING = 50

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SPELLINGS = {"**": "^", "·": "*", "⋅": "*", "×": "*", "∗": "*", "÷": "/", "−": "-", "–": "-"}
_SPELLINGS |= {"≤": "<=", "≥": ">=", "≠": "!="}
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+)
       | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
       | (?P<superscript>⁻?[{_SUPERSCRIPTS}]+)
       | (?P<name>[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*)
       | (?P<symbol>\*\*|[<>=!]=|[-+*/^(),<>·⋅×∗÷−–≤≥≠])""",
    re.VERBOSE,
)
_CURES = {"|": "write abs(x)", "√": "write sqrt(x)", "=": "give only the right-hand side"}
_CURES |= {".": "write exp(x), not np.exp(x)", **dict.fromkeys("[]{}", "use round brackets")}
COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")


def spell_out(name: str) -> str:
    """A name with its Greek letters and subscripts in plain letters: α₁ becomes alpha1."""
    letters = []
    for letter in unicodedata.normalize("NFKC", name):
        match unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split():
            case ["GREEK", case, "LETTER", word]:
                letters.append(word.lower() if case == "SMALL" else word.capitalize())
            case _:
                letters.append(letter)
    return "".join(letters)


def words_in(*texts: str) -> set[str]:
    return set(re.findall(r"\w+", spell_out(" ".join(texts))))


@dataclass(frozen=True)
class Source:
    """A formula's text, and what to call it in a message."""

    label: str
    text: str

    def error(self, position: int, problem: str) -> InputError:
        rest = " ".join(self.text[position:].split())
        place = f"character {position + 1} ({quoted(rest, 20)})" if rest else "the end"
        return InputError(f"{self.label}, at {place}: {problem}")


@dataclass(frozen=True)
class Tree:
    """A token, or an operation on other trees.

    `kind` is number, name, call, sum, product, negative, power or comparison. For a sum or product,
    `text` has the operator before each child.
    """

    kind: str
    text: str
    position: int
    children: tuple["Tree", ...] = ()


def parse(source: Source) -> Tree:
    if len(source.text) > LONGEST_FORMULA:
        raise InputError(
            f"{source.label} is longer than {LONGEST_FORMULA:,} characters; "
            "shorten it with sum_i, sum_ij or [define]"
        )
    return _Parser(source).formula()


def _tokens(source: Source) -> list[Tree]:
    tokens, position = [], 0
    while position < len(source.text):
        found = _TOKEN.match(source.text, position)
        if found is None:
            character = source.text[position]
            cure = _CURES.get(character, "remove it")
            before = source.text[:position]
            if character == "=" and before.count("(") > before.count(")"):
                cure = "write == to compare"
            raise source.error(position, f"{character!r} has no meaning in a formula; {cure}")
        kind, text = str(found.lastgroup), found.group()
        if kind == "superscript":
            exponent = unicodedata.normalize("NFKC", text).replace("−", "-")
            tokens += [Tree("symbol", "^", position), Tree("number", exponent, position)]
        elif kind == "name":
            tokens.append(Tree(kind, spell_out(text), position))
        elif kind != "space":
            tokens.append(Tree(kind, _SPELLINGS.get(text, text).replace("−", "-"), position))
        position = found.end()
    return [*tokens, Tree("end", "", position)]


class _Parser:
    """Recursive descent. From loosest to tightest: comparison, sum, product, sign, power."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._remaining = _tokens(source)[::-1]
        self._depth = 0

    def formula(self) -> Tree:
        tree = self._comparison()
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return tree

    @property
    def _next(self) -> Tree:
        return self._remaining[-1]

    def _take(self, *symbols: str) -> Tree | None:
        wanted = self._next.kind == "symbol" and self._next.text in symbols
        return self._remaining.pop() if wanted else None

    def _unexpected(self, wanted: str) -> InputError:
        token = self._next
        if token.kind in ("number", "name") or token.text == "(":
            return self._source.error(token.position, "an operator is missing; write * to multiply")
        if token.text in COMPARISONS:
            return self._source.error(
                token.position, "comparisons cannot be chained; nest where(…)"
            )
        if token.text == "," and wanted != "a number, a name or '('":
            return self._source.error(token.position, "stray comma; write decimals as 0.5")
        if token.text == ")" and wanted == "an operator":
            return self._source.error(token.position, "this ')' closes nothing; remove it")
        return self._source.error(token.position, f"expected {wanted}")

    def _comparison(self) -> Tree:
        left = self._chain("sum", "+-")
        if symbol := self._take(*COMPARISONS):
            return Tree(
                "comparison", symbol.text, symbol.position, (left, self._chain("sum", "+-"))
            )
        return left

    def _chain(self, kind: str, symbols: str) -> Tree:
        children, operators = [], symbols[0]
        while True:
            children.append(self._chain("product", "*/") if kind == "sum" else self._signed())
            if not (symbol := self._take(*symbols)):
                break
            operators += symbol.text
        if len(children) == 1:
            return children[0]
        return Tree(kind, operators, children[0].position, tuple(children))

    def _signed(self) -> Tree:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            problem = f"nested more than {DEEPEST_NESTING} deep; flatten the formula"
            raise self._source.error(self._next.position, problem)
        if sign := self._take("+", "-"):
            tree = self._signed()
            tree = Tree("negative", "-", sign.position, (tree,)) if sign.text == "-" else tree
        else:
            tree = self._atom()
            if caret := self._take("^"):
                tree = Tree("power", "^", caret.position, (tree, self._signed()))
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        if self._take("("):
            tree = self._comparison()
            self._close()
            return tree
        if self._next.kind not in ("number", "name"):
            raise self._unexpected("a number, a name or '('")
        token = self._remaining.pop()
        if token.kind == "number" or not self._take("("):
            return token
        arguments = [self._comparison()]
        while self._take(","):
            arguments.append(self._comparison())
        self._close()
        return Tree("call", token.text, token.position, tuple(arguments))

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected("')'")
