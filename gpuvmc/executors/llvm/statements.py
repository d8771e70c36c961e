"""Loops, loads, stores and tallies as LLVM IR.

A vector of walkers works on a copy of its arrays in the thread's own `%workspace`, where they lie
close together and stay in the cache.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import cast

from gpuvmc.executors.llvm.builder import Builder
from gpuvmc.executors.llvm.instructions import Instructions, Names
from gpuvmc.executors.llvm.log_products import with_logs_of_products
from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Program
from gpuvmc.graph.statements import Block, Load, Loop, Statement, Store
from gpuvmc.graph.value import Kind, Value


class Statements:
    def __init__(self, ir: Builder, instructions: Instructions, program: Program) -> None:
        self._ir, self._instructions = ir, instructions
        self._slots = program.workspace_slots | program.shared_slots

    def write(self, block: Block, names: Names, turn: Value | None = None) -> None:
        with self._instructions.maths.within(block, turn):
            for are_values, items in groupby(block, key=lambda item: isinstance(item, Value)):
                if are_values:
                    self._instructions.write(cast(list[Value], list(items)), names)
                else:
                    for item in items:
                        self._statement(cast(Statement, item), names)

    def element(self, array: Value, index: str) -> str:
        ir, reals = self._ir, self._ir.type(Kind.REAL)
        start = ir.emit(f"getelementptr {reals}, ptr %workspace, i64 {self._slots[array]}")
        return ir.emit(f"getelementptr {reals}, ptr {start}, i64 {index}")

    def counting(self, stop: int) -> Iterator[str]:
        """A plain loop, which takes at least one turn."""
        ir = self._ir
        before, loop = ir.block, f"count{len(ir.lines)}"
        ir.jump(loop)
        phi_at = len(ir.lines)
        ir.lines.append("")
        yield f"%{loop}.k"
        ir.lines[phi_at] = f"%{loop}.k = phi i64 [0, %{before}], [%{loop}.next, %{ir.block}]"
        ir.lines.append(f"%{loop}.next = add i64 %{loop}.k, 1")
        ir.repeat_while(ir.emit(f"icmp ult i64 %{loop}.next, {stop}"), loop)

    def _statement(self, item: Statement, names: Names) -> None:
        ir, reals = self._ir, self._ir.type(Kind.REAL)
        operands = [self._instructions.operand(operand, names) for operand in item.operands]
        if isinstance(item, Loop):
            loop, results = with_logs_of_products(item, ir.target.precision)
            self._loop(loop, names)
            self._instructions.write(list(results.values()), names)
            names.update({final: names[result] for final, result in results.items()})
        elif isinstance(item, Load) and item.array.op is Op.TABLE:
            names[item.result] = self._look_up(item, *operands)
        elif isinstance(item, Load):
            names[item.result] = ir.emit(
                f"load {reals}, ptr {self.element(item.array, *operands)}, align 16"
            )
        elif isinstance(item, Store):
            address = self.element(item.array, operands[0])
            ir.lines.append(f"store {reals} {operands[1]}, ptr {address}, align 16")
        else:
            self._tally(operands)

    def _look_up(self, load: Load, index: str) -> str:
        ir, real = self._ir, self._ir.scalars[Kind.REAL]
        start = ir.emit(f"getelementptr {real}, ptr %shared, i64 {self._slots[load.array]}")
        address = ir.emit(f"getelementptr {real}, ptr {start}, i64 {index}")
        number = ir.emit(f"load {real}, ptr {address}")
        if load.result.kind is Kind.INDEX:
            return ir.emit(f"fptosi {real} {number} to i64")
        return ir.broadcast(real, number)

    def _loop(self, loop: Loop, names: Names) -> None:
        operands = [self._instructions.operand(operand, names) for operand in loop.operands]
        ir, label, before = self._ir, f"loop{len(self._ir.lines)}", self._ir.block
        start, stop, *skipped = operands[: 2 + len(loop.skipped)]
        names[loop.index] = index = f"%{label}.k"
        ir.jump(label)
        ir.lines.append(f"{index} = phi i64 [{start}, %{before}], [{index}.next, %{label}.next]")
        for k, (carry, first) in enumerate(
            zip(loop.carried, operands[2 + len(skipped) :], strict=True)
        ):
            names[carry.current] = names[carry.final] = name = f"%{label}.c{k}"
            sources = f"[{first}, %{before}], [{name}.next, %{label}.next]"
            ir.lines.append(f"{name} = phi {ir.type(carry.current.kind)} {sources}")
        going = ir.emit(f"icmp slt i64 {index}, {stop}")
        ir.lines.append(f"br i1 {going}, label %{label}.0, label %{label}.end")
        for k, other in enumerate(skipped):
            ir.start(f"{label}.{k}")
            ir.branch_rarely(
                ir.emit(f"icmp eq i64 {index}, {other}"), f"{label}.next", f"{label}.{k + 1}"
            )
        ir.start(f"{label}.{len(skipped)}")
        self.write(loop.body, within := dict(names), loop.index)
        updated = [self._instructions.operand(carry.updated, within) for carry in loop.carried]
        last = ir.block
        ir.jump(f"{label}.next")
        for carry, new in zip(loop.carried, updated, strict=True):
            name = names[carry.current]
            ways = [
                f"[{new}, %{last}]",
                *(f"[{name}, %{label}.{k}]" for k in range(len(skipped))),
            ]
            ir.lines.append(f"{name}.next = phi {ir.type(carry.current.kind)} {', '.join(ways)}")
        ir.lines += [f"{index}.next = add i64 {index}, 1", f"br label %{label}"]
        ir.start(f"{label}.end")

    def _tally(self, vectors: list[str]) -> None:
        """Lane by lane, since two lanes may hit one bin. Lanes past the last walker are skipped."""
        ir = self._ir
        words, before = ir.type(Kind.WORD), ir.block
        loop = f"tally{len(ir.lines)}"
        slots = [f"%{loop}.slot{k}" for k in range(len(vectors))]
        ir.stack += [f"{slot} = alloca {words}" for slot in slots]
        ir.lines += [f"store {words} {v}, ptr {s}" for v, s in zip(vectors, slots, strict=True)]
        ir.jump(loop)
        lane = f"%{loop}.lane"
        ir.lines.append(f"{lane} = phi i64 [0, %{before}], [{lane}.next, %{loop}]")

        def element(array: str) -> str:
            address = ir.emit(f"getelementptr i32, ptr {array}, i64 {lane}")
            return ir.emit(f"zext i32 {ir.emit(f'load i32, ptr {address}')} to i64")

        offset = ir.emit(f"mul i64 {element('%own')}, %bins")
        counts = ir.emit(f"getelementptr i64, ptr %counts, i64 {offset}")
        amount = element(slots.pop())
        for slot in slots:
            count = ir.emit(f"getelementptr i64, ptr {counts}, i64 {element(slot)}")
            if ir.target.shared_counts:
                ir.emit(f"atomicrmw add ptr {count}, i64 {amount} monotonic")
            else:
                more = ir.emit(f"add i64 {ir.emit(f'load i64, ptr {count}')}, {amount}")
                ir.lines.append(f"store i64 {more}, ptr {count}")
        ir.lines.append(f"{lane}.next = add i64 {lane}, 1")
        in_vector = ir.emit(f"icmp ult i64 {lane}.next, {ir.lanes}")
        walker = ir.emit(f"add i64 %first, {lane}.next")
        in_batch = ir.emit(f"icmp ult i64 {walker}, %stop")
        ir.repeat_while(ir.emit(f"and i1 {in_vector}, {in_batch}"), loop)
