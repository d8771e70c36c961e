"""A sum of logarithms over partners, as hard cores have, taken with a single logarithm."""

from collections import Counter
from dataclasses import replace

from gpuvmc.executors.llvm.maths import rarely
from gpuvmc.graph.operations import Op
from gpuvmc.graph.statements import (
    Carry,
    Loop,
    operands_of,
)
from gpuvmc.graph.trace import local
from gpuvmc.graph.value import Kind, Value, constant, log, select


def with_logs_of_products(loop: Loop, precision: str) -> tuple[Loop, dict[Value, Value]]:
    """Σ ln f as ln Π f. Returns that loop, and what the old one's results then are."""
    items = (operands_of(item) for item in loop.body)
    uses = Counter(operand for operands in items for operand in operands)
    largest = 1e100 if precision == "float64" else 1e15
    body, carried, results = list(loop.body), [], {}
    for carry in loop.carried:
        total, term = carry.updated.args if carry.updated.op is Op.ADD else (None, carry.current)
        if (
            total is not carry.current
            or term.op is not Op.LOG
            or term not in body
            or uses[term] > 1
        ):
            carried.append(carry)
            continue
        so_far, factor = local(Kind.REAL), term.args[0]
        # A product that leaves its range, or is not positive, is handed over to the sum.
        leaves = ~((so_far * factor > 1 / largest) & (so_far * factor < largest))
        handed_over = select(leaves, total + (log(so_far) + term), total)
        logs = carry._replace(updated=rarely(leaves, handed_over, total), final=local(Kind.REAL))
        product = Carry(constant(1), so_far, select(leaves, 1, so_far * factor), local(Kind.REAL))
        body = [item for item in body if item is not term and item is not carry.updated]
        body += [logs.updated, product.updated]
        carried += [logs, product]
        results[carry.final] = logs.final + log(product.final)
    return replace(loop, body=(*body,), carried=(*carried,)), results
