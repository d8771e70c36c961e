"""What a value can be. Each executor has a rule for every one of these."""

from enum import StrEnum, auto


class Op(StrEnum):
    """Most are named after the NumPy function that defines them; `interpreter.py` has the rest."""

    # Without arguments
    CONSTANT = auto()
    SETTING = auto()
    ROW = auto()
    SCRATCH = auto()
    TABLE = auto()  # an array that all walkers share, and none changes
    LOCAL = auto()  # what a statement defines: a loaded element, a loop's index or what it carries

    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    NEGATIVE = auto()
    ABSOLUTE = auto()
    COPYSIGN = auto()
    FLOOR = auto()

    LESS = auto()
    LESS_EQUAL = auto()
    LOGICAL_NOT = auto()
    SELECT = auto()

    BITWISE_AND = auto()
    BITWISE_OR = auto()
    BITWISE_XOR = auto()
    LEFT_SHIFT = auto()
    RIGHT_SHIFT = auto()
    MULTIPLY_HIGH = auto()

    TO_REAL = auto()
    TO_WORD = auto()
    INDEX_TO_REAL = auto()
    ANY = auto()  # the index 1 if a flag is set for any of the walkers that run together, or else 0

    SQRT = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()

    # Quicker, because they know their argument's range
    ROOT = auto()
    LOG_UNIFORM = auto()
    LOG_THRESHOLD = auto()
    SIN_TURNS = auto()
    COS_TURNS = auto()
