"""Whether the loci reject the root that the outgroup gives."""

import numpy as np

from stinfer.checkpoint import keeping
from stinfer.io.forest import Forest, unknown
from stinfer.model import Dataset, Loci, SpeciesTree
from stinfer.search.moves import assemble
from stinfer.search.root.clock import clock_root
from stinfer.search.root.positions import beside, walk_root
from stinfer.search.scoring import ROUGH, Scorer, spread_of

# Ratios of arms: to reject a root, and to spare it the second test. That takes more, because a
# fast species is just what gets mistaken for an outgroup.
_LOPSIDED, _BEYOND_DOUBT = 1.5, 2.0
# The topologies are tested on so few species and loci that it takes next to no time.
_SPECIES, _LOCI = 6, 400
# A rival must gain this much in each locus, as errors in gene trees give a wrong root nearly that;
# and so many standard errors besides.
_BIAS, _ERRORS = 0.07, 2.5


def outgroup_warnings(data: Dataset, threads: int | None) -> tuple[str, ...]:
    """The gene trees' branch lengths are asked first, and their topologies if that is no answer."""
    tree, clock = data.tree, clock_root(data.tree, data.loci)
    if clock and tree.parent[clock.node] == tree.root and clock.ratio >= _BEYOND_DOUBT:
        return ()
    if clock and clock.away >= _LOPSIDED:
        why = (
            f"the gene trees' branch lengths suggest a root {beside(tree, clock.node)}. With the "
            f"root on the outgroup, one lineage must have evolved at least {clock.away:.1f} times "
            "as fast as its neighbours"
        )
    elif not (why := _by_topologies(data, threads)):
        return ()
    return (
        f"The loci reject the outgroup as the root: {why}. Check --outgroup, as a wrong one also "
        "distorts the branches near it.",
    )


def _by_topologies(data: Dataset, threads: int | None) -> str:
    """Why another root is clearly better, on one species from each group near the root."""
    tree, loci, rooted = data.tree, data.loci, data.gene_roots == "given"
    groups = _groups(tree)
    if len(groups) < (3 if rooted else 5):  # fewer say nothing of the root
        return ""
    loci = loci.only(np.arange(len(loci)) % -(-len(loci) // _LOCI) == 0)
    tips = np.bincount(loci.species[loci.species >= 0], minlength=len(tree.names))
    index = {name: species for species, name in enumerate(tree.names)}
    chosen = [max(map(index.__getitem__, tree.clade(g)), key=tips.__getitem__) for g in groups]
    if (few := _pruned(loci, chosen)) is None:
        return ""
    scorer = Scorer(few if rooted else few.unrooted(), ROUGH, threads, None)
    with keeping(None):  # these loci are not those of the checkpoint
        given = scorer.fit(_grouped(tree, groups))
        best = walk_root(scorer, given, (), 0.0)[0]
    gain, error = best.log_likelihood - given.log_likelihood, spread_of(best, given, few.weights)
    if gain <= max(_BIAS * few.weights.sum() + _ERRORS * error, 5.0):
        return ""
    # The rival's root, as a node of the whole tree: one of its sides is a clade there.
    sides = [
        {name for group in best.tree.clade(side) for name in tree.clade(int(group))}
        for side in best.tree.children[best.tree.root]
    ]
    node = next(node for node in range(tree.root) if set(tree.clade(node)) in sides)
    return (
        f"on {len(groups)} species near it, the gene trees' topologies favour a root "
        f"{beside(tree, node)}, by {gain:.1f} in log-likelihood (standard error {error:.1f}), "
        "though gene flow near the root can do that too"
    )


def _groups(tree: SpeciesTree) -> list[int]:
    """Nodes that share out the species, found by opening the forks nearest to the root."""
    groups = [tree.root]
    while len(groups) < _SPECIES and (forks := [g for g in groups if g >= len(tree.names)]):
        groups.remove(forks[0])
        groups += tree.children[forks[0]].tolist()
    return groups


def _grouped(tree: SpeciesTree, groups: list[int]) -> SpeciesTree:
    """The tree with each group as a tip, named by its node."""
    forks = [tree.root]
    for fork in forks:
        forks += [child for child in tree.children[fork].tolist() if child not in groups]
    nodes, number = groups + forks, np.full(len(tree.children), -1, np.int32)
    number[nodes] = np.arange(len(nodes))
    children = number[tree.children[nodes]]
    children[: len(groups)] = -1
    return assemble(tuple(map(str, groups)), children, np.full(len(nodes), np.nan), len(groups))


def _pruned(loci: Loci, species: list[int]) -> Loci | None:
    """The topologies on one sample of each of these species, which are numbered anew."""
    number = np.full(max(loci.species.max(), *species) + 2, -1, np.int32)
    number[species] = np.arange(len(species))
    tip = number[loci.species]
    # Shuffled, since a sample's place in the file depends on the topology.
    nodes = np.random.default_rng(0).permutation(np.flatnonzero(tip >= 0))
    nodes = nodes[np.unique(loci.owner[nodes] * len(species) + tip[nodes], return_index=True)[1]]
    useful = (np.bincount(loci.owner[nodes], minlength=len(loci)) > 2) & (loci.weights > 0)
    if not useful.any():
        return None
    nodes = nodes[useful[loci.owner[nodes]]]

    parent = np.where(loci.parent < 0, -1, loci.parent + loci.start[loci.owner]).astype(np.int32)
    kept = np.zeros(len(parent), bool)
    while len(nodes):
        kept[nodes] = True
        nodes = parent[nodes]
        nodes = nodes[(nodes >= 0) & ~kept[nodes]]
    forest = Forest(parent, tip, unknown(len(tip)), unknown(len(tip))).without(~kept)
    forest = forest.without(forest.degree == 1)
    return Loci(
        tuple(name for name, keep in zip(loci.names, useful, strict=True) if keep),
        loci.weights[useful],
        loci.rooted[useful],
        forest.start,
        np.where(forest.parent < 0, -1, forest.parent - forest.start[forest.tree]).astype(np.int32),
        forest.tip,
    )
