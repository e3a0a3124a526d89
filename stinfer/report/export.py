"""The tree for other programs: to display, in Newick and NEXUS, and to work on, in DendroPy."""

import re
from collections.abc import Callable
from statistics import median
from typing import TYPE_CHECKING, Any

from stinfer.errors import InputError
from stinfer.io.write import nexus_blocks, quote
from stinfer.limits import LIMIT
from stinfer.report.facts import require_substitutions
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


def dendropy_tree(fit: FitResult, unit: str) -> "dendropy.Tree":
    import dendropy

    if unit not in ("coalescent", "substitutions"):
        raise InputError(f"unit must be 'coalescent' or 'substitutions', not {unit!r}.")
    if substitutions := unit == "substitutions":
        require_substitutions(fit)
    tree = dendropy.Tree(is_rooted=True)
    root, *nodes = parents_first(outline(fit.branches))
    made = {root: tree.seed_node}
    for node in nodes:
        assert node.parent and node.branch
        branch = node.branch
        length = branch.substitutions if substitutions else branch.length
        made[node] = own = made[node.parent].new_child(edge_length=length)
        own.label = _label(branch) or None
        if not node.children:
            own.taxon = tree.taxon_namespace.new_taxon(branch.clade[0])
        coalescent = {"coalescent_length": branch.length} if substitutions else {}
        for name, value in (annotations(branch) | coalescent).items():
            if value is not None:
                own.annotations.add_new(name, value)
    return tree


def substitutions_newick(fit: FitResult) -> str:
    """Nothing is made up here: a branch with no estimate has no length."""

    def length(branch: Branch) -> str:
        return "" if branch.substitutions is None else f":{branch.substitutions:.{TREE_DIGITS}g}"

    return _newick(fit, length) + ";"


def display_newick(fit: FitResult) -> str:
    return f"{_displayed(fit, '')}{_LEGEND if _drawing_lengths(fit) else ''};\n"


def display_nexus(fit: FitResult) -> str:
    """With no translate table, as toytree would look each support up in it."""
    names = [_name(branch) for branch in fit.branches if len(branch.clade) == 1]
    return nexus_blocks(names, f"tree species_tree = [&R] {_displayed(fit, _MARK)};")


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


def _displayed(fit: FitResult, mark: str) -> str:
    """`mark` follows each length that is only for drawing."""
    invented = _drawing_lengths(fit)

    def length(branch: Branch) -> str:
        if branch.clade in invented:
            return f":{invented[branch.clade]:.4f}000{mark}"
        return f":{branch.length:.{TREE_DIGITS}g}"  # which never ends a decimal in 0

    return _newick(fit, length)


def _newick(fit: FitResult, length: Callable[[Branch], str]) -> str:
    """In the order of the figure."""
    nodes = parents_first(outline(fit.branches))
    texts: dict[Node, str] = {}
    for node in reversed(nodes):
        text = f"({','.join(texts.pop(child) for child in node.children)})"
        if branch := node.branch:
            text = (text + _label(branch) if node.children else _name(branch)) + length(branch)
        texts[node] = text
    return texts[nodes[0]]
