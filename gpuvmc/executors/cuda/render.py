"""A program as CUDA text: a thread keeps one walker in registers for all the steps of a launch.

NVRTC has no standard headers, so the text uses only built-in types and functions. No name that a
user typed appears in it.
"""

import math

import numpy as np

from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import Kind, Value

THREADS_PER_BLOCK = 128
KERNEL_NAME = "advance"

# {f} is the suffix of float32 literals and functions. Without it, the arithmetic would be float64.
_EXPRESSIONS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negative": "-{0}",
    "less": "{0} < {1}",
    "less_equal": "{0} <= {1}",
    "logical_not": "!{0}",
    "bitwise_and": "{0} & {1}",
    "bitwise_or": "{0} | {1}",
    "bitwise_xor": "{0} ^ {1}",
    "left_shift": "{0} << {1}",
    "right_shift": "{0} >> {1}",
    "multiply_high": "__umulhi({0}, {1})",
    "select": "{0} ? {1} : {2}",
    "to_real": "(real)(int){0}",
    "to_word": "(unsigned int)(int){0}",
    "absolute": "fabs{f}({0})",
    "root": "sqrt{f}({0})",
    "log_threshold": "0.5{f} * log{f}(fabs{f}({0}) * 0x1p-31{f})",
    "log_uniform": "log{f}({0})",
    "sin_turns": "sinpi{f}(2.0{f} * {0})",
    "cos_turns": "cospi{f}(2.0{f} * {0})",
    **{
        function: function + "{f}({0})"
        for function in ("sqrt", "floor", "exp", "log", "sin", "cos", "sinh", "cosh", "tanh")
    },
}
_TYPES = {Kind.REAL: "real", Kind.WORD: "unsigned int", Kind.FLAG: "bool"}
C_TYPES = {"float64": "double", "float32": "float", "uint32": "unsigned int"}

_THREAD = "(long long)blockIdx.x * blockDim.x + threadIdx.x"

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
        self._element = {row: f"row{k}[walker]" for k, row in enumerate(program.rows)}
        self._lines: list[str] = []

    def source(self) -> str:
        program, lines = self._program, self._lines
        parameters = ["long long walkers", "int steps", "long long points", "long long bins"]
        parameters += ["const unsigned int* point", "const real* table"]
        parameters += ["unsigned long long* counts"]
        for k in range(len(program.extras)):
            parameters += [f"int due{k}", f"int period{k}"]
        for k, row in enumerate(program.rows):
            parameters.append(f"{_TYPES[row.kind]}* __restrict__ row{k}")
        lines += [
            f"typedef {C_TYPES[self._precision]} real;",
            f'extern "C" __global__ void __launch_bounds__({THREADS_PER_BLOCK}, 1) {KERNEL_NAME}(',
            ",\n".join(parameters) + ") {",
            f"const long long thread = {_THREAD}, walker = thread;",
            "if (walker >= walkers) return;",
            "const long long first_column = point[walker], column = first_column;",
        ]
        names: Names = {}
        self._load(program.step, names)
        lines += ["#pragma unroll 1", "for (int step = 0; step < steps; ++step) {"]
        new = self._compute(program.instructions(program.step), dict(names))
        # Rows change all at once, so each new value is named before any is assigned.
        updates = program.step.updates
        fresh = [self._declare(row, self._operand(value, new)) for row, value in updates.items()]
        lines += [f"{names[row]} = {name};" for row, name in zip(updates, fresh, strict=True)]
        for k, stage in enumerate(program.extras.values()):
            lines += [f"if (--due{k} == 0) {{", f"due{k} = period{k};"]
            self._extra(stage, dict(names))
            lines.append("}")
        lines.append("}")
        lines += [f"{self._element[row]} = {names[row]};" for row in updates]
        return "\n".join([*lines, "}", ""])

    def _extra(self, stage: Stage, names: Names) -> None:
        """One sum at a time is read, added to and written, since there may be dozens."""
        # The compiler cannot tell that these are unchanged, so it keeps no address in a register.
        self._lines += [
            "const long long column = ((const volatile unsigned int*)point)[thread];",
            "const long long walker = thread + (column - first_column);",
        ]
        names.update({row: self._element[row] for row in stage.updates})
        self._load(stage, names)
        destination = {value: row for row, value in stage.updates.items()}
        for value in self._program.instructions(stage):
            self._compute([value], names)
            if value in destination:
                self._lines.append(f"{self._element[destination[value]]} = {names[value]};")
        for bins in stage.tallies:
            self._lines.append(f"atomicAdd(&counts[column * bins + {names[bins]}], 1ULL);")

    def _load(self, stage: Stage, names: Names) -> None:
        for row in stage.rows:
            if row not in names:
                names[row] = self._declare(row, self._element[row])
        for value in self._program.hoisted_in(stage):
            if value not in names:
                line = self._program.hoisted[value]
                names[value] = self._declare(value, f"table[{line} * points + column]")

    def _compute(self, instructions: list[Value], names: Names) -> Names:
        for value in instructions:
            if value not in names:
                operands = [self._operand(argument, names) for argument in value.args]
                expression = _EXPRESSIONS[value.op].format(*operands, f=self._suffix)
                names[value] = self._declare(value, expression)
        return names

    def _declare(self, value: Value, expression: str) -> str:
        name = f"v{len(self._lines)}"
        self._lines.append(f"{_TYPES[value.kind]} {name} = {expression};")
        return name

    def _operand(self, value: Value, names: Names) -> str:
        if value.op != "constant":
            return names[value]
        if value.kind is not Kind.REAL:
            return f"{value.data}u"
        with np.errstate(over="ignore"):
            number = np.dtype(self._precision).type(value.data)
        if math.isfinite(number):
            return f"({float(number).hex()}{self._suffix})"
        if self._suffix:
            return f"__int_as_float({number.view(np.int32)})"
        return f"__longlong_as_double({number.view(np.int64)}LL)"
