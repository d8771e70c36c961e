"""A program as LLVM IR. A vector of walkers stays in registers for all the steps of a launch."""

import struct
from dataclasses import dataclass

import numpy as np

from gpuvmc.dag import in_order
from gpuvmc.executors.llvm.maths import InlineMaths
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import Kind, Value

# The kernel takes the first and last walker, and an array of 64-bit arguments: these, then each
# extra stage's countdown and period, then the address of each row.
FIXED_ARGUMENTS = ("steps", "points", "bins", "point", "table")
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
    "mantissa_of": ("mask.getmant", "{x}, i32 0, {x}, {all}, i32 4"),
}
_CACHE_LINE = 64

Names = dict[Value, str]


@dataclass(frozen=True)
class Target:
    precision: str
    lanes: int
    register_bits: int
    shared_counts: bool  # whether two threads may tally into one array


def render(program: Program, target: Target) -> str:
    return _Renderer(program, target).module()


class _Renderer:
    def __init__(self, program: Program, target: Target) -> None:
        self._program, self._target = program, target
        self._maths = InlineMaths(target.precision, avx512=target.register_bits == 512)
        self._width = 8 * np.dtype(target.precision).itemsize
        self._scalars = {
            Kind.REAL: "double" if self._width == 64 else "float",
            Kind.BITS: f"i{self._width}",
            Kind.WORD: "i32",
            Kind.FLAG: "i1",
        }
        self._lines: list[str] = []
        self._stack: list[str] = []
        self._declarations: dict[str, None] = {}
        self._block = "entry"

    def module(self) -> str:
        self._read_arguments()
        self._jump("walkers")
        self._lines.append("%first = phi i64 [%start, %entry], [%next, %store]")
        names = self._load_walkers()
        self._step_loop(names)
        self._start("store")
        for row, value in self._program.step.updates.items():
            self._store(row, self._operand(value, names))
        self._lines += [
            f"%next = add i64 %first, {self._target.lanes}",
            "%more = icmp ult i64 %next, %stop",
            "br i1 %more, label %walkers, label %done",
            "done:",
            "ret void",
        ]
        bits = self._target.register_bits
        return "\n".join(
            [
                "define void @kernel(i64 %start, i64 %stop, ptr %arguments, ptr %counts) #0 {",
                "entry:",
                *self._stack,
                *self._lines,
                "}",
                *self._declarations,
                f'attributes #0 = {{ nounwind alignstack=64 "stackrealign"'
                f' "prefer-vector-width"="{bits}" "min-legal-vector-width"="{bits}" }}',
            ]
        )

    def _read_arguments(self) -> None:
        extras = range(len(self._program.extras))
        labels = [*FIXED_ARGUMENTS, *(f"{part}{k}" for k in extras for part in ("due", "period"))]
        labels += [f"row{k}" for k in range(len(self._program.rows))]
        self._row_address = {row: f"%row{k}" for k, row in enumerate(self._program.rows)}
        for index, label in enumerate(labels):
            slot = self._emit(f"getelementptr i64, ptr %arguments, i64 {index}")
            is_address = label in ("point", "table") or label.startswith("row")
            self._lines.append(f"%{label} = load {'ptr' if is_address else 'i64'}, ptr {slot}")

    def _load_walkers(self) -> Names:
        rows = self._program.step.rows
        self._lines.append("%own = getelementptr i32, ptr %point, i64 %first")
        self._look_up_points()
        names = {row: self._load(row) for row in rows}
        names |= dict.fromkeys(self._program.hoisted, "")  # these are loaded where they are used
        # The next vector's rows arrive from memory while this one takes its steps.
        self._declarations["declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"] = None
        for address, kind in [("%own", Kind.WORD), *((self._address(r), r.kind) for r in rows)]:
            size = self._target.lanes * (self._width // 8 if kind is Kind.REAL else 4)
            for offset in range(size, 2 * size, _CACHE_LINE):
                line = self._emit(f"getelementptr i8, ptr {address}, i64 {offset}")
                self._lines.append(f"call void @llvm.prefetch.p0(ptr {line}, i32 1, i32 2, i32 1)")
        return names

    def _look_up_points(self) -> None:
        """Gathering is slow, so the table's values stay on the stack until the points change."""
        lanes, real, flags = self._target.lanes, self._scalars[Kind.REAL], self._type(Kind.FLAG)
        reals, words = self._type(Kind.REAL), self._type(Kind.WORD)
        self._stack += [
            f"%known = alloca {words}",
            f"store {words} {self._splat('i32', '-1')}, ptr %known",
        ]
        columns = self._emit(f"load {words}, ptr %own, align 4")
        known = self._emit(f"load {words}, ptr %known")
        self._rarely(self._any(self._emit(f"icmp ne {words} {columns}, {known}")), "lookup")
        self._lines.append(f"store {words} {columns}, ptr %known")
        gather = f"{reals} @llvm.masked.gather.v{lanes}f{self._width}.v{lanes}p0"
        self._declarations[f"declare {gather}(<{lanes} x ptr>, i32, {flags}, {reals})"] = None
        everyone = f"{flags} {self._splat('i1', 'true')}"
        for line in self._program.hoisted.values():
            offset = self._emit(f"mul i64 %points, {line}")
            start = self._emit(f"getelementptr {real}, ptr %table, i64 {offset}")
            places = self._emit(f"getelementptr {real}, ptr {start}, {words} {columns}")
            values = self._emit(
                f"call {gather}(<{lanes} x ptr> {places}, i32 4, {everyone}, {reals} undef)"
            )
            self._stack.append(f"%line{line} = alloca {reals}, align 64")
            self._lines.append(f"store {reals} {values}, ptr %line{line}, align 64")
        self._jump("lookup.end")

    def _any(self, flags: str) -> str:
        mask = self._emit(f"bitcast {self._type(Kind.FLAG)} {flags} to i{self._target.lanes}")
        return self._emit(f"icmp ne i{self._target.lanes} {mask}, 0")

    def _step_loop(self, names: Names) -> None:
        step, before = self._program.step, self._block
        self._jump("step")
        phis_at = len(self._lines)
        loaded = dict(names)
        names.update({row: f"%now{k}" for k, row in enumerate(step.updates)})
        self._compute(self._program.instructions(step), names)
        after = {row: self._operand(value, names) for row, value in step.updates.items()}
        phis = [f"%left = phi i64 [%steps, %{before}], [%left.next, %again]"] + [
            f"{names[row]} = phi {self._type(row.kind)} [{loaded[row]}, %{before}], [{new}, %again]"
            for row, new in after.items()
        ]
        for k, stage in enumerate(self._program.extras.values()):
            phis.append(f"%wait{k} = phi i64 [%due{k}, %{before}], [%wait{k}.next, %again]")
            due = self._emit(f"icmp eq i64 %wait{k}, 1")
            sooner = self._emit(f"sub i64 %wait{k}, 1")
            self._lines.append(f"%wait{k}.next = select i1 {due}, i64 %period{k}, i64 {sooner}")
            self._rarely(due, f"extra{k}")
            self._extra(stage, {**loaded, **after})
            self._jump(f"extra{k}.end")
        self._jump("again")
        self._lines[phis_at:phis_at] = phis
        self._lines += [
            "%left.next = sub i64 %left, 1",
            "%finished = icmp eq i64 %left.next, 0",
            "br i1 %finished, label %store, label %step",
        ]

    def _extra(self, stage: Stage, names: Names) -> None:
        names.update({row: self._load(row) for row in stage.rows if row not in names})
        self._compute(self._program.instructions(stage), names)
        for row, value in stage.updates.items():
            self._store(row, self._operand(value, names))
        if stage.tallies:
            self._tally([names[bins] for bins in stage.tallies])

    def _tally(self, vectors: list[str]) -> None:
        """Lane by lane, since two lanes may hit one bin. Lanes past the last walker are skipped."""
        words, before = self._type(Kind.WORD), self._block
        loop = f"{before}.tally"
        slots = [f"%{loop}.slot{k}" for k in range(len(vectors))]
        self._stack += [f"{slot} = alloca {words}" for slot in slots]
        self._lines += [f"store {words} {v}, ptr {s}" for v, s in zip(vectors, slots, strict=True)]
        self._jump(loop)
        lane = f"%{loop}.lane"
        self._lines.append(f"{lane} = phi i64 [0, %{before}], [{lane}.next, %{loop}]")

        def element(array: str) -> str:
            address = self._emit(f"getelementptr i32, ptr {array}, i64 {lane}")
            return self._emit(f"zext i32 {self._emit(f'load i32, ptr {address}')} to i64")

        offset = self._emit(f"mul i64 {element('%own')}, %bins")
        counts = self._emit(f"getelementptr i64, ptr %counts, i64 {offset}")
        for slot in slots:
            count = self._emit(f"getelementptr i64, ptr {counts}, i64 {element(slot)}")
            if self._target.shared_counts:
                self._emit(f"atomicrmw add ptr {count}, i64 1 monotonic")
            else:
                more = self._emit(f"add i64 {self._emit(f'load i64, ptr {count}')}, 1")
                self._lines.append(f"store i64 {more}, ptr {count}")
        self._lines.append(f"{lane}.next = add i64 {lane}, 1")
        in_vector = self._emit(f"icmp ult i64 {lane}.next, {self._target.lanes}")
        walker = self._emit(f"add i64 %first, {lane}.next")
        in_batch = self._emit(f"icmp ult i64 {walker}, %stop")
        go_on = self._emit(f"and i1 {in_vector}, {in_batch}")
        self._lines.append(f"br i1 {go_on}, label %{loop}, label %{loop}.end")
        self._start(f"{loop}.end")

    def _compute(self, outputs: list[Value], names: Names) -> None:
        for value in in_order(outputs, known=names):
            if (expansion := self._maths.expansion(value)) is not None:
                self._compute([expansion], names)
                names[value] = names[expansion]
            elif value.kind is Kind.REAL and value.op in ("add", "subtract"):
                names[value] = self._sum(value, names)
            elif value.args and value not in names:
                names[value] = self._instruction(
                    value, [self._operand(a, names) for a in value.args]
                )

    def _sum(self, value: Value, names: Names) -> str:
        """Products are fused here and not by LLVM, so that the vector width cannot change a bit."""
        reals, (left, right) = self._type(Kind.REAL), value.args
        product = next((v for v in (right, left) if v.op == "multiply" and not v.per_point), None)
        if product is None:
            return self._instruction(value, [self._operand(v, names) for v in value.args])
        a, b, c = (
            self._operand(v, names) for v in (*product.args, left if product is right else right)
        )
        if value.op == "subtract" and product is right:
            a = self._emit(f"fneg {reals} {a}")
        elif value.op == "subtract":
            c = self._emit(f"fneg {reals} {c}")
        return self._intrinsic("fmuladd", a, b, c)

    def _avx512(self, op: str, argument: str) -> str:
        """The instruction takes one register, so the vector is cut up and joined again."""
        lanes, scalar = 512 // self._width, self._scalars[Kind.REAL]
        register, whole = f"<{lanes} x {scalar}>", self._type(Kind.REAL)
        stem, pattern = _AVX512[op]
        name = f"@llvm.x86.avx512.{stem}.{'pd' if scalar == 'double' else 'ps'}.512"

        def call(part: str) -> str:
            return pattern.format(x=f"{register} {part}", all=f"i{lanes} -1")

        types = ", ".join(entry.rpartition(" ")[0] for entry in call("x").split(", "))
        self._declarations[f"declare {register} {name}({types})"] = None

        def shuffle(vector: str, first: str, second: str, chosen: range) -> str:
            mask = ", ".join(f"i32 {lane}" for lane in chosen)
            return self._emit(
                f"shufflevector {vector} {first}, {vector} {second}, <{len(chosen)} x i32> <{mask}>"
            )

        starts = range(0, self._target.lanes, lanes)
        parts = [shuffle(whole, argument, argument, range(k, k + lanes)) for k in starts]
        parts = [self._emit(f"call {register} {name}({call(part)})") for part in parts]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [shuffle(f"<{lanes} x {scalar}>", *pair, range(2 * lanes)) for pair in pairs]
            lanes *= 2
        return parts[0]

    def _instruction(self, value: Value, operands: list[str]) -> str:
        given, result, a = self._type(value.args[0].kind), self._type(value.kind), operands[0]
        table = _REAL_INSTRUCTIONS if value.args[0].kind is Kind.REAL else _INTEGER_INSTRUCTIONS
        if value.op in table:
            return self._emit(f"{table[value.op]} {given} {a}, {operands[1]}")
        match value.op:
            case "negative":
                return self._emit(f"fneg {given} {a}")
            case "logical_not":
                return self._emit(f"xor {given} {a}, {self._splat('i1', 'true')}")
            case "select":
                return self._select(value.kind, *operands)
            case "reinterpret":
                return self._emit(f"bitcast {given} {a} to {result}")
            case "to_real":
                return self._emit(f"sitofp {given} {a} to {result}")
            case "to_word":
                convert = "zext" if value.args[0].kind is Kind.FLAG else "fptosi"
                return self._emit(f"{convert} {given} {a} to {result}")
            case "multiply_high":
                wide = f"<{self._target.lanes} x i64>"
                left, right = (self._emit(f"zext {given} {x} to {wide}") for x in operands)
                whole = self._emit(f"mul {wide} {left}, {right}")
                high = self._emit(f"lshr {wide} {whole}, {self._splat('i64', '32')}")
                return self._emit(f"trunc {wide} {high} to {result}")
            case op if op in _AVX512:
                return self._avx512(op, a)
            case "library_where":
                return self._library_where(value.data, *operands)
        return self._intrinsic(_INTRINSICS[value.op], a)

    def _library_where(self, function: str, flags: str, argument: str, otherwise: str) -> str:
        any_lane = self._any(flags)
        before, slow = self._block, f"library{len(self._lines)}"
        self._rarely(any_lane, slow)
        exact = self._select(Kind.REAL, flags, self._intrinsic(function, argument), otherwise)
        self._jump(f"{slow}.end")
        return self._emit(
            f"phi {self._type(Kind.REAL)} [{otherwise}, %{before}], [{exact}, %{slow}]"
        )

    def _select(self, kind: Kind, flags: str, yes: str, no: str) -> str:
        vector = self._type(kind)
        return self._emit(f"select {self._type(Kind.FLAG)} {flags}, {vector} {yes}, {vector} {no}")

    def _intrinsic(self, function: str, *arguments: str) -> str:
        reals, name = self._type(Kind.REAL), f"@llvm.{function}.v{self._target.lanes}f{self._width}"
        self._declarations[f"declare {reals} {name}({', '.join([reals] * len(arguments))})"] = None
        return self._emit(f"call {reals} {name}({', '.join(f'{reals} {a}' for a in arguments)})")

    def _operand(self, value: Value, names: Names) -> str:
        if (line := self._program.hoisted.get(value)) is not None:
            return self._emit(f"load {self._type(Kind.REAL)}, ptr %line{line}, align 64")
        if value.op != "constant":
            return names[value]
        literal = str(value.data)
        if value.kind is Kind.REAL:
            with np.errstate(over="ignore"):
                rounded = float(np.dtype(self._target.precision).type(value.data))
            literal = "0x" + struct.pack(">d", rounded).hex()
        return self._splat(self._scalars[value.kind], literal)

    def _splat(self, scalar: str, literal: str) -> str:
        return "<" + ", ".join([f"{scalar} {literal}"] * self._target.lanes) + ">"

    def _type(self, kind: Kind) -> str:
        return f"<{self._target.lanes} x {self._scalars[kind]}>"

    def _address(self, row: Value) -> str:
        scalar = self._scalars[row.kind]
        return self._emit(f"getelementptr {scalar}, ptr {self._row_address[row]}, i64 %first")

    def _load(self, row: Value) -> str:
        return self._emit(f"load {self._type(row.kind)}, ptr {self._address(row)}, align 4")

    def _store(self, row: Value, vector: str) -> None:
        address = self._address(row)
        self._lines.append(f"store {self._type(row.kind)} {vector}, ptr {address}, align 4")

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def _rarely(self, condition: str, block: str) -> None:
        """Enter `block` if the condition holds, and otherwise go on at its end."""
        self._declarations['!0 = !{!"branch_weights", i32 1, i32 64}'] = None
        self._lines.append(f"br i1 {condition}, label %{block}, label %{block}.end, !prof !0")
        self._start(block)

    def _jump(self, block: str) -> None:
        self._lines.append(f"br label %{block}")
        self._start(block)

    def _start(self, block: str) -> None:
        self._lines.append(f"{block}:")
        self._block = block
