"""The operations that only the LLVM executor's own arithmetic uses."""

from enum import StrEnum, auto


class LlvmOp(StrEnum):
    REINTERPRET = auto()
    WIDEN = auto()
    LIBRARY = auto()
    RARELY = auto()
    BY_TURNS = auto()  # one way in a loop's odd turns, and another in its even ones
    BY_DIVIDER = auto()
    # AVX-512 has these four.
    ESTIMATE_RECIPROCAL = auto()
    ESTIMATE_INVERSE_ROOT = auto()
    EXPONENT_OF = auto()
    MANTISSA_OF = auto()
