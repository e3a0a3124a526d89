"""Find the branches that the loci inform only as sums.

A locus sees the species tree restricted to its own species, and there a path of branches is
one branch. A length is identified if some combination of the paths that are seen isolates it.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from stinfer.likelihood.engine import Engine
from stinfer.likelihood.kernels.survey import informs, samples_under
from stinfer.model import Flags, Longs


def _paths(engine: Engine) -> tuple[Flags, set[tuple[int, ...]]]:
    """The branches that some locus sees alone, and the paths that hold any of the others."""
    tree, facts = engine.tree, engine.survey
    alone = np.zeros(len(tree.children), bool)
    paths: set[tuple[int, ...]] = set()
    for run, under in samples_under(tree, engine.loci):
        seen = informs(facts, run, under) & engine.matters[:, None]
        # Name each path by its top branch. The root's two paths are one in an unrooted quartet.
        path = np.full(under.shape, tree.root)
        quartet = ~facts.rooted[run] & (facts.tips[run] == 4)
        for node in range(tree.root - 1, -1, -1):
            above = tree.parent[node]
            joined = (under[node] == under[above]) | (quartet & (under[above] == 4))
            path[node] = np.where(joined, path[above], node)
        branch, locus = np.nonzero(seen)
        _, group, size = np.unique(
            locus * len(alone) + path[branch, locus], return_inverse=True, return_counts=True
        )
        alone[branch[size[group] == 1]] = True
        if alone[engine.matters].all():
            return alone, set()
        order = np.argsort(group, kind="stable")
        order = order[~alone[branch[order]]]
        parts = np.split(branch[order], np.flatnonzero(np.diff(group[order])) + 1)
        paths.update(tuple(part.tolist()) for part in parts)
    return alone, paths


def confounded(engine: Engine) -> list[tuple[Longs, bool]]:
    """Groups of branches that cannot be told apart, and whether each group's total is known."""
    alone, paths = _paths(engine)
    doubtful = np.flatnonzero(engine.matters & ~alone)
    if not len(doubtful):
        return []
    overlap = np.zeros((len(doubtful), len(doubtful)))
    for path in paths:
        members = np.flatnonzero(np.isin(doubtful, path))
        overlap[np.ix_(members, members)] += 1
    unseen = null_space(overlap, 1e-10)
    linked = np.abs(unseen @ unseen.T) > 1e-9
    count, label = connected_components(linked, directed=False)
    groups = [np.flatnonzero((label == group) & linked.diagonal()) for group in range(count)]
    return [
        (doubtful[group], bool(np.abs(unseen[group].sum(axis=0)).max() < 1e-7))
        for group in groups
        if len(group)
    ]
