"""A place in a formula's tokens, and what may be seen from there."""

from gpuvmc.formula.notation.attempt import Attempt
from gpuvmc.formula.notation.brackets import STARTS_OPERAND, Bracketed
from gpuvmc.formula.notation.spellings import RENAMED
from gpuvmc.formula.notation.tokens import tokens_of
from gpuvmc.formula.notation.words import Token
from gpuvmc.formula.syntax import COMPARISONS, FormulaError

OPERAND = "a number, a name or '('"


class Cursor:
    def __init__(self, attempt: Attempt) -> None:
        self._source, self._lexicon = attempt.source, attempt.lexicon
        self._bracketed = Bracketed(attempt, tokens_of(attempt))
        self._tokens, self._index = self._bracketed.tokens, 0
        self.next = self._tokens[0]

    def peek(self, steps: int) -> Token:
        return self._tokens[min(self._index + steps, len(self._tokens) - 1)]

    def pop(self) -> Token:
        token = self.next
        self._index += 1
        self.next = self._tokens[self._index]
        return token

    def at(self, *symbols: str) -> bool:
        return self.next.kind == "symbol" and self.next.text in symbols

    def take(self, *symbols: str) -> Token | None:
        return self.pop() if self.next.kind == "symbol" and self.next.text in symbols else None

    def at_operand(self) -> bool:
        return self.next.kind in STARTS_OPERAND

    def at_bracket(self) -> bool:
        return self.next.kind == "open" and self.next.text in "([{"

    def at_function(self, steps: int = 0) -> bool:
        """A power of e counts as one."""
        token = self.peek(steps)
        is_exponential = self.is_euler(token) and self.peek(steps + 1).text == "^"
        return is_exponential or token.kind in ("function", "loop")

    def is_euler(self, token: Token) -> bool:
        return token.text == "e" and (token.kind == "constant" or "e" not in self._lexicon.declared)

    def at_condition(self, steps: int) -> bool:
        return self._bracketed.compares(self._index + steps)

    def at_switch(self) -> bool:
        """A condition or a step switches a whole product on, so it is never part of a divisor."""
        token = self.next
        is_step = token.kind == "function" and RENAMED.get(token.text, token.text) == "heaviside"
        return is_step or (self.at_bracket() and self.at_condition(0))

    def inside(self) -> list[Token]:
        """All that is within the bracket that opens next."""
        return self._tokens[self._index + 1 : self._bracketed.partner[self._index]]

    def has_comma(self) -> bool:
        level = self._bracketed.level(self._index, self._bracketed.partner[self._index])
        return any(self._tokens[index].text == "," for index in level)

    def after_bracket(self) -> Token:
        return self._tokens[self._bracketed.partner[self._index] + 1]

    def close(self) -> None:
        if self.next.kind != "close":
            raise self.unexpected("an operator")
        self.pop()

    def _stray_comma(self) -> FormulaError:
        at, source = self.next.position, self._source
        if not any(token.text in COMPARISONS for token in self._tokens[self._index :]):
            return source.error(at, "stray comma; write decimals as 0.5")
        cure = "write decimals as 0.5, cases as where(x < 0, p, q), and join conditions with and"
        return source.error(at, f"stray comma; {cure}", source.edited(at, at + 1, " if "))

    def unexpected(self, wanted: str) -> FormulaError:
        token, source = self.next, self._source
        if self.at(",") and wanted != OPERAND:
            return self._stray_comma()
        if self.at("!") and wanted != OPERAND:
            problem = "there is no factorial; write its value, or leave it out of ψ"
            return source.error(token.position, problem)
        if self.at("else", "&"):
            return source.error(token.position, "write cases as where(x < 0, p, q)")
        repairs = []
        before = self.peek(-1)
        if wanted == OPERAND and self._index and before.kind == "symbol":
            if token.kind in ("end", "close"):
                repairs = [source.edited(before.position, token.position)]
            elif token.text == before.text:
                repairs = [source.edited(token.position, token.position + 1)]
        return source.error(token.position, f"expected {wanted}", *repairs)
