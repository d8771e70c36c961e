"""A program as LLVM IR. A vector of walkers stays in registers until an extra stage is due."""

from gpuvmc.executors.llvm.builder import Builder
from gpuvmc.executors.llvm.instructions import Instructions, Names
from gpuvmc.executors.llvm.statements import Statements
from gpuvmc.executors.llvm.target import Target
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import Kind, Value

# The kernel takes the first and last walker, and an array of 64-bit arguments: these, then each
# extra stage's countdown and period, then the address of each row.
_FIXED_ARGUMENTS = ("steps", "points", "bins", "stride", "point", "table", "shared")
_CACHE_LINE = 64


def render(program: Program, target: Target) -> str:
    return _Renderer(program, target).module()


class _Renderer:
    def __init__(self, program: Program, target: Target) -> None:
        self._program, self._ir = program, Builder(target)
        self._instructions = Instructions(self._ir, program.hoisted)
        self._statements = Statements(self._ir, self._instructions, program)
        self._row_address = {row: f"%row{k}" for k, row in enumerate(program.rows)}

    def module(self) -> str:
        ir = self._ir
        self._read_arguments()
        ir.jump("walkers")
        ir.lines.append("%first = phi i64 [%start, %entry], [%next, %done]")
        ir.lines.append("%own = getelementptr i32, ptr %point, i64 %first")
        self._look_up_points()
        self._prefetch()
        self._copy_arrays(self._program.step.rows, inwards=True)
        self._stretches()
        self._copy_arrays(self._program.step.changed_rows, inwards=False)
        ir.jump("done")
        ir.lines.append(f"%next = add i64 %first, {ir.lanes}")
        ir.repeat_while(ir.emit("icmp ult i64 %next, %stop"), "walkers")
        ir.lines.append("ret void")
        return ir.module(
            "void @kernel(i64 %start, i64 %stop, ptr %arguments, ptr %counts, ptr %workspace)"
        )

    def _read_arguments(self) -> None:
        ir, extras = self._ir, range(len(self._program.extras))
        labels = [*_FIXED_ARGUMENTS, *(f"{part}{k}" for k in extras for part in ("due", "period"))]
        labels += [f"row{k}" for k in range(len(self._program.rows))]
        for index, label in enumerate(labels):
            slot = ir.emit(f"getelementptr i64, ptr %arguments, i64 {index}")
            is_address = label in ("point", "table", "shared") or label.startswith("row")
            ir.lines.append(f"%{label} = load {'ptr' if is_address else 'i64'}, ptr {slot}")

    def _prefetch(self) -> None:
        """The next vector's rows arrive from memory while this one takes its steps."""
        ir, rows = self._ir, [row for row in self._program.step.rows if not row.length]
        ir.declare("declare void @llvm.prefetch.p0(ptr, i32, i32, i32)")
        for address, kind in [("%own", Kind.WORD), *((self._address(r), r.kind) for r in rows)]:
            size = ir.lanes * (ir.width // 8 if kind is Kind.REAL else 4)
            for offset in range(size, 2 * size, _CACHE_LINE):
                line = ir.emit(f"getelementptr i8, ptr {address}, i64 {offset}")
                ir.lines.append(f"call void @llvm.prefetch.p0(ptr {line}, i32 1, i32 2, i32 1)")

    def _look_up_points(self) -> None:
        """Gathering is slow, so the table's values stay on the stack until the points change."""
        ir = self._ir
        lanes, real, flags = ir.lanes, ir.scalars[Kind.REAL], ir.conditions
        reals, words = ir.type(Kind.REAL), ir.type(Kind.WORD)
        ir.stack += [
            f"%known = alloca {words}",
            f"store {words} {ir.splat('i32', '-1')}, ptr %known",
        ]
        columns = ir.emit(f"load {words}, ptr %own, align 4")
        known = ir.emit(f"load {words}, ptr %known")
        ir.rarely(ir.any(ir.emit(f"icmp ne {words} {columns}, {known}")), "lookup")
        ir.lines.append(f"store {words} {columns}, ptr %known")
        gather = f"{reals} @llvm.masked.gather.v{lanes}f{ir.width}.v{lanes}p0"
        ir.declare(f"declare {gather}(<{lanes} x ptr>, i32, {flags}, {reals})")
        everyone = f"{flags} {ir.splat('i1', 'true')}"
        for line in self._program.hoisted.values():
            offset = ir.emit(f"mul i64 %points, {line}")
            start = ir.emit(f"getelementptr {real}, ptr %table, i64 {offset}")
            places = ir.emit(f"getelementptr {real}, ptr {start}, {words} {columns}")
            values = ir.emit(
                f"call {gather}(<{lanes} x ptr> {places}, i32 4, {everyone}, {reals} undef)"
            )
            ir.stack.append(f"%line{line} = alloca {reals}, align 64")
            ir.lines.append(f"store {reals} {values}, ptr %line{line}, align 64")
        ir.jump("lookup.end")

    def _stretches(self) -> None:
        """Steps until the launch ends or an extra stage is due, then those stages, and again."""
        ir, before, extras = self._ir, self._ir.block, self._program.extras.values()
        counters = {"%left": "%steps"} | {f"%wait{k}": f"%due{k}" for k in range(len(extras))}
        ir.jump("stretch")
        for counter, first in counters.items():
            ir.lines.append(f"{counter} = phi i64 [{first}, %{before}], [{counter}.next, %again]")
        ir.declare("declare i64 @llvm.umin.i64(i64, i64)")
        steps, *others = counters
        for counter in others:
            steps = ir.emit(f"call i64 @llvm.umin.i64(i64 {steps}, i64 {counter})")
        self._step_loop(steps)
        for k, stage in enumerate(extras):
            wait = ir.emit(f"sub i64 %wait{k}, {steps}")
            due = ir.emit(f"icmp eq i64 {wait}, 0")
            ir.lines.append(f"%wait{k}.next = select i1 {due}, i64 %period{k}, i64 {wait}")
            ir.rarely(due, f"extra{k}")
            self._extra(stage)
            ir.jump(f"extra{k}.end")
        ir.jump("again")
        ir.lines.append(f"%left.next = sub i64 %left, {steps}")
        ir.repeat_while(ir.emit("icmp ne i64 %left.next, 0"), "stretch")

    def _step_loop(self, steps: str) -> None:
        ir, step, before = self._ir, self._program.step, self._ir.block
        loaded = self._load(step)
        names = loaded | {row: f"%now{k}" for k, row in enumerate(step.updates)}
        ir.jump("step")
        phis_at = len(ir.lines)
        after = self._updates(step, names)
        carried = [(names[row], ir.type(row.kind), loaded[row], new) for row, new in after.items()]
        ir.lines[phis_at:phis_at] = [
            f"{name} = phi {kind} [{first}, %{before}], [{later}, %{ir.block}]"
            for name, kind, first, later in [("%count", "i64", steps, "%count.next"), *carried]
        ]
        ir.lines.append("%count.next = sub i64 %count, 1")
        ir.repeat_while(ir.emit("icmp ne i64 %count.next, 0"), "step")
        self._store(after)

    def _extra(self, stage: Stage) -> None:
        own_rows = [row for row in stage.rows if row not in self._program.step.rows]
        self._copy_arrays(own_rows, inwards=True)
        self._store(self._updates(stage, self._load(stage)))
        self._copy_arrays(stage.changed_rows, inwards=False)

    def _copy_arrays(self, rows: list[Value], inwards: bool) -> None:
        """Between the batch and the workspace."""
        ir, reals, real = self._ir, self._ir.type(Kind.REAL), self._ir.scalars[Kind.REAL]
        for row in (row for row in rows if row.length):
            start = self._address(row)
            for k in self._statements.counting(row.length):
                offset = ir.emit(f"mul i64 {k}, %stride")
                outside = ir.emit(f"getelementptr {real}, ptr {start}, i64 {offset}")
                inside = self._statements.element(row, k)
                source, target = (outside, inside) if inwards else (inside, outside)
                vector = ir.emit(f"load {reals}, ptr {source}, align 4")
                ir.lines.append(f"store {reals} {vector}, ptr {target}, align 4")

    def _updates(self, stage: Stage, names: Names) -> Names:
        self._statements.write(stage.instructions, names)
        return {row: self._instructions.operand(new, names) for row, new in stage.updates.items()}

    def _address(self, row: Value) -> str:
        scalar = self._ir.scalars[row.kind]
        return self._ir.emit(f"getelementptr {scalar}, ptr {self._row_address[row]}, i64 %first")

    def _load(self, stage: Stage) -> Names:
        ir = self._ir
        return dict.fromkeys(self._program.hoisted, "") | {
            row: ir.emit(f"load {ir.type(row.kind)}, ptr {self._address(row)}, align 4")
            for row in stage.rows
            if not row.length
        }

    def _store(self, rows: Names) -> None:
        for row, vector in rows.items():
            address = self._address(row)
            self._ir.lines.append(
                f"store {self._ir.type(row.kind)} {vector}, ptr {address}, align 4"
            )
