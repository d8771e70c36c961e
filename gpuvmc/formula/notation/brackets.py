"""Which brackets belong together, and whether each bar opens, closes or means "or"."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from gpuvmc.formula.notation.attempt import Attempt
from gpuvmc.formula.notation.words import Token
from gpuvmc.formula.syntax import COMPARISONS, DEEPEST_NESTING, Source

DEEPEST_BARS = 6
MOST_BARS = 1000

STARTS_OPERAND = ("number", "name", "function", "constant", "open", "fraction", "frac", "loop")
_ENDS_OPERAND = ("number", "name", "constant", "close", "raised", "fraction")
_CLOSERS = {"(": ")", "[": "]", "{": "}", "|": "|", "cases": "cases"}
_NOT_WITHIN_BARS = (*COMPARISONS, ",", "and", "or", "&", "row", "if", "else")


class Bracketed:
    """Tokens in which every bar has become a bracket or an `or`."""

    def __init__(self, attempt: Attempt, tokens: list[Token]) -> None:
        self._attempt, self.tokens = attempt, tokens
        self.partner = _partners(attempt.source, tokens)
        compares = (own.kind == "symbol" and own.text in COMPARISONS for own in tokens)
        self._comparisons_before = [0, *accumulate(compares)]
        if bars := [own for own in tokens if own.kind == "bar"]:
            if len(bars) > MOST_BARS:
                problem = f"there are more than {MOST_BARS:,} bars; write abs(…)"
                raise attempt.source.error(bars[0].position, problem)
            for start, end in [(-1, len(tokens) - 1), *self.partner.items()]:
                self._settle_bars(list(self.level(start, end)))
            self.tokens = [own for own in tokens if own.kind != "second bar"]
            self.partner = _partners(attempt.source, self.tokens)
            compares = (own.kind == "symbol" and own.text in COMPARISONS for own in self.tokens)
            self._comparisons_before = [0, *accumulate(compares)]

    def level(self, start: int, end: int) -> Iterator[int]:
        """The tokens between two brackets. An inner pair counts as its opening one."""
        index = start + 1
        while index < end:
            yield index
            index = self.partner.get(index, index) + 1

    def compares(self, start: int) -> bool:
        """Whether a bracket opens here that has a comparison in it."""
        before = self._comparisons_before
        return start in self.partner and before[self.partner[start]] > before[start]

    def _settle_bars(self, level: Sequence[int]) -> None:
        """Finds the most natural roles. If two sets of them are as good, the text is ambiguous."""
        bars = [index for index in level if self.tokens[index].kind == "bar"]
        if not bars:
            return
        paths = {(0, ""): [_Path(0, "")]}  # the two cheapest for each depth and last role
        for index in level:
            token = self.tokens[index]
            if token.kind == "bar":
                paths = self._extended(paths, index)
            elif token.kind == "symbol" and token.text in _NOT_WITHIN_BARS:
                paths = {state: own for state, own in paths.items() if state[0] == 0}
        ends = sorted(path for state, own in paths.items() if state[0] == 0 for path in own)
        source, first = self._attempt.source, self.tokens[bars[0]].position
        if not ends:
            if len(bars) > 2 * DEEPEST_BARS and len(bars) % 2 == 0:
                problem = f"bars must pair up, at most {DEEPEST_BARS} deep; write abs(…)"
                raise source.error(first, problem)
            end = self.tokens[self.partner.get(level[-1], level[-1]) + 1].position
            problem = "a '|' has no partner; add one, or write abs(…)"
            raise source.error(first, problem, *[source.edited(end, end, "|")] * (len(bars) % 2))
        is_tied = len(ends) > 1 and ends[0].cost == ends[1].cost
        cause = "these bars pair up in more than one way"
        path = ends[1] if is_tied and not self._attempt.choose(first, cause) else ends[0]
        for index, role in zip(bars, path.roles, strict=True):
            kind, text = _ROLES[role]
            self._attempt.is_plain &= role in "|="
            self.tokens[index] = self.tokens[index]._replace(kind=kind, text=text)

    def _extended(self, paths: "_Paths", index: int) -> "_Paths":
        extended: _Paths = {}
        for (depth, last), own in paths.items():
            for role, cost in self._roles(index, depth, last):
                state = (depth + (role == "(") - (role == ")"), role)
                longer = [_Path(path.cost + cost, path.roles + role) for path in own]
                extended[state] = sorted(extended.get(state, []) + longer)[:2]
        return extended

    def _roles(self, index: int, depth: int, last: str) -> Iterator[tuple[str, int]]:
        """What this bar may be, and how unusual each is."""
        before, bar, after = (self.tokens[index + step] for step in (-1, 0, 1))
        follows_bar = index > 0 and before.kind == "bar"
        after_operand = last == ")" if follows_bar else index > 0 and before.kind in _ENDS_OPERAND
        before_sign = after.kind == "symbol" and after.text in ("+", "-", "!", "not")
        if after_operand and depth:
            yield ")", bar.spaced and not after.spaced and after.kind in STARTS_OPERAND
        if not (before_sign or after.kind in (*STARTS_OPERAND, "bar")):
            return
        if depth < DEEPEST_BARS:
            is_odd = before_sign or (after.spaced and not bar.spaced)
            is_odd |= depth > 0 and after.kind == "bar"
            yield "(", (after_operand and is_odd) + 3 * self.compares(index + 1)
        if follows_bar and last == "|" and not bar.spaced:
            yield "=", 0
        has_conditions = self._comparisons_before[-1] or self._attempt.lexicon.definitions
        if after_operand and not depth and has_conditions:
            yield "|", 1


class _Path(NamedTuple):
    cost: int
    roles: str


_Paths = dict[tuple[int, str], list[_Path]]
_ROLES = {"(": ("open", "|"), ")": ("close", "|"), "|": ("symbol", "or"), "=": ("second bar", "")}


def _partners(source: Source, tokens: Sequence[Token]) -> dict[int, int]:
    partner, waiting = {}, []
    for index, token in enumerate(tokens):
        if token.kind == "open":
            waiting.append(index)
            if len(waiting) > DEEPEST_NESTING:
                raise source.too_deep(token.position)
        elif token.kind == "close":
            at, shown = token.position, _shown(token.text)
            if not waiting:
                problem = f"this {shown} closes nothing; remove it"
                raise source.error(at, problem, source.edited(at, at + 1))
            wanted = _CLOSERS[tokens[waiting[-1]].text]
            if token.text != wanted:
                problem = f"expected {_shown(wanted)}, not {shown}"
                repairs = source.edited(at, at + 1, wanted), source.edited(at, at, wanted)
                raise source.error(at, problem, *repairs, source.edited(at, at + 1))
            partner[waiting.pop()] = index
    if waiting:
        wanted_all = [_CLOSERS[tokens[index].text] for index in reversed(waiting)]
        closers = "".join(_WRITTEN.get(own, own) for own in wanted_all)
        repair = source.text.rstrip().rstrip("$") + closers
        raise source.error(len(source.text), f"expected {_shown(wanted_all[0])}", repair)
    return partner


_WRITTEN = {"cases": r"\end{cases}", "|": r"\right|"}


def _shown(closer: str) -> str:
    return f"'{_WRITTEN.get(closer, closer)}'"
