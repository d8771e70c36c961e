"""The text of one LLVM function over vectors of walkers, written line by line."""

import numpy as np

from gpuvmc.executors.llvm.target import Target
from gpuvmc.graph.value import Kind


class Builder:
    def __init__(self, target: Target) -> None:
        self.target, self.lanes = target, target.lanes
        self.width = 8 * np.dtype(target.precision).itemsize
        self.scalars = {
            Kind.REAL: "double" if self.width == 64 else "float",
            Kind.BITS: f"i{self.width}",
            Kind.SINGLE: "float",
            Kind.WORD: "i32",
            # Without mask registers, LLVM would pack single bits and unpack them at every use.
            Kind.FLAG: "i1" if target.register_bits == 512 else f"i{self.width}",
        }
        self.conditions = f"<{self.lanes} x i1>"
        self.lines: list[str] = []
        self.stack: list[str] = []  # lines that run once, on entry
        self.block = "entry"
        self._declarations: dict[str, None] = {}

    def module(self, signature: str) -> str:
        bits = self.target.register_bits
        attributes = (
            f'attributes #0 = {{ nounwind alignstack=64 "stackrealign"'
            f' "prefer-vector-width"="{bits}" "min-legal-vector-width"="{bits}" }}'
        )
        function = [f"define {signature} #0 {{", "entry:", *self.stack, *self.lines, "}"]
        return "\n".join([*function, *self._declarations, attributes])

    def type(self, kind: Kind) -> str:
        return f"<{self.lanes} x {self.scalars[kind]}>"

    def splat(self, scalar: str, literal: str) -> str:
        return "<" + ", ".join([f"{scalar} {literal}"] * self.lanes) + ">"

    def broadcast(self, scalar: str, name: str) -> str:
        vector, everyone = f"<{self.lanes} x {scalar}>", f"<{self.lanes} x i32> zeroinitializer"
        first = self.emit(f"insertelement {vector} poison, {scalar} {name}, i32 0")
        return self.emit(f"shufflevector {vector} {first}, {vector} poison, {everyone}")

    def declare(self, line: str) -> None:
        self._declarations[line] = None

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def flags(self, condition: str) -> str:
        """From the result of a comparison."""
        if (flags := self.type(Kind.FLAG)) == self.conditions:
            return condition
        return self.emit(f"sext {self.conditions} {condition} to {flags}")

    def condition(self, flags: str) -> str:
        """The reverse of `flags`."""
        if self.type(Kind.FLAG) == self.conditions:
            return flags
        return self.emit(f"icmp slt {self.type(Kind.FLAG)} {flags}, zeroinitializer")

    def any(self, condition: str) -> str:
        mask = self.emit(f"bitcast {self.conditions} {condition} to i{self.lanes}")
        return self.emit(f"icmp ne i{self.lanes} {mask}, 0")

    def rarely(self, condition: str, block: str) -> None:
        """Enter `block` if the condition holds, and otherwise go on at its end."""
        self.branch_rarely(condition, block, f"{block}.end")
        self.start(block)

    def branch_rarely(self, condition: str, rare: str, usual: str) -> None:
        self.declare('!0 = !{!"branch_weights", i32 1, i32 64}')
        self.lines.append(f"br i1 {condition}, label %{rare}, label %{usual}, !prof !0")

    def repeat_while(self, condition: str, loop: str) -> None:
        self.lines.append(f"br i1 {condition}, label %{loop}, label %{loop}.end")
        self.start(f"{loop}.end")

    def jump(self, block: str) -> None:
        self.lines.append(f"br label %{block}")
        self.start(block)

    def start(self, block: str) -> None:
        self.lines.append(f"{block}:")
        self.block = block
