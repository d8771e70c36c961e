"""Each walker's own random numbers: xoshiro128+ (Blackman and Vigna), seeded by Philox4x32-10
(Salmon, Moraes, Dror and Shaw)."""

from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import (
    TINY,
    Kind,
    Value,
    apply,
    constant,
    operation,
    root,
    row,
    to_real,
)

STATE = tuple(row(f"random.{k}", Kind.WORD) for k in range(4))


def philox(counter: list[Value], key: list[Value]) -> list[Value]:
    first, second = constant(0xD2511F53, Kind.WORD), constant(0xCD9E8D57, Kind.WORD)
    for _ in range(10):
        a, b, c, d = counter
        high_a = operation(Op.MULTIPLY_HIGH, Kind.WORD, a, first)
        high_c = operation(Op.MULTIPLY_HIGH, Kind.WORD, c, second)
        counter = [high_c ^ b ^ key[0], c * second, high_a ^ d ^ key[1], a * first]
        key = [key[0] + 0x9E3779B9, key[1] + 0xBB67AE85]
    return counter


def seeding_program() -> Program:
    """Turns a state that holds the walker's number and its point's 96-bit key into a stream."""
    walker, *key = STATE
    zero = constant(0, Kind.WORD)
    words = philox([walker, key[2], zero, zero], key[:2])
    return Program(Stage(dict(zip(STATE, words, strict=True))))


def _rotate(word: Value, bits: int) -> Value:
    return (word << bits) | (word >> (32 - bits))


class RandomStream:
    """Draws for one step. `updates` stores the advanced state."""

    def __init__(self, code: Trace) -> None:
        self._code, self._state = code, [code.variable(word) for word in STATE]
        self._spares: dict[str, Value] = {}
        self._block = code.block

    @property
    def updates(self) -> dict[Value, Value]:
        return {word: now.value for word, now in zip(STATE, self._state, strict=True)}

    def word(self) -> Value:
        """Its lowest bits are linear in the state, so draws use them only as their last digits."""
        a, b, c, d = (word.value for word in self._state)
        result = a + d
        c, d = c ^ a, d ^ b
        for word, new in zip(
            self._state, (a ^ d, b ^ c, c ^ (b << 9), _rotate(d, 11)), strict=True
        ):
            word.value = new
        return result

    def _spare(self, kind: str) -> Value | None:
        """What a draw left over. One from outside a loop would be the same in every turn."""
        if self._block is not self._code.block:
            self._spares, self._block = {}, self._code.block
        return self._spares.pop(kind, None)

    def _odd_number(self) -> Value:
        """Within ±2³¹."""
        return to_real(self.word() | 1)

    def uniform(self) -> Value:
        """In (0, 1). Small values keep their resolution in float32 too."""
        return abs(self._odd_number()) * 2.0**-31

    def displacement(self, reach: Value | float) -> Value:
        """Uniform within ±reach.

        Metropolis needs a move to be symmetric, not fine, so a word serves two. Flipping all of a
        word's bits negates both, which makes the symmetry exact.
        """
        if (spare := self._spare("word")) is None:
            signed = self._spares["word"] = self.word() | 1
        else:
            signed = spare << 16
        return to_real(signed) * (reach * 2.0**-31)

    def normal(self) -> Value:
        """A standard normal number, by the Box–Muller transform."""
        if (spare := self._spare("normal")) is not None:
            return spare
        radius = root(TINY - 2 * apply(Op.LOG_UNIFORM, self.uniform()))
        turns = self._odd_number() * 2.0**-32
        self._spares["normal"] = radius * apply(Op.SIN_TURNS, turns)
        return radius * apply(Op.COS_TURNS, turns)

    def threshold(self, log_psi: Value) -> Value:
        """ln|ψ'| passes this with probability min(1, |ψ'/ψ|²).

        Unlike an exponential of the ratio, it can be worked out before the proposal is known.
        """
        return log_psi + apply(Op.LOG_THRESHOLD, self._odd_number())
