"""The accept test from a rough logarithm in float32, with the same verdicts as the exact one."""

import math

from gpuvmc.executors.llvm.maths import rarely
from gpuvmc.executors.llvm.operations import LlvmOp
from gpuvmc.executors.llvm.polynomials import about_zero, half_log
from gpuvmc.graph.fitting import polynomial
from gpuvmc.graph.operations import Op
from gpuvmc.graph.value import Kind, Value, operation

MARGIN = 1e-4  # twice the rough threshold's error


def quick_accept_tests(operations: list[Value]) -> dict[Value, Value]:
    """What replaces each score <= ln|ψ| + log_threshold(word)."""
    thresholds = {v for v in operations if v.op is Op.ADD and v.args[1].op is Op.LOG_THRESHOLD}
    return {v: _quick(v) for v in operations if v.op is Op.LESS_EQUAL and v.args[1] in thresholds}


def exact_parts(test: Value) -> tuple[Value, Value, Value]:
    """The threshold, its logarithm, and the word as a real number."""
    threshold = test.args[1]
    return threshold, threshold.args[1], threshold.args[1].args[0]


def _quick(test: Value) -> Value:
    score, (exact, _, number) = test.args[0], exact_parts(test)
    rough = exact.args[0] + rough_threshold(number.args[0])
    return score <= rarely(~(abs(score - rough) > MARGIN), exact, rough)


def rough_threshold(word: Value) -> Value:
    """Read as an integer, the bits of 2ⁿ m are 2²³ (n + 126 + m): nearly its logarithm."""
    number = operation(Op.TO_REAL, Kind.SINGLE, word)
    bits = operation(LlvmOp.REINTERPRET, Kind.WORD, number) & 0x7FFFFFFF
    m = operation(LlvmOp.REINTERPRET, Kind.SINGLE, (bits & 0x007FFFFF) | 0x3F800000)
    per_doubling, correction = math.log(2) / 2, about_zero(half_log(1, degree=4), 1.5)
    correction[0] -= (126 + 31) * per_doubling
    correction[1] -= per_doubling
    nearly = operation(Op.TO_REAL, Kind.SINGLE, bits) * (per_doubling * 2.0**-23)
    return operation(LlvmOp.WIDEN, Kind.REAL, polynomial(m, correction) + nearly)
