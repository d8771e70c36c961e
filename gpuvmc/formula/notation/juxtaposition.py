"""What it means when two things stand side by side, and where that has more than one meaning."""

from collections.abc import Callable

from gpuvmc.formula.notation.attempt import Attempt
from gpuvmc.formula.notation.cursor import Cursor
from gpuvmc.formula.notation.words import Token
from gpuvmc.formula.syntax import Tree, call_of, chain_of, power_of

_DIVISOR = "it is unclear how much the / divides by"
_EXPONENT = "it is unclear where the exponent ends"


class Juxtaposition:
    """`factor` reads the next signed power."""

    def __init__(self, attempt: Attempt, cursor: Cursor, factor: Callable[[], Tree]) -> None:
        self._attempt, self._lexicon = attempt, attempt.lexicon
        self._cursor, self._factor = cursor, factor

    def multiply(self, factors: list[Tree], operators: list[str]) -> None:
        """Adds what comes next to a product, though no operator stands between them."""
        attempt, token, last = self._attempt, self._cursor.next, factors[-1]
        attempt.is_plain = False
        if token.kind in ("number", "fraction") and (joined := self._with_number(last, token)):
            factors[-1] = joined
            return
        if operators[-1] == "/" and not self._cursor.at_switch():
            is_fraction = last.kind == _unsigned(factors[-2]).kind == "number"
            is_apart = is_fraction or self._cursor.at_function()
            if attempt.choose(token.position, _DIVISOR, not is_apart):
                factors[-1] = self._stretched(last, with_operators=False)
                return
            if len(factors) == 2:  # so that it is printed as (1/2)*x
                factors[:], operators[:] = [chain_of("product", "*/", *factors)], ["*"]
        factors.append(self._factor())
        operators.append("*")

    def _with_number(self, last: Tree, token: Token) -> Tree | None:
        """What `last` and a number after it make together, if that is not their product."""
        choose, at, own = self._attempt.choose, token.position, _unsigned(last)
        after_number = own.kind == "number" and self._cursor.peek(-1).kind == "number"
        if token.kind == "fraction":
            if after_number and choose(at, "this may be a mixed number or a product"):
                return _inside_sign(last, chain_of("sum", "++", own, self._factor()))
        elif after_number:
            is_one = token.text.isdigit() and own.text.replace(".", "").isdigit()
            cause = "an operator is missing between two numbers"
            if choose(at, cause, is_one and len(token.text) == 3) and is_one:
                return _inside_sign(last, own._replace(text=own.text + self._cursor.pop().text))
        elif not token.spaced and own.kind != "product":
            cause = "an operator is missing before this number"
            if choose(at, cause, own.kind != "power" and token.text.isdigit()):
                return _inside_sign(last, power_of(own, self._factor()))
        return None

    def _stretched(self, first: Tree, with_operators: bool = True) -> Tree:
        """`first` and the factors after it, up to the next function."""
        cursor, groups, operators = self._cursor, [[first]], "*"
        while True:
            is_first = len(groups) == len(groups[0]) == 1
            if cursor.at_switch():
                break
            if cursor.at_operand() and (is_first or not cursor.at_function()):
                groups[-1].append(self._factor())
            elif with_operators and cursor.at("*", "/") and (is_first or self._goes_on()):
                operators += cursor.pop().text
                groups.append([self._factor()])
            else:
                break
        head, *others = groups
        if first.kind == "product" and "/" not in first.text:
            head[:1] = first.children
        rest = [chain_of("product", "*" * len(group), *group) for group in others]
        return chain_of("product", "*" * (len(head) - 1) + operators, *head, *rest)

    def _goes_on(self) -> bool:
        """Whether the * or / that comes next may belong to an exponent, as in e^-r/a."""
        cursor, token = self._cursor, self._cursor.peek(1)
        if cursor.at_function(1):
            return False
        if cursor.at("/"):
            return token.kind in ("number", "name", "open") and not self._lexicon.varies(token.text)
        return token.kind == "name"

    def exponent(self, base: Tree, is_euler: bool) -> Tree:
        cursor, attempt, first = self._cursor, self._attempt, self._cursor.next
        exponent = self._factor()
        if first.kind not in ("symbol", "number", "name", "constant"):
            return exponent
        token, is_signed = cursor.next, first.kind == "symbol"
        if cursor.at_operand():
            if self._ends_exponent(base, exponent, is_euler, is_signed):
                return exponent
            attempt.is_plain = False
            likely = is_euler and not cursor.at_function()
            likely &= token.kind != "open" or not self._varies(exponent)
        elif is_euler and is_signed and cursor.at("*", "/") and self._goes_on():
            if cursor.at("*") and self._varies(exponent):
                return exponent
            if attempt.by_precedence:
                attempt.relied_on_precedence = True
                return exponent
            likely = True
        else:
            return exponent
        is_longer = attempt.choose(token.position, _EXPONENT, likely)
        return self._stretched(exponent, is_euler) if is_longer else exponent

    def _ends_exponent(self, base: Tree, exponent: Tree, is_euler: bool, is_signed: bool) -> bool:
        """Whether the factor that comes next is surely not a part of an exponent without braces."""
        cursor, token = self._cursor, self._cursor.next
        if cursor.at_switch():
            return True
        if is_euler:
            return token.spaced and cursor.at_function() and self._varies(exponent)
        if _unsigned(exponent).kind != "number":
            return token.spaced and (not is_signed or cursor.at_function())
        if token.spaced or cursor.at_function():
            return True
        # ω^2x^2 and x^2y are products. Constants come first in those, so x^2n may be x^(2n).
        is_constant = token.kind == "name" and not self._lexicon.varies(token.text)
        is_odd = is_constant and self._varies(base) and cursor.peek(1).text != "^"
        return not (is_signed or is_odd or base.kind == "number")

    def _varies(self, tree: Tree) -> bool:
        return any(part.kind == "name" and self._lexicon.varies(part.text) for part in tree.walk())

    def argument(self, function: Token) -> Tree:
        """Of a function without brackets. In sin 2πx, it ends with the first position."""
        cursor, attempt, is_root = self._cursor, self._attempt, function.text in ("√", "sqrt")
        attempt.is_plain = False
        cause = f"it is unclear where the argument of {function.text} ends"
        if cursor.at("-"):
            attempt.choose(function.position, f"{function.text} needs brackets here")
        factors = [self._factor()]
        while (
            not is_root
            and cursor.next.kind in ("name", "constant")
            and not cursor.at_function()
            and not self._varies(factors[-1])
            and not (function.text[0] == "l" and cursor.next.spaced)
        ):
            factors.append(self._factor())
        argument = chain_of("product", "*" * len(factors), *factors)
        if cursor.at_operand():
            if cursor.at_switch() or (is_root and (cursor.next.spaced or cursor.at_function())):
                return argument
            likely = not cursor.at_function() and not self._varies(argument)
        elif function.text != "√" and cursor.at(*("/" if self._varies(argument) else "*/")):
            likely = self._goes_on()
        else:
            return argument
        is_longer = attempt.choose(cursor.next.position, cause, likely)
        return self._stretched(argument) if is_longer else argument

    def multiplied(self) -> Tree:
        """The body of a ∏."""
        cursor, body = self._cursor, self._factor()
        if cursor.next.kind == "loop" or not (cursor.at_operand() or cursor.at("*", "/")):
            return body
        cause = "it is unclear where the product over particles ends"
        is_longer = self._attempt.choose(cursor.next.position, cause, not cursor.at_function())
        return self._stretched(body) if is_longer else body

    def is_call(self, name: Token) -> bool:
        """Whether the bracket after a name holds its arguments, and is not a factor."""
        cursor, attempt, word = self._cursor, self._attempt, name.text
        if not self._lexicon.is_value(word):
            return cursor.next.text != "{"
        if word not in ("x", "y", "z", "r"):
            if cursor.has_comma() and cursor.next.text == "(":
                problem = f"{word} is not a function; write decimals as 0.5"
                raise attempt.source.error(name.position, problem)
            return False
        if cursor.next.text == "(" and (attempt.always_numbered or cursor.has_comma()):
            return True
        inside = cursor.inside()
        looks_like_function = len(inside) == 1 and self._lexicon.varies(inside[0].text)  # y(x)
        if any(map(self._is_real, inside)) and not looks_like_function:
            attempt.multiplied_a_position = True
            return False
        if cursor.next.text == "[":
            problem = (
                f"particles are numbered from 1, in round brackets; write {word}(1) or {word}1"
            )
            raise attempt.source.error(name.position, problem)
        return cursor.next.text == "("

    def _is_real(self, token: Token) -> bool:
        if token.kind == "name":
            return self._lexicon.is_real(token.text)
        is_decimal = token.kind == "number" and "." in token.text
        return is_decimal or token.kind in ("constant", "fraction", "frac")

    def name(self, token: Token) -> Tree:
        """A name that is not called. With a bracket after it, it may look as if it were."""
        cursor, tree = self._cursor, Tree("name", token.text, token.position)
        if cursor.next.text != "(" or cursor.next.spaced:
            return tree
        if cursor.is_euler(token):
            if self._attempt.choose(token.position, "e(…) may be an exponential or a product"):
                return call_of("exp", self._factor())
        elif self._lexicon.is_formula(token.text):
            cause = f"{token.text} is not a function, and takes no argument"
            is_argument = len(cursor.inside()) == 1
            if self._attempt.choose(token.position, cause, is_argument) and is_argument:
                for _ in "(x)":
                    cursor.pop()
        return tree


def _unsigned(tree: Tree) -> Tree:
    return tree.children[0] if tree.kind == "negative" else tree


def _inside_sign(signed: Tree, tree: Tree) -> Tree:
    return signed._replace(children=(tree,)) if signed.kind == "negative" else tree
