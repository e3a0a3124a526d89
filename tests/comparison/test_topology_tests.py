"""KH, SH and AU on made-up log-likelihoods, where normal theory gives the answers."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, ncx2, norm

from stinfer.comparison.topology_tests import _approximately_unbiased, topology_tests


def scores(z_values, loci=400):
    """Uncorrelated rows whose totals have a standard error of 1, and these values."""
    noise = np.random.default_rng(1).normal(size=(loci, len(z_values)))
    rows = np.linalg.qr(noise - noise.mean(axis=0))[0].T
    return rows + np.array(z_values)[:, None] / loci - 20


@pytest.mark.parametrize("z", [0.3, 1.645])
def test_with_two_candidates_the_tests_are_normal_tails(z):
    tests = topology_tests(scores([0, -z * 2**0.5]), np.ones(400), 1)
    assert tests.p_kh == pytest.approx([norm.cdf(z), norm.sf(z)], abs=0.015)
    assert tests.p_sh == pytest.approx([1, norm.sf(z)], abs=0.015)
    assert tests.p_au == pytest.approx([norm.cdf(z), norm.sf(z)], abs=0.02)


def test_sh_allows_for_every_rival():
    tests = topology_tests(scores([0, -1, -2.5]), np.ones(400), 1)
    expected = 1 - multivariate_normal([0, 0], [[2, 1], [1, 2]]).cdf([2.5, 2.5])
    assert tests.p_sh[2] == pytest.approx(expected, abs=0.008)


def test_au_corrects_for_the_curvature_of_a_sphere():
    scales, radius, seen = np.arange(5, 15) / 10, 5.0, 6.9
    shares = ncx2.cdf(radius**2 * scales, 4, seen**2 * scales)
    exact = ncx2.sf(seen**2, 4, radius**2)
    assert shares[5] < exact / 2
    assert _approximately_unbiased(scales, shares * 1e6, 10**6) == pytest.approx(exact, rel=0.03)


def test_a_copy_of_a_candidate_changes_no_p_value():
    per_locus = scores([0, -2])
    blurred = per_locus[0] + np.random.default_rng(2).normal(0, 1e-4, 400)
    alone = topology_tests(per_locus, np.ones(400), 1, 1000)
    copied = topology_tests(np.vstack([per_locus, blurred]), np.ones(400), 1, 1000)
    assert copied.same_as.tolist() == [0, 1, 0]
    assert copied.p_au.tolist() == alone.p_au[[0, 1, 0]].tolist()
    assert copied.bootstrap.sum() == pytest.approx(1)


def test_identical_candidates_are_never_rejected():
    tests = topology_tests(np.tile(scores([0]), (3, 1)), np.ones(400), 1)
    assert [*tests.p_kh, *tests.p_sh, *tests.p_au] == [1] * 9


def test_a_hopeless_candidate_gets_the_smallest_p_that_resampling_can_show():
    tests = topology_tests(scores([0, -30]), np.ones(400), 1, 999)
    assert tests.p_au.tolist() == tests.p_kh.tolist() == [1, 0.001]
    assert not tests.au_fitted.any()


def test_a_tie_between_different_candidates_rejects_neither():
    tests = topology_tests(np.array([[-1.0, -2], [-2, -1]]), np.array([50.0, 50]), 1)
    assert tests.p_sh.tolist() == [1, 1]
    assert tests.p_au == pytest.approx([0.5, 0.5], abs=0.03)


def test_one_locus_gives_no_test():
    assert np.isnan(topology_tests(np.array([[-1.0], [-2.0]]), np.ones(1), 1).p_au).all()
