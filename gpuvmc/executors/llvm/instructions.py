"""The graph's operations as LLVM vector instructions."""

import struct
from collections.abc import Mapping

import numpy as np

from gpuvmc.dag import in_order
from gpuvmc.executors.llvm.builder import Builder
from gpuvmc.executors.llvm.maths import InlineMaths
from gpuvmc.graph.value import Kind, Value

_REAL_INSTRUCTIONS = {
    "add": "fadd",
    "subtract": "fsub",
    "multiply": "fmul",
    "divide": "fdiv",
    "less": "fcmp olt",
    "less_equal": "fcmp ole",
}
_INTEGER_INSTRUCTIONS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "bitwise_and": "and",
    "bitwise_or": "or",
    "bitwise_xor": "xor",
    "left_shift": "shl",
    "right_shift": "lshr",
}
_INTRINSICS = {"sqrt": "sqrt", "root": "sqrt", "absolute": "fabs", "floor": "floor"}
_AVX512 = {
    "estimate_inverse_root": ("rsqrt14", "{x}, {x}, {all}"),
    "exponent_of": ("mask.getexp", "{x}, {x}, {all}, i32 4"),
    "mantissa_of": ("mask.getmant", "{x}, i32 4, {x}, {all}, i32 4"),  # of |x|
}

Names = dict[Value, str]


class Instructions:
    """A hoisted value is read from the stack slot %lineN, each time that it is used."""

    def __init__(self, ir: Builder, hoisted: Mapping[Value, int]) -> None:
        self._ir, self._hoisted = ir, hoisted
        self._maths = InlineMaths(ir.target.precision, avx512=ir.target.register_bits == 512)

    def compute(self, outputs: list[Value], names: Names) -> None:
        for value in in_order(outputs, known=names):
            if (expansion := self._maths.expansion(value)) is not None:
                self.compute([expansion], names)
                names[value] = names[expansion]
            elif value.kind is Kind.REAL and value.op in ("add", "subtract"):
                names[value] = self._sum(value, names)
            elif value.args and value not in names:
                names[value] = self._instruction(
                    value, [self.operand(a, names) for a in value.args]
                )

    def _sum(self, value: Value, names: Names) -> str:
        """Products are fused here and not by LLVM, so that the vector width cannot change a bit."""
        reals, (left, right) = self._ir.type(Kind.REAL), value.args
        product = next((v for v in (right, left) if v.op == "multiply" and not v.per_point), None)
        if product is None:
            return self._instruction(value, [self.operand(v, names) for v in value.args])
        a, b, c = (
            self.operand(v, names) for v in (*product.args, left if product is right else right)
        )
        if value.op == "subtract" and product is right:
            a = self._ir.emit(f"fneg {reals} {a}")
        elif value.op == "subtract":
            c = self._ir.emit(f"fneg {reals} {c}")
        return self._intrinsic("fmuladd", a, b, c)

    def _avx512(self, op: str, argument: str) -> str:
        """The instruction takes one register, so the vector is cut up and joined again."""
        lanes, scalar = 512 // self._ir.width, self._ir.scalars[Kind.REAL]
        register, whole = f"<{lanes} x {scalar}>", self._ir.type(Kind.REAL)
        stem, pattern = _AVX512[op]
        name = f"@llvm.x86.avx512.{stem}.{'pd' if scalar == 'double' else 'ps'}.512"

        def call(part: str) -> str:
            return pattern.format(x=f"{register} {part}", all=f"i{lanes} -1")

        types = ", ".join(entry.rpartition(" ")[0] for entry in call("x").split(", "))
        self._ir.declare(f"declare {register} {name}({types})")

        def shuffle(vector: str, first: str, second: str, chosen: range) -> str:
            mask = ", ".join(f"i32 {lane}" for lane in chosen)
            return self._ir.emit(
                f"shufflevector {vector} {first}, {vector} {second}, <{len(chosen)} x i32> <{mask}>"
            )

        starts = range(0, self._ir.lanes, lanes)
        parts = [shuffle(whole, argument, argument, range(k, k + lanes)) for k in starts]
        parts = [self._ir.emit(f"call {register} {name}({call(part)})") for part in parts]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [shuffle(f"<{lanes} x {scalar}>", *pair, range(2 * lanes)) for pair in pairs]
            lanes *= 2
        return parts[0]

    def _instruction(self, value: Value, operands: list[str]) -> str:
        given, result, a = self._ir.type(value.args[0].kind), self._ir.type(value.kind), operands[0]
        table = _REAL_INSTRUCTIONS if value.args[0].kind is Kind.REAL else _INTEGER_INSTRUCTIONS
        if value.op in table:
            return self._ir.emit(f"{table[value.op]} {given} {a}, {operands[1]}")
        match value.op:
            case "negative":
                return self._ir.emit(f"fneg {given} {a}")
            case "logical_not":
                return self._ir.emit(f"xor {given} {a}, {self._ir.splat('i1', 'true')}")
            case "select":
                return self._select(value.kind, *operands)
            case "reinterpret":
                return self._ir.emit(f"bitcast {given} {a} to {result}")
            case "to_real":
                return self._ir.emit(f"sitofp {given} {a} to {result}")
            case "to_word":
                convert = "zext" if value.args[0].kind is Kind.FLAG else "fptosi"
                return self._ir.emit(f"{convert} {given} {a} to {result}")
            case "multiply_high":
                wide = f"<{self._ir.lanes} x i64>"
                left, right = (self._ir.emit(f"zext {given} {x} to {wide}") for x in operands)
                whole = self._ir.emit(f"mul {wide} {left}, {right}")
                high = self._ir.emit(f"lshr {wide} {whole}, {self._ir.splat('i64', '32')}")
                return self._ir.emit(f"trunc {wide} {high} to {result}")
            case op if op in _AVX512:
                return self._avx512(op, a)
            case "library_where":
                return self._library_where(value.data, *operands)
        return self._intrinsic(_INTRINSICS[value.op], a)

    def _library_where(self, function: str, flags: str, argument: str, otherwise: str) -> str:
        any_lane = self._ir.any(flags)
        before, slow = self._ir.block, f"library{len(self._ir.lines)}"
        self._ir.rarely(any_lane, slow)
        exact = self._select(Kind.REAL, flags, self._intrinsic(function, argument), otherwise)
        self._ir.jump(f"{slow}.end")
        return self._ir.emit(
            f"phi {self._ir.type(Kind.REAL)} [{otherwise}, %{before}], [{exact}, %{slow}]"
        )

    def _select(self, kind: Kind, flags: str, yes: str, no: str) -> str:
        vector = self._ir.type(kind)
        return self._ir.emit(
            f"select {self._ir.type(Kind.FLAG)} {flags}, {vector} {yes}, {vector} {no}"
        )

    def _intrinsic(self, function: str, *arguments: str) -> str:
        reals, name = (
            self._ir.type(Kind.REAL),
            f"@llvm.{function}.v{self._ir.lanes}f{self._ir.width}",
        )
        self._ir.declare(f"declare {reals} {name}({', '.join([reals] * len(arguments))})")
        return self._ir.emit(f"call {reals} {name}({', '.join(f'{reals} {a}' for a in arguments)})")

    def operand(self, value: Value, names: Names) -> str:
        if (line := self._hoisted.get(value)) is not None:
            return self._ir.emit(f"load {self._ir.type(Kind.REAL)}, ptr %line{line}, align 64")
        if value.op != "constant":
            return names[value]
        literal = str(value.data)
        if value.kind is Kind.REAL:
            with np.errstate(over="ignore"):
                rounded = float(np.dtype(self._ir.target.precision).type(value.data))
            literal = "0x" + struct.pack(">d", rounded).hex()
        return self._ir.splat(self._ir.scalars[value.kind], literal)
