"""The tree for other programs: to display, in Newick and NEXUS, and to work on, in DendroPy."""

import re
from statistics import median
from typing import TYPE_CHECKING, Any

from stinfer.io.write import quote
from stinfer.limits import LIMIT
from stinfer.report.outline import Node, outline, parents_first
from stinfer.report.tables import branches
from stinfer.report.tables.table import file_row
from stinfer.results import Branch, FitResult
from stinfer.results.parts import Clade

if TYPE_CHECKING:
    import dendropy

TREE_DIGITS = 6

# Viewers share no better way to mark a length. ETE takes only NHX comments, and FigTree takes none
# in Newick, except after the root's length, where it has stopped reading.
_MARK = "[&&NHX:drawing_only=1]"
_LEGEND = ":0[&&NHX:drawing_only=lengths_whose_decimals_end_in_000]"


def annotations(branch: Branch) -> dict[str, Any]:
    """The figures of the branch table that a tree does not already hold."""
    row = file_row(branches.FILE, branch) | {"interval": branch.interval}
    del row["clade"], row["length"], row["rival_1"], row["rival_2"]
    return row


def dendropy_tree(fit: FitResult) -> "dendropy.Tree":
    import dendropy

    tree = dendropy.Tree(is_rooted=True)
    root, *nodes = parents_first(outline(fit.branches))
    made = {root: tree.seed_node}
    for node in nodes:
        assert node.parent and node.branch
        branch = node.branch
        made[node] = own = made[node.parent].new_child(edge_length=branch.length)
        own.label = _label(branch) or None
        if not node.children:
            own.taxon = tree.taxon_namespace.new_taxon(branch.clade[0])
        for name, value in annotations(branch).items():
            if value is not None:
                own.annotations.add_new(name, value)
    return tree


def display_newick(fit: FitResult) -> str:
    return f"{_newick(fit, '')}{_LEGEND if _drawing_lengths(fit) else ''};\n"


def display_nexus(fit: FitResult) -> str:
    """With no translate table, as toytree would look each support up in it."""
    names = [_name(branch) for branch in fit.branches if len(branch.clade) == 1]
    lines = [
        "#NEXUS",
        "begin taxa;",
        f"    dimensions ntax={len(names)};",
        f"    taxlabels {' '.join(names)};",
        "end;",
        "begin trees;",
        f"    tree species_tree = [&R] {_newick(fit, _MARK)};",
        "end;",
    ]
    return "\n".join(lines) + "\n"


def _drawing_lengths(fit: FitResult) -> dict[Clade, float]:
    """A length for each branch that has no estimate, in keeping with the others."""
    measured = [b.length for b in fit.branches if b.length and b.status != "at_limit"] or [1.0]
    usual, longest = float(f"{median(measured):.1g}"), max(measured)
    found = {branch.clade: usual for branch in fit.branches if branch.length is None}
    for branch in fit.branches:
        if branch.status == "at_limit":
            found[branch.clade] = max(longest, branch.interval[0] if branch.interval else 0)
    for group in fit.sums:
        total = group.length if group.length < LIMIT else longest
        found |= dict.fromkeys(group.clades, total / len(group.clades))
    return found


def _name(tip: Branch) -> str:
    """Unquoted where Newick allows it, as several viewers keep the quotes or fail on them."""
    (name,) = tip.clade
    return name.replace(" ", "_") if re.fullmatch(r"[\w .|-]+", name) else quote(name)


def _label(branch: Branch) -> str:
    return "" if branch.support is None else f"{branch.support:.3f}"


def _newick(fit: FitResult, mark: str) -> str:
    """In the order of the figure. `mark` follows each length that is only for drawing."""
    invented, nodes = _drawing_lengths(fit), parents_first(outline(fit.branches))
    texts: dict[Node, str] = {}
    for node in reversed(nodes):
        text = f"({','.join(texts.pop(child) for child in node.children)})"
        if branch := node.branch:
            text = text + _label(branch) if node.children else _name(branch)
            if branch.clade in invented:
                text += f":{invented[branch.clade]:.4f}000{mark}"
            else:
                text += f":{branch.length:.{TREE_DIGITS}g}"  # which never ends a decimal in 0
        texts[node] = text
    return texts[nodes[0]]
