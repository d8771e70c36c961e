"""Tokens to a syntax tree, by recursive descent.

From loosest to tightest: `p if c else q`, or, and, not, comparison, sum, product, sign, power.
"""

from gpuvmc.formula.notation.attempt import Attempt
from gpuvmc.formula.notation.cursor import OPERAND, Cursor
from gpuvmc.formula.notation.juxtaposition import Juxtaposition
from gpuvmc.formula.notation.spellings import (
    BARE,
    FUNCTIONS,
    INVERSES,
    RENAMED,
    WITH_LISTS,
    Row,
    cases_of,
    logarithm,
    plain_call,
)
from gpuvmc.formula.notation.words import Token
from gpuvmc.formula.syntax import (
    COMPARISONS,
    DEEPEST_NESTING,
    Tree,
    call_of,
    chain_of,
    number_at,
    power_of,
    quotient_of,
)

_POLYNOMIALS = ("hermite", "laguerre", "genlaguerre", "legendre")


def parse(attempt: Attempt) -> Tree:
    return _Parser(attempt).formula()


class _Parser:
    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._source, self._lexicon = attempt, attempt.source, attempt.lexicon
        self._cursor = Cursor(attempt)
        self._beside = Juxtaposition(attempt, self._cursor, self._signed)
        self._depth = self._open_lists = 0

    def formula(self) -> Tree:
        tree = self._expression()
        if self._cursor.next.kind != "end":
            raise self._cursor.unexpected("an operator")
        for part in [] if self._attempt.is_plain else tree.walk():
            if part.kind in ("list", "true"):
                problem = "lists and True belong in Piecewise; write decimals as 0.5"
                raise self._source.error(part.position, problem)
        return tree

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise self._source.too_deep(self._cursor.next.position)

    def _expression(self) -> Tree:
        cursor, tree = self._cursor, self._logic()
        if not cursor.at("if", "over"):
            return tree
        self._attempt.is_plain = False
        if cursor.pop().text == "over":
            return quotient_of(tree, self._logic())
        rows: list[Row] = [(tree, self._logic())]
        while cursor.take(",") and not cursor.at("else"):  # p for x < 0, q otherwise
            value = self._logic()
            if not cursor.at("if", "else"):
                break
            rows.append((value, self._logic() if cursor.pop().text == "if" else None))
            if rows[-1][1] is None or not cursor.at(",", "else"):
                return cases_of(self._source, tree.position, rows)
        if not cursor.take("else"):
            at, problem = (
                cursor.next.position,
                "a list of cases needs an else, for all other places",
            )
            raise self._source.error(at, problem, self._source.edited(at, at, " else 0"))
        self._descend()
        rows.append((self._expression(), None))
        self._depth -= 1
        return cases_of(self._source, tree.position, rows)

    def _logic(self) -> Tree:
        groups = [[self._comparison()]]
        while symbol := self._cursor.take("and", "or"):
            groups += [[]] * (symbol.text == "or")
            groups[-1].append(self._comparison())
        return chain_of("or", "", *(chain_of("and", "", *group) for group in groups))

    def _comparison(self) -> Tree:
        cursor = self._cursor
        # As in NumPy, ~(x < 0) * f negates only the bracket.
        if cursor.at("not") or (cursor.at("!") and not self._negates_a_factor()):
            self._descend()
            tree = Tree("not", "", cursor.pop().position, (self._comparison(),))
            self._depth -= 1
            return tree
        sides, symbols = [], []
        while True:
            terms, signs = [self._product()], "+"
            while sign := cursor.take("+", "-"):
                terms.append(self._product())
                signs += sign.text
            sides.append(chain_of("sum", signs, *terms))
            if not (symbol := cursor.take(*COMPARISONS)):
                break
            symbols.append(symbol)
        if not symbols:
            return sides[0]
        self._attempt.compared_outside_brackets |= self._depth == 0
        text = " ".join(symbol.text for symbol in symbols)
        return Tree("comparison", text, symbols[0].position, tuple(sides))

    def _negates_a_factor(self) -> bool:
        following = self._cursor.peek(2)
        is_defined = self._cursor.peek(1).text in self._lexicon.definitions
        return self._cursor.at_condition(1) or (is_defined and following.text == "*")

    def _product(self) -> Tree:
        cursor, factors, operators = self._cursor, [self._signed()], ["*"]
        while True:
            if symbol := cursor.take("*", "/"):
                factors.append(self._signed())
                operators.append(symbol.text)
            elif cursor.at_operand():
                self._beside.multiply(factors, operators)
            else:
                return chain_of("product", "".join(operators), *factors)

    def _signed(self) -> Tree:
        self._descend()
        cursor, first = self._cursor, self._cursor.next
        if cursor.take("+", "-", "!"):
            tree = self._signed()
            if first.text != "+":
                kind = "negative" if first.text == "-" else "not"
                tree = Tree(kind, "-" * (kind == "negative"), first.position, (tree,))
        else:
            tree = self._atom()
            if caret := cursor.take("^"):
                exponent = self._beside.exponent(tree, cursor.is_euler(first))
                tree = Tree("power", "^", caret.position, (tree, exponent))
                if first.kind == "constant" and first.text == "e":
                    tree = call_of("exp", exponent)
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        cursor = self._cursor
        if cursor.next.kind == "open":
            return self._group()
        if not cursor.at_operand() and cursor.next.kind != "raised":
            raise cursor.unexpected(OPERAND)
        token = cursor.pop()
        match token.kind:
            case "name":
                if cursor.at_bracket() and self._beside.is_call(token):
                    return Tree("call", token.text, token.position, tuple(self._arguments()))
                return self._beside.name(token)
            case "function":
                return self._function(token)
            case "constant":
                return self._constant(token)
            case "fraction":
                return quotient_of(
                    *(Tree("number", n, token.position) for n in token.text.split("⁄"))
                )
            case "frac":
                return quotient_of(self._frac_argument(), self._frac_argument())
            case "loop":
                self._descend()
                body = self._product() if token.text[0] == "s" else self._beside.multiplied()
                self._depth -= 1
                return Tree("call", token.text, token.position, (body,))
        return Tree("number", token.text, token.position)

    def _constant(self, token: Token) -> Tree:
        one, zero = number_at(1, token.position), number_at(0, token.position)
        if token.text == "e":
            return call_of("exp", one)
        if token.text in self._lexicon.declared and token.text == "inf":
            return quotient_of(one, zero)
        return Tree("true" if token.text == "True" else "name", token.text, token.position)

    def _frac_argument(self) -> Tree:
        if self._cursor.next.kind not in ("name", "open"):
            raise self._source.error(self._cursor.next.position, r"write \frac{top}{bottom}")
        if self._cursor.next.kind == "open":
            return self._group()
        token = self._cursor.pop()
        return Tree("name", token.text, token.position)

    def _group(self) -> Tree:
        opening = self._cursor.pop()
        if opening.text == "cases":
            return self._cases(opening)
        items = [self._expression()]
        while self._open_lists and self._cursor.take(","):
            items.append(self._expression())
        self._cursor.close()
        tree = chain_of("list", "", *items)
        return call_of("abs", tree) if opening.text == "|" else tree

    def _arguments(self) -> list[Tree]:
        cursor = self._cursor
        self._attempt.is_plain &= cursor.pop().text == "("
        arguments = [self._expression()]
        while cursor.take(","):
            arguments.append(self._expression())
        cursor.close()
        return arguments

    def _cases(self, opening: Token) -> Tree:
        cursor, rows = self._cursor, list[Row]()
        while not rows or cursor.next.kind != "close":
            value = self._logic()
            while cursor.take(",", "&", "if"):
                pass
            rows.append((value, None if cursor.take("else") else self._logic()))
            cursor.take(",")
            if cursor.next.kind != "close" and not cursor.take("row"):
                problem = (
                    r"write each case as value & condition \\, and join conditions by and or or"
                )
                raise self._source.error(cursor.next.position, problem)
        cursor.close()
        return cases_of(self._source, opening.position, rows)

    def _function(self, token: Token) -> Tree:
        cursor, word, at = self._cursor, token.text, token.position
        if word == "√" and cursor.next.text == "[" and cursor.after_bracket().text == "{":
            degree = self._group()
            return power_of(self._group(), quotient_of(number_at(1, at), degree))
        power = None
        if cursor.take("^"):  # as in sin^2(x)
            self._attempt.is_plain = False
            power = self._power_of_function()
            if word == "delta":
                raise self._source.error(at, "a delta has one dimension only; write delta(x)")
            if word == "exp" and not cursor.at_operand():
                self._attempt.choose(at, "exp takes its argument in brackets, without ^")
                return call_of("exp", power)
            is_inverse = power.text == "-1" or (power.text, *(c.text for c in power.children)) == (
                "-",
                "1",
            )
            cause = f"{word}^-1 may be an inverse or a reciprocal"
            if is_inverse and word in INVERSES and self._attempt.choose(at, cause):
                word, power = INVERSES[word], None
            elif is_inverse and word not in INVERSES:
                raise self._source.error(at, f"{cause}; write 1/{word}(…) for the reciprocal")
        if cursor.at_bracket():
            self._open_lists += word in WITH_LISTS
            arguments = self._arguments()
            self._open_lists -= word in WITH_LISTS
            if (
                word in _POLYNOMIALS
                and len(arguments) <= 1 + (word[0] == "g")
                and cursor.at_bracket()
            ):
                self._attempt.is_plain = False
                arguments += self._arguments()  # SciPy's hermite(n)(x)
        elif (word in BARE or word.startswith(("√", "log_"))) and (
            cursor.at_operand() or cursor.at("-")
        ):
            arguments = [self._beside.argument(token)]
        else:
            return Tree(
                "name", RENAMED.get(word, word.replace("√", "sqrt").removeprefix("module.")), at
            )
        tree = self._applied(word, at, arguments)
        return tree if power is None else power_of(tree, power)

    def _power_of_function(self) -> Tree:
        cursor = self._cursor
        self._descend()
        sign = cursor.take("-")
        if cursor.next.kind == "name":
            token = cursor.pop()
            power = Tree("name", token.text, token.position)
        else:
            power = self._atom()
        self._depth -= 1
        return Tree("negative", "-", sign.position, (power,)) if sign else power

    def _applied(self, word: str, at: int, arguments: list[Tree]) -> Tree:
        if word == "module.log":  # math.log takes a base second
            word = "log"
            if len(arguments) == 2:
                return logarithm(*arguments)
        stem, _, subscript = word.partition("_")
        if stem in ("log", "hermite") and subscript and word not in FUNCTIONS:
            own = Tree("number" if subscript.isdecimal() else "name", subscript, at)
            if stem == "hermite":
                return call_of(stem, own, *arguments)
            return quotient_of(call_of(stem, *arguments), call_of(stem, own))
        return plain_call(self._source, "sqrt" if word == "√" else word, at, arguments)
