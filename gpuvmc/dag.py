"""Traversal of the two shared graphs: formulas and kernel values."""

from collections.abc import Callable, Container, Iterable, Iterator
from typing import Protocol, Self, TypeVar


class HasArguments(Protocol):
    @property
    def args(self) -> tuple[Self, ...]: ...


Node = TypeVar("Node", bound=HasArguments)


def in_order(
    roots: Iterable[Node],
    known: Container[Node] = (),
    is_leaf: Callable[[Node], bool] | None = None,
) -> Iterator[Node]:
    """Each node once, after its arguments, leaving out the `known` ones and what is in a leaf.

    It keeps its own stack, because a graph can be deeper than Python's recursion limit.
    """
    seen: set[Node] = set()
    for root in roots:
        stack = [(root, False)]
        while stack:
            node, arguments_done = stack.pop()
            if arguments_done:
                yield node
            elif node not in seen and node not in known:
                seen.add(node)
                stack.append((node, True))
                if is_leaf is None or not is_leaf(node):
                    stack.extend((argument, False) for argument in reversed(node.args))
