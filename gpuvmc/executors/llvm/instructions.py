"""The graph's operations as LLVM vector instructions."""

import struct
from collections.abc import Mapping

import numpy as np

from gpuvmc.dag import in_order
from gpuvmc.executors.llvm.accepting import exact_parts, quick_accept_tests
from gpuvmc.executors.llvm.builder import Builder
from gpuvmc.executors.llvm.maths import InlineMaths
from gpuvmc.executors.llvm.operations import LlvmOp
from gpuvmc.graph.operations import Op
from gpuvmc.graph.value import Kind, Value, constant

_REAL_INSTRUCTIONS: dict[str, str] = {
    Op.ADD: "fadd",
    Op.SUBTRACT: "fsub",
    Op.MULTIPLY: "fmul",
    Op.DIVIDE: "fdiv",
    Op.LESS: "fcmp olt",
    Op.LESS_EQUAL: "fcmp ole",
}
_INTEGER_INSTRUCTIONS: dict[str, str] = {
    Op.ADD: "add",
    Op.SUBTRACT: "sub",
    Op.MULTIPLY: "mul",
    Op.BITWISE_AND: "and",
    Op.BITWISE_OR: "or",
    Op.BITWISE_XOR: "xor",
    Op.LEFT_SHIFT: "shl",
    Op.RIGHT_SHIFT: "lshr",
}
_INTRINSICS: dict[str, str] = {
    Op.SQRT: "sqrt",
    Op.ROOT: "sqrt",
    Op.ABSOLUTE: "fabs",
    Op.COPYSIGN: "copysign",
    Op.FLOOR: "floor",
}
_AVX512: dict[str, tuple[str, str]] = {
    LlvmOp.ESTIMATE_INVERSE_ROOT: ("rsqrt14", "{x}, {x}, {all}"),
    LlvmOp.ESTIMATE_RECIPROCAL: ("rcp14", "{x}, {x}, {all}"),
    LlvmOp.EXPONENT_OF: ("mask.getexp", "{x}, {x}, {all}, i32 4"),
    LlvmOp.MANTISSA_OF: ("mask.getmant", "{x}, i32 4, {x}, {all}, i32 4"),  # of |x|
}

Names = dict[Value, str]


class Instructions:
    """A hoisted value is read from the stack slot %lineN, each time that it is used."""

    def __init__(self, ir: Builder, hoisted: Mapping[Value, int]) -> None:
        self._ir, self._hoisted = ir, hoisted
        self.maths = InlineMaths(ir.target)

    def write(self, operations: list[Value], names: Names) -> None:
        """A run of operations, in their order. `names` gains their results."""
        quick = quick_accept_tests(operations) if self._ir.target.quick_accept else {}
        postponed = {part for test in quick for part in exact_parts(test)}
        for value in operations:
            if value not in postponed:
                self._compute(instead := quick.get(value, value), names)
                names[value] = names[instead]

    def _compute(self, output: Value, names: Names) -> None:
        for value in in_order([output], known=names):
            if value in names:  # by an earlier value's expansion
                continue
            if (expansion := self.maths.expansion(value)) is not None:
                self._compute(expansion, names)
                names[value] = names[expansion]
            elif value.op is LlvmOp.RARELY:
                names[value] = self._rarely(value, names)
            elif value.op is LlvmOp.BY_TURNS:
                names[value] = self._by_turns(value, names)
            elif value.kind.is_float and value.op in (Op.ADD, Op.SUBTRACT):
                names[value] = self._sum(value, names)
            elif value.args:
                names[value] = self._instruction(
                    value, [self.operand(a, names) for a in value.args]
                )

    def _sum(self, value: Value, names: Names) -> str:
        """Products are fused here and not by LLVM, so that the vector width cannot change a bit."""
        reals, (left, right) = self._ir.type(value.kind), value.args
        product = next((v for v in (right, left) if v.op is Op.MULTIPLY and not v.per_point), None)
        if product is None:
            return self._instruction(value, [self.operand(v, names) for v in value.args])
        a, b, c = (
            self.operand(v, names) for v in (*product.args, left if product is right else right)
        )
        if value.op is Op.SUBTRACT and product is right:
            a = self._ir.emit(f"fneg {reals} {a}")
        elif value.op is Op.SUBTRACT:
            c = self._ir.emit(f"fneg {reals} {c}")
        return self._intrinsic("fmuladd", value.kind, a, b, c)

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
        if value.op is Op.INDEX_TO_REAL:
            real = self._ir.scalars[Kind.REAL]
            return self._ir.broadcast(real, self._ir.emit(f"sitofp i64 {operands[0]} to {real}"))
        if value.op is Op.ANY:
            return self._ir.emit(f"zext i1 {self._ir.any(self._ir.condition(operands[0]))} to i64")
        if value.kind is Kind.INDEX:
            return self._ir.emit(f"{_INTEGER_INSTRUCTIONS[value.op]} i64 {', '.join(operands)}")
        given, result, a = self._ir.type(value.args[0].kind), self._ir.type(value.kind), operands[0]
        table = _REAL_INSTRUCTIONS if value.args[0].kind.is_float else _INTEGER_INSTRUCTIONS
        op = value.data if value.op is LlvmOp.BY_DIVIDER else value.op
        if op in table:
            found = self._ir.emit(f"{table[op]} {given} {a}, {operands[1]}")
            return self._ir.flags(found) if op in (Op.LESS, Op.LESS_EQUAL) else found
        match op:
            case Op.NEGATIVE:
                return self._ir.emit(f"fneg {given} {a}")
            case Op.LOGICAL_NOT:
                return self._ir.emit(f"xor {given} {a}, {self.operand(constant(1, Kind.FLAG), {})}")
            case Op.SELECT:
                condition = f"{self._ir.conditions} {self._ir.condition(a)}"
                return self._ir.emit(
                    f"select {condition}, {result} {operands[1]}, {result} {operands[2]}"
                )
            case LlvmOp.REINTERPRET:
                return self._ir.emit(f"bitcast {given} {a} to {result}")
            case LlvmOp.WIDEN:
                return self._ir.emit(f"fpext {given} {a} to {result}")
            case Op.TO_REAL:
                return self._ir.emit(f"sitofp {given} {a} to {result}")
            case Op.TO_WORD if value.args[0].kind is Kind.FLAG:
                condition = self._ir.condition(a)
                return self._ir.emit(f"zext {self._ir.conditions} {condition} to {result}")
            case Op.TO_WORD:
                return self._ir.emit(f"fptosi {given} {a} to {result}")
            case Op.MULTIPLY_HIGH:
                wide = f"<{self._ir.lanes} x i64>"
                left, right = (self._ir.emit(f"zext {given} {x} to {wide}") for x in operands)
                whole = self._ir.emit(f"mul {wide} {left}, {right}")
                high = self._ir.emit(f"lshr {wide} {whole}, {self._ir.splat('i64', '32')}")
                return self._ir.emit(f"trunc {wide} {high} to {result}")
            case _ if op in _AVX512:
                return self._avx512(op, a)
            case LlvmOp.LIBRARY:
                return self._intrinsic(value.data, value.kind, a)
        return self._intrinsic(_INTRINSICS[op], value.kind, *operands)

    def _rarely(self, value: Value, names: Names) -> str:
        ir, (needed, usual) = self._ir, (self.operand(v, names) for v in value.args)
        any_lane, before, rare = ir.any(ir.condition(needed)), ir.block, f"rare{len(ir.lines)}"
        ir.rarely(any_lane, rare)
        self._compute(value.data, within := dict(names))
        sources = f"[{usual}, %{before}], [{within[value.data]}, %{ir.block}]"
        ir.jump(f"{rare}.end")
        return ir.emit(f"phi {ir.type(value.kind)} {sources}")

    def _by_turns(self, value: Value, names: Names) -> str:
        ir, label, sources = self._ir, f"turn{len(self._ir.lines)}", []
        is_odd = ir.emit(f"trunc i64 {names[value.args[0]]} to i1")
        ir.lines.append(f"br i1 {is_odd}, label %{label}.0, label %{label}.1")
        for k, way in enumerate(value.data):
            ir.start(f"{label}.{k}")
            self._compute(way, within := dict(names))
            sources.append(f"[{within[way]}, %{ir.block}]")
            ir.lines.append(f"br label %{label}.end")
        ir.start(f"{label}.end")
        return ir.emit(f"phi {ir.type(value.kind)} {', '.join(sources)}")

    def _intrinsic(self, function: str, kind: Kind, *arguments: str) -> str:
        reals, name = self._ir.type(kind), f"@llvm.{function}.v{self._ir.lanes}f{self._width(kind)}"
        self._ir.declare(f"declare {reals} {name}({', '.join([reals] * len(arguments))})")
        return self._ir.emit(f"call {reals} {name}({', '.join(f'{reals} {a}' for a in arguments)})")

    def _width(self, kind: Kind) -> int:
        return self._ir.width if kind is Kind.REAL else 32

    def operand(self, value: Value, names: Names) -> str:
        if (line := self._hoisted.get(value)) is not None:
            return self._ir.emit(f"load {self._ir.type(Kind.REAL)}, ptr %line{line}, align 64")
        if value.op is not Op.CONSTANT:
            return names[value]
        literal = str(-value.data if value.kind is Kind.FLAG else value.data)
        if value.kind is Kind.INDEX:
            return literal
        if value.kind.is_float:
            with np.errstate(over="ignore"):
                rounded = float(np.dtype(f"float{self._width(value.kind)}").type(value.data))
            literal = "0x" + struct.pack(">d", rounded).hex()
        return self._ir.splat(self._ir.scalars[value.kind], literal)
