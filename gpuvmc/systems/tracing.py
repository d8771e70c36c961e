"""Python functions to formula text, by calling them once with symbols in place of numbers.

The text goes the same way as a file's, and is what a result keeps so that the run can be repeated.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from gpuvmc.errors import InputError, first_line, quoted
from gpuvmc.formula.vocabulary import AXES

_LONGEST_TEXT = 2000
_DEEPEST_TEXT = 10
_SUM, _PRODUCT, _ATOM = range(3)

# For each NumPy function: its text, how tightly that binds, and how tightly its arguments must.
_UFUNCS: dict[str, tuple[str, int, tuple[int, ...]]] = {
    "add": ("{} + {}", _SUM, (_SUM, _SUM)),
    "subtract": ("{} - {}", _SUM, (_SUM, _PRODUCT)),
    "multiply": ("{} * {}", _PRODUCT, (_PRODUCT, _PRODUCT)),
    "divide": ("{} / {}", _PRODUCT, (_PRODUCT, _ATOM)),
    "power": ("{}^{}", _PRODUCT, (_ATOM, _ATOM)),
    "square": ("{}^2", _PRODUCT, (_ATOM,)),
    "negative": ("-{}", _SUM, (_PRODUCT,)),
    "positive": ("{}", _PRODUCT, (_PRODUCT,)),
    "conjugate": ("{}", _PRODUCT, (_PRODUCT,)),
    "absolute": ("abs({})", _ATOM, (_SUM,)),
    "minimum": ("min({}, {})", _ATOM, (_SUM, _SUM)),
    "maximum": ("max({}, {})", _ATOM, (_SUM, _SUM)),
    "hypot": ("sqrt({}^2 + {}^2)", _ATOM, (_ATOM, _ATOM)),
    "less": ("{} < {}", _SUM, (_SUM, _SUM)),
    "less_equal": ("{} <= {}", _SUM, (_SUM, _SUM)),
    "greater": ("{} > {}", _SUM, (_SUM, _SUM)),
    "greater_equal": ("{} >= {}", _SUM, (_SUM, _SUM)),
    "where": ("where({}, {}, {})", _ATOM, (_SUM, _SUM, _SUM)),
    **{f: (f + "({})", _ATOM, (_SUM,)) for f in "exp log sqrt sin cos sinh cosh tanh".split()},  # noqa: SIM905
}


def _method(function: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, *others: Any) -> Any:
        return self.__array_ufunc__(
            getattr(np, function), "__call__", *((*others, self) if reflected else (self, *others))
        )

    return method


class Symbol:
    def __init__(
        self, text: str, definitions: dict[str, str], binding: int = _ATOM, depth: int = 0
    ) -> None:
        # Long or deep parts are named, so that a value used twice does not double the text.
        if len(text) > _LONGEST_TEXT or depth > _DEEPEST_TEXT:
            label = f"part_{len(definitions) + 1}"
            definitions[label], text, binding, depth = text, label, _ATOM, 0
        self.text, self._definitions, self._binding, self._depth = text, definitions, binding, depth

    def apply(self, function: str, arguments: tuple[Any, ...]) -> Symbol:
        if function not in _UFUNCS:
            raise InputError(
                f"numpy.{function} has no formula; use {', '.join(list(_UFUNCS)[-9:])}"
            )
        pattern, binding, needs = _UFUNCS[function]
        texts, depth = [], 0
        for argument, need in zip(arguments, needs, strict=True):
            symbol = as_symbol(argument, self._definitions)
            bracketed = symbol._binding < need
            texts.append(f"({symbol.text})" if bracketed else symbol.text)
            depth = max(depth, symbol._depth + (bracketed or binding == _ATOM))
        is_comparison = function.startswith(("less", "greater"))
        if is_comparison:  # it must stay inside its where(…), so it is never named
            comparison = Symbol("", self._definitions, _SUM)
            comparison.text = pattern.format(*texts)
            return comparison
        return Symbol(pattern.format(*texts), self._definitions, binding, depth)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self._broadcast(ufunc.__name__, inputs) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        return inputs[0] if function is np.sum else self._broadcast(function.__name__, inputs)

    def _broadcast(self, function: str, inputs: tuple[Any, ...]) -> Any:
        each = np.frompyfunc(lambda *arguments: self.apply(function, arguments), len(inputs), 1)
        return each(*(np.array(given, object) for given in inputs))

    def __bool__(self) -> NoReturn:
        raise InputError("if, min and max cannot be traced; use numpy.where, minimum and maximum")

    def __and__(self, other: object) -> NoReturn:
        raise InputError("& and | cannot be traced; nest numpy.where")

    __or__ = __and__

    def __float__(self) -> NoReturn:
        raise InputError("the math module needs plain numbers; use numpy.exp and the like")

    __add__, __radd__ = _method("add"), _method("add", True)
    __sub__, __rsub__ = _method("subtract"), _method("subtract", True)
    __mul__, __rmul__ = _method("multiply"), _method("multiply", True)
    __truediv__, __rtruediv__ = _method("divide"), _method("divide", True)
    __pow__, __rpow__ = _method("power"), _method("power", True)
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("absolute")
    __lt__, __le__ = _method("less"), _method("less_equal")
    __gt__, __ge__ = _method("greater"), _method("greater_equal")
    # NumPy calls these on the elements of an array of symbols.
    exp, log, sqrt, conjugate = map(_method, ("exp", "log", "sqrt", "conjugate"))
    sin, cos, sinh, cosh, tanh = map(_method, ("sin", "cos", "sinh", "cosh", "tanh"))

    def __eq__(self, other: object) -> NoReturn:
        raise InputError("== and != cannot be traced; use numpy.where with < or >")


def as_symbol(value: Any, definitions: dict[str, str]) -> Symbol:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if isinstance(value, Symbol):
        return value
    if not isinstance(value, Real) or math.isnan(value):
        raise InputError(
            f"{quoted(value)} is not one real number; sum arrays up, and return the value"
        )
    text = repr(float(value)).removesuffix(".0").replace("inf", "(1/0)")
    return Symbol(text, definitions, _SUM if value < 0 else _ATOM)


def trace(
    label: str, function: Callable[..., Any], shape: tuple[int, int], definitions: dict[str, str]
) -> str:
    """Each argument stands for the name that it has, and `positions` for all coordinates."""
    particles, axes = range(1, shape[0] + 1), AXES[: shape[1]]
    positions = np.array(
        [[Symbol(f"{axis}({i})", definitions) for axis in axes] for i in particles]
    )
    try:
        arguments = {
            # A keyword such as lambda is written lambda_.
            key: positions if key == "positions" else Symbol(key.removesuffix("_"), definitions)
            for key in inspect.signature(function).parameters
        }
        return as_symbol(function(**arguments), definitions).text
    except InputError as error:
        raise InputError(f"{label}: {error}") from error
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        cure = "use arithmetic and NumPy's functions on its named arguments"
        raise InputError(f"{label} cannot be traced ({first_line(error)}); {cure}") from error
