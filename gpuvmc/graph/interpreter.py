"""What each operation means, in terms of an array module `xp`: NumPy or CuPy."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvmc.dag import in_order
from gpuvmc.graph.operations import Op
from gpuvmc.graph.value import Kind, Value

Array = Any  # a NumPy or CuPy array
ArrayFunction = Callable[..., object]  # takes the arguments, then the array to write into


@cache
def dtype_of(kind: Kind, precision: str) -> np.dtype[Any]:
    return np.dtype({Kind.REAL: precision, Kind.WORD: "uint32", Kind.FLAG: "bool"}[kind])


def array_function(xp: Any, value: Value) -> ArrayFunction:
    """The function that computes `value`. Most operations are the ufunc of the same name."""
    return _function_of(xp, value.op)


@lru_cache(maxsize=256)
def _function_of(xp: Any, op: str) -> ArrayFunction:
    def log_threshold(x: Array, out: Array) -> None:
        """½ ln |x/2³¹| of an odd number, needed only as finely as the steps between those."""
        xp.multiply(xp.absolute(x, out), out.dtype.type(2.0**-31), out)
        xp.multiply(xp.log(out, out), out.dtype.type(0.5), out)

    special: dict[str, ArrayFunction] = {
        Op.SELECT: lambda flag, yes, no, out: xp.copyto(out, xp.where(flag, yes, no)),
        Op.TO_REAL: lambda word, out: xp.copyto(out, word.view(np.int32), casting="unsafe"),
        Op.TO_WORD: lambda x, out: xp.copyto(out.view(np.int32), x, casting="unsafe"),
        Op.MULTIPLY_HIGH: lambda a, b, out: xp.copyto(
            out, (a.astype(np.uint64) * b) >> np.uint64(32), casting="unsafe"
        ),
        Op.ROOT: xp.sqrt,  # of a number known to be positive
        Op.LOG_UNIFORM: xp.log,  # of a number known to lie in [2⁻³², 1]
        Op.LOG_THRESHOLD: log_threshold,
        # sin and cos of an angle in [-½, ½] turns
        Op.SIN_TURNS: lambda x, out: xp.sin(xp.multiply(x, out.dtype.type(math.tau), out), out),
        Op.COS_TURNS: lambda x, out: xp.cos(xp.multiply(x, out.dtype.type(math.tau), out), out),
    }
    function: ArrayFunction = special.get(op) or getattr(xp, op)
    return function


class Evaluator:
    """Like `evaluate`, for many calls on short arrays. It walks the graph only once."""

    def __init__(self, values: Sequence[Value]) -> None:
        places = {value: k for k, value in enumerate(in_order(values))}
        self._wanted = [places[value] for value in values]
        self._steps = [
            (value, dtype_of(value.kind, "float64"), [places[own] for own in value.args])
            for value in places
        ]
        self._functions = [array_function(np, own) if own.args else None for own in places]

    def __call__(self, inputs: Mapping[str, ArrayLike], size: int) -> list[NDArray[Any]]:
        known: list[NDArray[Any]] = []
        with np.errstate(all="ignore"):
            for (value, dtype, arguments), function in zip(
                self._steps, self._functions, strict=True
            ):
                known.append(own := np.empty(size, dtype))
                if function:
                    function(*[known[k] for k in arguments], own)
                else:
                    own[:] = value.data if value.op is Op.CONSTANT else inputs[value.data]
        return [known[k] for k in self._wanted]


def evaluate(values: Sequence[Value], inputs: Mapping[str, ArrayLike]) -> list[NDArray[Any]]:
    """Compute values on the host in float64. `inputs` has the rows and settings, by name."""
    known: dict[Value, NDArray[Any]] = {}
    order = list(in_order(values))
    last_user = {argument: value for value in order for argument in value.args}
    last_user |= {value: value for value in values}
    with np.errstate(all="ignore"):
        for value in order:
            dtype = dtype_of(value.kind, "float64")
            if not value.args:
                given = value.data if value.op is Op.CONSTANT else inputs[value.data]
                known[value] = np.asarray(given, dtype)
                continue
            arguments = [known[argument] for argument in value.args]
            known[value] = np.empty(np.broadcast_shapes(*(a.shape for a in arguments)), dtype)
            array_function(np, value)(*arguments, known[value])
            for argument in {a for a in value.args if last_user[a] is value}:
                del known[argument]
    return [known[value] for value in values]
