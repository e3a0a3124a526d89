"""Support under weighting, against the posterior of three species by numerical integration."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import beta

import stinfer
from stinfer.search.posterior import posterior

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")

SHAPES = ("(((a,b)95,c)100,d);", "(((a,c)95,b)100,d);", "(((b,c)95,a)100,d);")


def integrated(counts):
    """With a length of mean 1 beforehand. A triplet is discordant with chance 2 exp(-t) / 3."""

    def evidence(own):
        def density(t):
            rare = np.exp(-t)
            return rare * (3 - 2 * rare) ** own * rare ** (sum(counts) - own)

        return quad(density, 0, 20, points=[0.1, 1])[0]

    return evidence(counts[0]) / sum(map(evidence, counts))


def support(counts):
    genes = "".join(shape * count for shape, count in zip(SHAPES, counts, strict=True))
    found = stinfer.fit("(((a,b),c),d);", genes, outgroup="d", support=True, intervals="none")
    assert found.weighting == "support"
    return next(branch.support for branch in found.branches if branch.clade == ("a", "b"))


@pytest.mark.parametrize(
    "counts",
    [(1, 0, 0), (2, 0, 0), (5, 1, 1), (40, 30, 30), (44, 28, 28), (9, 9, 9)],
)
def test_support_is_near_the_integrated_posterior(counts):
    assert support(counts) == pytest.approx(integrated(counts), abs=0.05)


def test_a_branch_that_loses_has_little_support():
    assert support((28, 44, 28)) == pytest.approx(integrated((28, 44, 28)), abs=0.01)


def test_two_common_resolutions_are_weighed_against_each_other():
    """The model cannot explain them, and its posterior is surer than 110 against 100 warrants."""
    counts = (110, 100, 60)
    assert beta.sf(0.5, 111, 101) < support(counts) < integrated(counts) - 0.1


def test_a_lead_from_one_locus_counts_for_less_than_the_same_from_many():
    changes = np.zeros((2, 3, 100))
    changes[0, 1:], changes[1, 1:, 0] = -0.08, -8.0
    spread, lone = posterior(changes, np.ones(100))
    assert spread > 0.99 and lone < 0.95


def test_a_weight_counts_as_so_many_loci():
    changes = np.random.default_rng(1).normal(-0.1, 0.3, (4, 3, 20)) * [[0], [1], [1]]
    doubled = posterior(np.tile(changes, 2), np.ones(40))
    assert posterior(changes, np.full(20, 2.0)) == pytest.approx(doubled)
