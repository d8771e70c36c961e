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
_SAME_NAME = "exp log sqrt sin cos tan sinh cosh tanh sign erf erfc"

# For each function of NumPy or SciPy: its text, how tightly that binds, and how its arguments must.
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
    "heaviside": ("where({0} < 0, 0, where({0} > 0, 1, {1}))", _ATOM, (_SUM, _SUM)),
    "arctan2": ("atan2({}, {})", _ATOM, (_SUM, _SUM)),
    **{f"arc{f}": (f"a{f}({{}})", _ATOM, (_SUM,)) for f in ("sin", "cos", "tan")},
    **{f: (f + "({})", _ATOM, (_SUM,)) for f in _SAME_NAME.split()},
    "eval_hermite": ("hermite({}, {})", _ATOM, (_SUM, _SUM)),
    "eval_laguerre": ("laguerre({}, {})", _ATOM, (_SUM, _SUM)),
    "eval_genlaguerre": ("laguerre({}, {}, {})", _ATOM, (_SUM, _SUM, _SUM)),
    "eval_legendre": ("legendre({}, {})", _ATOM, (_SUM, _SUM)),
    "lpmv": ("legendre({1}, {0}, {2})", _ATOM, (_SUM, _SUM, _SUM)),
}
_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_AND, _OR = ("logical_and", "bitwise_and"), ("logical_or", "bitwise_or")
_NOT = ("logical_not", "invert")
_TRACEABLE = {*_UFUNCS, *_COMPARISONS, *_AND, *_OR, *_NOT}


def _method(function: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: _Traced, *others: Any) -> Any:
        return self.__array_ufunc__(
            getattr(np, function), "__call__", *((*others, self) if reflected else (self, *others))
        )

    return method


class _Traced:
    """Takes NumPy's functions and Python's operators to `_apply`."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _broadcast(ufunc, inputs) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.linalg.norm:
            raise InputError(
                "numpy.linalg.norm needs a vector, but r1 and r2 are distances; take the argument "
                "r12, or positions, as in numpy.linalg.norm(positions[0] - positions[1])"
            )
        return inputs[0] if function is np.sum else _broadcast(function, inputs)

    def __bool__(self) -> NoReturn:
        raise InputError(
            "if, and, or, min and max cannot be traced; "
            "use numpy.where, & and |, numpy.minimum and numpy.maximum"
        )

    def __float__(self) -> NoReturn:
        raise InputError("the math module needs plain numbers; use numpy.exp and the like")

    def __eq__(self, other: object) -> NoReturn:
        raise InputError("== and != cannot be traced; use numpy.where with < or >")

    __add__, __radd__ = _method("add"), _method("add", True)
    __sub__, __rsub__ = _method("subtract"), _method("subtract", True)
    __mul__, __rmul__ = _method("multiply"), _method("multiply", True)
    __truediv__, __rtruediv__ = _method("divide"), _method("divide", True)
    __pow__, __rpow__ = _method("power"), _method("power", True)
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("absolute")
    __lt__, __le__ = _method("less"), _method("less_equal")
    __gt__, __ge__ = _method("greater"), _method("greater_equal")
    __and__, __rand__ = _method("bitwise_and"), _method("bitwise_and", True)
    __or__, __ror__ = _method("bitwise_or"), _method("bitwise_or", True)
    __invert__ = _method("invert")
    # NumPy calls these on the elements of a plain array of symbols.
    exp, log, sqrt, conjugate = map(_method, ("exp", "log", "sqrt", "conjugate"))
    sin, cos, tan, sinh, cosh, tanh = map(_method, ("sin", "cos", "tan", "sinh", "cosh", "tanh"))
    arcsin, arccos, arctan, arctan2 = map(_method, ("arcsin", "arccos", "arctan", "arctan2"))


class Symbol(_Traced):
    def __init__(
        self, text: str, definitions: dict[str, str], binding: int = _ATOM, depth: int = 0
    ) -> None:
        # Long or deep parts are named, so that a value used twice does not double the text.
        if len(text) > _LONGEST_TEXT or depth > _DEEPEST_TEXT:
            label = f"part_{len(definitions) + 1}"
            definitions[label], text, binding, depth = text, label, _ATOM, 0
        self.text, self.definitions, self.binding, self.depth = text, definitions, binding, depth


class _Condition(_Traced):
    """It has no text of its own. `choose(yes, no)` writes it as nested where(…)."""

    def __init__(self, choose: Callable[[Any, Any], Any]) -> None:
        self.choose = choose


class _Symbols(np.ndarray[Any, Any]):
    """An array of symbols. NumPy would compare those of a plain one itself, and SciPy refuse it."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and ufunc.__name__ in _TRACEABLE and not options:
            return _broadcast(ufunc, inputs)
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        return _as_symbols(getattr(ufunc, method)(*map(np.asarray, inputs), **options))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.where:
            return _broadcast(function, inputs)
        return _as_symbols(super().__array_function__(function, types, inputs, options))


def _as_symbols(value: Any) -> Any:
    is_traced = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(_Symbols) if is_traced else value


def _broadcast(function: Callable[..., Any], inputs: tuple[Any, ...]) -> Any:
    each = np.frompyfunc(lambda *arguments: _apply(function, arguments), len(inputs), 1)
    return _as_symbols(each(*(np.array(given, object) for given in inputs)))


def _apply(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    name = function.__name__
    if not any(isinstance(argument, _Traced) for argument in arguments):
        return function(*arguments)
    if name == "where":
        condition, if_true, if_false = arguments
        return _chooser(condition)(if_true, if_false)
    if name not in _TRACEABLE:
        cure = "use arithmetic, where, or a function such as exp, log, sqrt, sin, arctan2 or erf"
        raise InputError(f"the function {name} has no formula; {cure}")
    if name in _UFUNCS:
        return _written(*_UFUNCS[name], arguments)
    if name in _COMPARISONS:
        pattern = f"where({{}} {_COMPARISONS[name]} {{}}, {{}}, {{}})"
        return _Condition(lambda *both: _written(pattern, _ATOM, (_SUM,) * 4, arguments + both))
    first, last = _chooser(arguments[0]), _chooser(arguments[-1])
    if name in _AND:
        return _Condition(lambda yes, no: first(last(yes, no), no))
    if name in _OR:
        return _Condition(lambda yes, no: first(yes, last(yes, no)))
    return _Condition(lambda yes, no: first(no, yes))


def _chooser(condition: Any) -> Callable[[Any, Any], Any]:
    if isinstance(condition, bool | np.bool_):
        return lambda yes, no: yes if condition else no
    if not isinstance(condition, _Condition):
        raise InputError(
            "numpy.where, &, | and ~ take comparisons; bracket each, as in (x > 0) & (x < 1)"
        )
    return condition.choose


def _written(
    pattern: str, binding: int, needs: tuple[int, ...], arguments: tuple[Any, ...]
) -> Symbol:
    definitions = next((own.definitions for own in arguments if isinstance(own, Symbol)), {})
    texts, depth = [], 0
    for argument, need in zip(arguments, needs, strict=True):
        symbol = as_symbol(argument, definitions)
        bracketed = symbol.binding < need
        texts.append(f"({symbol.text})" if bracketed else symbol.text)
        depth = max(depth, symbol.depth + (bracketed or binding == _ATOM))
    return Symbol(pattern.format(*texts), definitions, binding, depth)


def as_symbol(value: Any, definitions: dict[str, str]) -> Symbol:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if isinstance(value, Symbol):
        return value
    if isinstance(value, _Condition):
        raise InputError("a comparison is not a number; write numpy.where(a < b, 1, 0)")
    if not isinstance(value, Real) or math.isnan(value):
        raise InputError(
            f"{quoted(value)} is not one real number; sum arrays up, and return the value"
        )
    # Not as inf, which a system may declare as a name of its own.
    text = repr(float(value)).removesuffix(".0").replace("inf", "(1/0)")
    return Symbol(text, definitions, _SUM if value < 0 else _ATOM)


def trace(
    label: str, function: Callable[..., Any], shape: tuple[int, int], definitions: dict[str, str]
) -> str:
    """Each argument stands for the name that it has, and `positions` for all coordinates."""
    particles, axes = range(1, shape[0] + 1), AXES[: shape[1]]
    positions = np.array(
        [[Symbol(f"{axis}({i})", definitions) for axis in axes] for i in particles]
    ).view(_Symbols)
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
