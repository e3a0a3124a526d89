"""The Python API."""

import dataclasses
import math
import pickle
import random

import dendropy
import numpy as np
import pytest

import stinfer
from oracles import trees
from support import GENES, SPECIES


def test_every_public_name_exists_and_is_documented():
    for name in stinfer.__all__:
        # A dataclass that has no docstring is given its signature as one.
        doc = getattr(stinfer, name).__doc__
        assert doc and not doc.startswith(f"{name}("), name
    assert set(stinfer.__all__) <= set(dir(stinfer))
    assert not hasattr(stinfer, "absent")


def test_paths_text_and_dendropy_trees_are_the_same_input(folder):
    species = dendropy.Tree.get(data=SPECIES, schema="newick")
    genes = dendropy.TreeList.get(data=GENES, schema="newick")
    expected = stinfer.prob(SPECIES, GENES).log_likelihood
    for pair in [
        ("s.tre", "g.tre"),
        (folder / "s.tre", [folder / "g.tre"]),
        (species, genes),
        (species, list(genes)),
        (SPECIES, GENES.splitlines()),
    ]:
        assert stinfer.prob(*pair).log_likelihood == expected


def test_results_are_frozen_and_can_be_pickled():
    result = stinfer.fit(SPECIES, GENES)
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.log_likelihood = 0


def test_library_prints_nothing(capsys):
    stinfer.fit(SPECIES, GENES)
    assert capsys.readouterr() == ("", "")


def test_bad_options_are_listed_together_and_survive_pickling():
    with pytest.raises(stinfer.InputError) as caught:
        stinfer.fit(SPECIES, GENES, seed=-1, memory="1K", collapse_length=-1)
    problems = pickle.loads(pickle.dumps(caught.value)).problems
    assert problems == caught.value.problems
    assert {problem.option for problem in problems} == {"seed", "memory", "collapse_length"}


def test_misspelt_keyword_is_refused():
    with pytest.raises(stinfer.InputError, match=r"out_group.*outgroup"):
        stinfer.prob(SPECIES, GENES, out_group="elk")


def test_warning_points_at_the_caller_and_stays_in_the_result():
    with pytest.warns(stinfer.StinferWarning) as caught:
        result = stinfer.prob(SPECIES, GENES.replace("fox", "FOX"))
    assert result.warnings == tuple(str(warning.message) for warning in caught)
    assert caught[0].filename == __file__


def test_missing_length_names_the_file_and_the_branch(folder):
    (folder / "s.tre").write_text(SPECIES.replace(":0.4", ""))
    with pytest.raises(stinfer.InputError, match=r"s\.tre: .*fox.*wolf"):
        stinfer.prob("s.tre", "g.tre")


def test_weight_counts_a_locus_that_many_times():
    first, *rest = GENES.splitlines()[3:]
    weighted = stinfer.fit(SPECIES, [f"[&W 4] {first}", *rest])
    assert weighted.log_likelihood == pytest.approx(stinfer.fit(SPECIES, GENES).log_likelihood)
    assert [locus.weight for locus in weighted.loci] == [4, 1, 1, 1]
    assert "total weight 7" in str(weighted)


def test_branches_that_cannot_be_estimated_get_no_number():
    result = stinfer.fit(SPECIES, GENES, outgroup=["elk", "ibex"])
    at_root = [b for b in result.branches if "lynx" in b.clade or "elk" in b.clade]
    assert [(b.status, b.length) for b in at_root] == [("not_estimable", None)] * 4
    assert all(branch.reason for branch in at_root)
    assert (result.tree.count(":"), result.model_tree.count(":")) == (1, 3)
    again = stinfer.prob(result.model_tree, GENES, outgroup=["elk", "ibex"])
    assert again.log_likelihood == pytest.approx(result.log_likelihood, abs=1e-7)


def test_one_unrooted_quartet_informs_only_a_sum():
    genes = "(a,b,(c,d));\n" * 8 + "(a,c,(b,d));\n(a,d,(b,c));\n"
    result = stinfer.fit("((a,b),(c,d));", genes)
    assert [(b.status, b.length) for b in result.branches[4:]] == [("sum_only", None)] * 2
    (total,) = result.sums
    assert set(total.clades) == {("a", "b"), ("c", "d")}
    assert total.length == pytest.approx(-math.log(1.5 * 0.2), abs=1e-4)
    assert "add up to 1.204" in str(result)
    assert ":" not in result.tree


def test_polytomy_has_no_branch_in_results():
    species = "((fox,wolf,lynx):0.7,(elk,ibex):0.3);"
    inner = {("fox", "wolf", "lynx"), ("elk", "ibex")}
    assert {b.clade for b in stinfer.fit(species, GENES).branches if len(b.clade) > 1} == inner
    model = stinfer.Likelihood(species, GENES)
    assert set(model.branches) == inner
    assert model.evaluate().log_likelihood == stinfer.prob(species, GENES).log_likelihood


def test_likelihood_vector_holds_the_branches_that_matter():
    genes = GENES + "((elk_1,fox),elk_2);"
    model = stinfer.Likelihood("(((fox,wolf),lynx),(elk,ibex));", genes)
    wanted = {
        ("elk",): 0.9,
        ("fox", "wolf"): 0.4,
        ("fox", "wolf", "lynx"): 0.7,
        ("elk", "ibex"): 0.3,
    }
    assert set(model.branches) == set(wanted)
    assert np.isnan(model.lengths).all()
    with pytest.raises(stinfer.InputError, match="length"):
        model.evaluate()

    lengths = [wanted[clade] for clade in model.branches]
    found = model.evaluate(lengths)
    expected = stinfer.prob(SPECIES.replace("elk", "elk:0.9"), genes)
    assert found.gradient is None
    assert found.log_likelihood == pytest.approx(expected.log_likelihood)
    assert found.per_locus == pytest.approx([locus.log_probability for locus in expected.loci])
    assert model.loci == tuple(locus.name for locus in expected.loci)
    assert stinfer.prob(model.newick(lengths), genes).loci == expected.loci


@pytest.mark.parametrize("lengths", [[1, 1], [1, 1, -1], [1, 1, math.nan], [math.inf] * 3, "abc"])
def test_likelihood_refuses_impossible_lengths(lengths):
    with pytest.raises(stinfer.InputError, match="lengths"):
        stinfer.Likelihood(SPECIES, GENES).evaluate(lengths)


@pytest.mark.slow
def test_locus_over_the_work_budget_is_marked_and_named(tmp_path):
    rng = random.Random(0)
    species = trees.random_species(rng, 300, scale=0.05)
    names = sorted(species.names)
    genes = tmp_path / "genes.tre"
    genes.write_text(
        f"easy {trees.write(trees.random_gene(rng, names[:4]))}"
        f"knot {trees.write(trees.random_gene(rng, names))}"
    )
    with pytest.warns(stinfer.StinferWarning, match="knot") as caught:
        result = stinfer.prob(str(species), genes)
    assert [(locus.name, locus.lower_bound) for locus in result.loci] == [
        ("easy", False),
        ("knot", True),
    ]
    assert -math.inf < result.log_likelihood < result.loci[1].log_probability
    assert result.warnings == tuple(str(warning.message) for warning in caught)
    assert str(result).count(">= ") == 2
    with pytest.raises(stinfer.InputError, match=r"genes\.tre: locus knot"):
        stinfer.prob(str(species), genes, tolerance=0)
