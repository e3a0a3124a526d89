"""Local scores against the slow twin's value for the whole rearranged tree."""

import random

import numpy as np
import pytest

from oracles import trees, twin
from stinfer import io
from stinfer.likelihood.engine import Engine
from stinfer.likelihood.nni_scores import Classes, NniScores, touched_branches
from stinfer.search import moves


def case(seed, gene_roots):
    rng = random.Random(seed)
    species = trees.random_species(rng, 5, 0.4)
    samples = [trees.random_samples(rng, species, rng.randint(3, 7)) for _ in range(4)]
    genes = [trees.collapse(rng, trees.coalesce(rng, species, tips), 0.2) for tips in samples]
    data = io.load(str(species), trees.write(*genes), estimating=False, gene_roots=gene_roots)
    return data, genes


@pytest.mark.parametrize("gene_roots", ["given", "unknown"])
@pytest.mark.parametrize("scales", [(1.0,), (1.0, 0.3)])
@pytest.mark.parametrize("seed", range(3))
def test_rival_probabilities_and_slopes(seed, scales, gene_roots):
    data, genes = case(seed, gene_roots)
    tree, weights = data.tree, np.full(len(scales), 1 / len(scales))

    def by_class(other):
        texts = [io.newick(other, other.lengths * scale) for scale in scales]
        rooted = gene_roots == "given"
        return weights * np.exp(
            [
                [
                    float(twin.log_probability(trees.read_species(t), g, rooted=rooted))
                    for t in texts
                ]
                for g in genes
            ]
        )

    def rival(move, five):
        lengths = tree.lengths.copy()
        lengths[touched_branches(tree)[move]] = five
        return np.log(by_class(moves.interchanged(tree, [move], lengths)).sum(axis=1))

    joint = by_class(tree)
    classes = Classes(weights, np.array(scales), tree.collapsed, joint / joint.sum(axis=1)[:, None])
    wanted = np.repeat(np.arange(9) >= 5, 2) & np.repeat(np.arange(9) < 8, 2)
    trial = np.random.default_rng(seed).uniform(0.05, 0.8, (6, 1, 5))
    nni_scores = NniScores(
        Engine(tree, data.loci, tolerance=1e-12), classes, wanted, trial, slopes=True
    )
    found = dict(
        pair for run in nni_scores.map(lambda _, *two: zip(*two, strict=True)) for pair in run
    )
    loci = sorted(found)
    for index, move in enumerate(np.flatnonzero(wanted)):
        changes = np.array([found[locus][index, 0] for locus in loci])
        value = rival(move, trial[index, 0])
        assert changes[:, 0] == pytest.approx((value - np.log(joint.sum(axis=1)))[loci], abs=1e-7)
        place = (index + seed) % 5
        slope = (rival(move, trial[index, 0] + 1e-6 * np.eye(5)[place]) - value) / 1e-6
        assert changes[:, 1 + place] == pytest.approx(slope[loci], abs=1e-4)
