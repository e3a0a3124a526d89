"""A result's branches as a tree, in the order and with the numbers that pictures and tables share.

Nothing here recurses, as a tree may be thousands of nodes deep.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stinfer.results.parts import Branch


@dataclass(eq=False)
class Node:
    branch: Branch | None  # None at the root
    children: list["Node"] = field(default_factory=list)
    parent: "Node | None" = None
    number: int | None = None  # from the top of the picture; none for a tip with nothing to tell


def outline(branches: Sequence[Branch]) -> list[Node]:
    """Every node from the top of the picture down, with smaller clades first.

    An inner node comes between two of its children's clades, so that it has a row to itself.
    """
    highest: dict[str, Node] = {}  # over each species, among the nodes made so far
    for branch in sorted(branches, key=lambda branch: len(branch.clade)):
        node = _join(branch, [highest[name] for name in branch.clade if name in highest])
        highest.update(dict.fromkeys(branch.clade, node))
    rows, stack = [], [(_join(None, list(highest.values())), False)]
    while stack:
        node, opened = stack.pop()
        if opened or not node.children:
            rows.append(node)
            continue
        parts = [(child, False) for child in node.children]
        parts.insert((len(parts) + 1) // 2, (node, True))
        stack += reversed(parts)
    told = (n for n in rows if n.branch and (n.children or n.branch.status != "not_estimable"))
    for number, node in enumerate(told, 1):
        node.number = number
    return rows


def parents_first(rows: Sequence[Node]) -> list[Node]:
    nodes = [node for node in rows if node.parent is None]
    for node in nodes:
        nodes += node.children
    return nodes


def numbered(branches: Sequence[Branch]) -> dict[int, Branch]:
    return {node.number: node.branch for node in outline(branches) if node.number and node.branch}


def _join(branch: Branch | None, below: list[Node]) -> Node:
    children = sorted(dict.fromkeys(below), key=lambda n: len(n.branch.clade) if n.branch else 0)
    node = Node(branch, children)
    for child in children:
        child.parent = node
    return node
