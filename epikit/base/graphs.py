"""Walk a graph whose edges are given by a function."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def reachable(roots: Iterable[Node], neighbours: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """Return the roots and all the nodes that they lead to, nearest first. `neighbours` is called once for each."""
    nodes = list(dict.fromkeys(roots))
    seen = set(nodes)
    for node in nodes:
        for other in neighbours(node):
            if other not in seen:
                seen.add(other)
                nodes.append(other)
    return nodes
