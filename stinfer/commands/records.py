"""From the engine's arrays to the records that a user sees."""

from stinfer.model import Flags, Floats, Loci, SpeciesTree
from stinfer.results import Locus


def branches(tree: SpeciesTree) -> list[int]:
    """The nodes under the branches of the user's tree: tips, then clades from the tips up."""
    return [node for node in range(tree.root) if not tree.collapsed[node]]


def clades(tree: SpeciesTree) -> list[tuple[str, ...]]:
    """`tree.clade` of every node, without walking the tree for each."""
    found: list[tuple[str, ...]] = [(name,) for name in tree.names]
    for left, right in tree.children[len(tree.names) :].tolist():
        found.append(found[left] + found[right])
    return found


def loci(given: Loci, per_locus: Floats, concordant: Flags, bounded: Flags) -> tuple[Locus, ...]:
    return tuple(
        Locus(
            name=name,
            log_probability=float(per_locus[i]),
            concordant=bool(concordant[i]),
            rooted=bool(given.rooted[i]),
            weight=float(given.weights[i]),
            lower_bound=bool(bounded[i]),
        )
        for i, name in enumerate(given.names)
    )
