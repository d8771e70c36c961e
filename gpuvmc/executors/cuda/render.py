"""A program as CUDA text: a thread keeps one walker in registers for all the steps of a launch.

Its arrays stay in memory, with the walker fastest, so that a warp's loads are coalesced.
NVRTC has no standard headers, so the text uses only built-in types and functions. No name that a
user typed appears in it.
"""

import math

import numpy as np

from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.statements import Block, Load, Loop, Store, operands_of
from gpuvmc.graph.value import Kind, Value

THREADS_PER_BLOCK = 128
KERNEL_NAME = "advance"
_MOST_KEPT_SETTINGS = 24  # more would be spilled, so they are read from the table at each use

# {f} is the suffix of float32 literals and functions. Without it, the arithmetic would be float64.
EXPRESSIONS: dict[str, str] = {
    Op.ADD: "{0} + {1}",
    Op.SUBTRACT: "{0} - {1}",
    Op.MULTIPLY: "{0} * {1}",
    Op.DIVIDE: "{0} / {1}",
    Op.NEGATIVE: "-{0}",
    Op.LESS: "{0} < {1}",
    Op.LESS_EQUAL: "{0} <= {1}",
    Op.LOGICAL_NOT: "!{0}",
    Op.BITWISE_AND: "{0} & {1}",
    Op.BITWISE_OR: "{0} | {1}",
    Op.BITWISE_XOR: "{0} ^ {1}",
    Op.LEFT_SHIFT: "{0} << {1}",
    Op.RIGHT_SHIFT: "{0} >> {1}",
    Op.MULTIPLY_HIGH: "__umulhi({0}, {1})",
    Op.SELECT: "{0} ? {1} : {2}",
    Op.TO_REAL: "(real)(int){0}",
    Op.TO_WORD: "(unsigned int)(int){0}",
    Op.INDEX_TO_REAL: "(real){0}",
    Op.ANY: "(int){0}",
    Op.ABSOLUTE: "fabs{f}({0})",
    Op.COPYSIGN: "copysign{f}({0}, {1})",
    Op.ROOT: "sqrt{f}({0})",
    Op.LOG_THRESHOLD: "0.5{f} * log{f}(fabs{f}({0}) * 0x1p-31{f})",
    Op.LOG_UNIFORM: "log{f}({0})",
    Op.SIN_TURNS: "sinpi{f}(2.0{f} * {0})",
    Op.COS_TURNS: "cospi{f}(2.0{f} * {0})",
    **{
        function: function.value + "{f}({0})"
        for function in (
            Op.SQRT,
            Op.FLOOR,
            Op.EXP,
            Op.LOG,
            Op.SIN,
            Op.COS,
            Op.SINH,
            Op.COSH,
            Op.TANH,
        )
    },
}
_TYPES = {Kind.REAL: "real", Kind.WORD: "unsigned int", Kind.FLAG: "bool", Kind.INDEX: "int"}
_BUFFERS = {Kind.REAL: "reals", Kind.WORD: "words"}
C_TYPES = {"float64": "double", "float32": "float", "uint32": "unsigned int"}

_THREAD = "(long long)blockIdx.x * blockDim.x + threadIdx.x"
_COLUMN_AGAIN = "((const volatile unsigned int*)point)[thread]"
# The compiler cannot tell that these are unchanged, so it keeps no address in a register.
_FORGET_ADDRESSES = (
    f"const long long column = {_COLUMN_AGAIN};",
    "const long long walker = thread + (column - first_column);",
    "const long long stride = first_stride + (column - first_column);",
)

Names = dict[Value, str]


def render(program: Program, precision: str) -> str:
    return _Renderer(program, precision).source()


def render_chunk_sums(dtype: str) -> str:
    """Each of a chunk's `lanes` threads adds up every lanes-th element, so loads are coalesced."""
    return f"""
extern "C" __global__ void chunk_sums(long long chunks, int lanes,
    const long long* bounds, const {C_TYPES[dtype]}* row, double* sums) {{
  const long long thread = {_THREAD}, chunk = thread / lanes;
  if (chunk >= chunks) return;
  double sum = 0.0;
  for (long long k = bounds[chunk] + thread % lanes; k < bounds[chunk + 1]; k += lanes)
    sum += (double)row[k];
  sums[thread] = sum;
}}
"""


class _Renderer:
    def __init__(self, program: Program, precision: str) -> None:
        self._program, self._precision = program, precision
        self._suffix = "f" if precision == "float32" else ""
        self._row_number = {row: k for k, row in enumerate(program.rows)}
        self._lines: list[str] = []
        self._keeps_settings = len(program.step.hoisted) <= _MOST_KEPT_SETTINGS

    def source(self) -> str:
        program, lines = self._program, self._lines
        parameters = ["long long walkers", "int steps", "long long points", "long long bins"]
        parameters += [
            "long long stride",
            "const unsigned int* point",
            "const real* __restrict__ table",
        ]
        parameters += ["unsigned long long* counts", "const int* slots"]
        parameters += [f"{_TYPES[kind]}* __restrict__ {name}" for kind, name in _BUFFERS.items()]
        parameters += ["real* __restrict__ scratch", "const real* __restrict__ shared"]
        for k in range(len(program.extras)):
            parameters += [f"int due{k}", f"int period{k}"]
        lines += [
            f"typedef {C_TYPES[self._precision]} real;",
            f'extern "C" __global__ void __launch_bounds__({THREADS_PER_BLOCK}, 1) {KERNEL_NAME}(',
            ",\n".join(parameters) + ") {",
            f"const long long thread = {_THREAD}, walker = thread;",
            "if (walker >= walkers) return;",
            "const long long first_column = point[walker], column = first_column;",
            "const long long first_stride = stride;",
        ]
        lines += [f"const int zero = (int)({_COLUMN_AGAIN} - column);"] * (not self._keeps_settings)
        names: Names = {}
        self._load(program.step, names)
        lines += ["#pragma unroll 1", "for (int step = 0; step < steps; ++step) {"]
        self._forget_settings("step")
        new, updates = dict(names), program.step.updates
        self._block(program.step.instructions, new)
        self._assign({names[row]: value for row, value in updates.items()}, new)
        for k, stage in enumerate(program.extras.values()):
            lines += [f"if (--due{k} == 0) {{", f"due{k} = period{k};"]
            self._extra(stage, dict(names))
            lines.append("}")
        lines += ["}", "{", *_FORGET_ADDRESSES]
        lines += [f"{self._element(row)} = {names[row]};" for row in updates]
        return "\n".join([*lines, "}", "}", ""])

    def _element(self, array: Value, index: str = "0") -> str:
        if array.op is Op.TABLE:
            return f"shared[{self._program.shared_slots[array]} + {index}]"
        if array.op is Op.SCRATCH:
            return f"scratch[({self._program.scratch_slots[array]} + {index}) * stride + walker]"
        slot = f"slots[{self._row_number[array]}]"
        return f"{_BUFFERS[array.kind]}[({slot} + {index}) * stride + walker]"

    def _extra(self, stage: Stage, names: Names) -> None:
        """One sum at a time is read, added to and written, since there may be dozens."""
        self._lines += _FORGET_ADDRESSES
        names.update({row: self._element(row) for row in stage.updates})
        self._load(stage, names)
        waiting = dict(stage.updates)
        destination = {value: row for row, value in waiting.items()}
        for item in stage.instructions:
            self._block((item,), names)
            if isinstance(item, Value) and item in destination:
                del waiting[row := destination[item]]
                self._lines.append(f"{names[row]} = {names[item]};")
        self._assign({names[row]: value for row, value in waiting.items()}, names)

    def _load(self, stage: Stage, names: Names) -> None:
        for row in stage.rows:
            if row not in names and not row.length:
                names[row] = self._declare(row, self._element(row))
        for value in stage.hoisted:
            line = self._program.hoisted[value]
            if not self._keeps_settings:
                names[value] = f"settings[{line} * points]"
            elif value not in names:
                names[value] = self._declare(value, f"table[{line} * points + column]")

    def _forget_settings(self, turn: str) -> None:
        """The compiler cannot tell that `zero` is 0, so it moves no load out of this loop."""
        if not self._keeps_settings:
            self._lines.append(f"const real* settings = table + (column + {turn} * zero);")

    def _block(self, block: Block, names: Names) -> None:
        for item in block:
            given = operands_of(item)
            operands = [self._operand(operand, names) for operand in given]
            if isinstance(item, Value):
                expression = EXPRESSIONS[item.op].format(*operands, f=self._suffix)
                names[item] = self._declare(item, expression)
            elif isinstance(item, Load):
                cast = "(int)" * (item.result.kind is Kind.INDEX)
                element = cast + self._element(item.array, *operands)
                names[item.result] = self._declare(item.result, element)
            elif isinstance(item, Store):
                self._lines.append(f"{self._element(item.array, operands[0])} = {operands[1]};")
            elif isinstance(item, Loop):
                self._loop(item, names)
            else:
                *bins, amount = operands
                added = f"(unsigned long long){amount}"
                self._lines += [f"atomicAdd(&counts[column * bins + {b}], {added});" for b in bins]

    def _loop(self, loop: Loop, names: Names) -> None:
        for carry in loop.carried:
            name = self._declare(carry.current, self._operand(carry.initial, names))
            names[carry.current] = names[carry.final] = name
        names[loop.index] = k = f"k{len(self._lines)}"
        start, stop = (self._operand(end, names) for end in (loop.start, loop.stop))
        self._lines += ["#pragma unroll 1", f"for (int {k} = {start}; {k} < {stop}; ++{k}) {{"]
        self._lines += [f"if ({k} == {self._operand(s, names)}) continue;" for s in loop.skipped]
        self._forget_settings(k)
        self._block(loop.body, within := dict(names))
        self._assign({names[carry.current]: carry.updated for carry in loop.carried}, within)
        self._lines.append("}")

    def _assign(self, targets: dict[str, Value], names: Names) -> None:
        """All at once, so each new value is named before any is assigned."""
        fresh = [self._declare(value, self._operand(value, names)) for value in targets.values()]
        self._lines += [f"{target} = {name};" for target, name in zip(targets, fresh, strict=True)]

    def _declare(self, value: Value, expression: str) -> str:
        name = f"v{len(self._lines)}"
        self._lines.append(f"{_TYPES[value.kind]} {name} = {expression};")
        return name

    def _operand(self, value: Value, names: Names) -> str:
        if value.op is not Op.CONSTANT:
            return names[value]
        if value.kind is not Kind.REAL:
            return f"{value.data}{'u' * (value.kind is not Kind.INDEX)}"
        with np.errstate(over="ignore"):
            number = np.dtype(self._precision).type(value.data)
        if math.isfinite(number):
            return f"({float(number).hex()}{self._suffix})"
        if self._suffix:
            return f"__int_as_float({number.view(np.int32)})"
        return f"__longlong_as_double({number.view(np.int64)}LL)"
