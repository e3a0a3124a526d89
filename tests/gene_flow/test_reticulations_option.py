"""`--reticulations`, on gene trees from msprime whose gene flow is known."""

import json
import random
import re

import dendropy
import pytest
from flow_loci import TREE, gene_trees

import stinfer
from stinfer import InputError
from stinfer.gene_flow import local_fits

pytestmark = pytest.mark.slow

QUICK = {"outgroup": "out", "classes": 1, "intervals": "none", "threads": 1}
TIP = ("a", "e", 0.5, 0.3)


def genes(*pulses, loci=150):
    return "".join(gene_trees(loci, *pulses))


def ends(result):
    return {
        ("".join(sorted(one.hybrid)), "".join(sorted(one.donor))) for one in result.reticulations
    }


def test_infer_finds_a_tip_and_a_clade_with_their_donors():
    flows = ("g", "d", 1.5, 0.25), ("ab", "ef", 1.5, 0.3)
    found = stinfer.infer(genes(*flows, loci=300), reticulations="auto", **QUICK)
    assert ends(found) == {("g", "d"), ("ab", "ef")}
    for one in found.reticulations:
        assert one.gamma == pytest.approx(0.275, abs=0.1)
        assert one.p_value < 0.001
        assert one.direction_support > 0.95
    none, first, second = found.gene_flow.log_likelihoods
    assert none + 20 < first < second - 20
    assert second == pytest.approx(found.log_likelihood, abs=3)
    assert found.gene_flow.clades_lost == found.gene_flow.clades_gained == ()


def test_a_hybrid_of_nearly_equal_parents_gets_both():
    """The tree puts it between them, so both of its edges have to move."""
    loci = genes(("c", "e", 0.5, 0.42), loci=400)
    with pytest.warns(stinfer.StinferWarning, match="gene flow near the root can do that too"):
        found = stinfer.infer(loci, reticulations="auto", **QUICK)
    assert ends(found) == {("c", "e")}
    assert {"a", "b", "c"} in [set(branch.clade) for branch in found.branches]


def test_without_gene_flow_auto_gives_the_tree_and_a_count_is_marked():
    plain = stinfer.infer(genes(), **QUICK)
    found = stinfer.infer(genes(), reticulations="auto", **QUICK)
    assert (found.network, found.tree) == (None, plain.tree)
    assert "No gene flow was found" in str(found)
    forced = stinfer.fit(TREE, genes(), reticulations=1, **QUICK)
    assert forced.reticulations[0].p_value > 0.05
    assert "come from" not in str(forced)


def test_a_rogue_tip_is_not_a_hybrid_and_is_named():
    rng, moved = random.Random(1), []
    for gene in gene_trees(200):
        tree = dendropy.Tree.get(data=gene, schema="newick", rooting="force-rooted")
        if rng.random() < 0.4:
            tree.prune_taxa_with_labels(["a"])
            text = tree.as_string("newick", suppress_edge_lengths=True, suppress_rooting=True)
            gene = re.sub(rf"\b{rng.choice('deefg')}\b", r"(\g<0>,a)", text)
        moved.append(re.sub(r":[\d.]+", "", gene))
    found = stinfer.fit(TREE, "".join(moved), reticulations="auto", **QUICK)
    assert found.reticulations == ()
    assert [one.hybrid for one in found.gene_flow.suspects] == [("a",)]
    assert "a rogue tip can mimic it: a may be" in " ".join(str(found).split())


def test_a_given_network_is_tested_by_fit_and_by_compare():
    true = "((((((a)#H1,b),c),d),(((e,#H1),f),g)),out);"
    false = "(((((a,b),(c)#H1),d),((e,f),(g,#H1))),out);"
    compared = stinfer.compare([TREE, true, false], genes(TIP), outgroup="out", classes=1)
    _, (real,), (unreal,) = (model.reticulations for model in compared.models)
    assert real.p_value < 1e-4
    assert unreal.p_value > 0.05
    fitted = stinfer.fit(true, genes(TIP), reticulations="auto", **QUICK)
    assert ends(fitted) == {("a", "e")}
    assert fitted.reticulations[0].p_value == pytest.approx(real.p_value)
    assert fitted.reticulations[0].direction_support > 0.95


def test_a_killed_search_resumes_without_fitting_again(command, tmp_path, monkeypatch):
    (tmp_path / "genes.tre").write_text(genes(TIP))
    (tmp_path / "flow.yaml").write_text(
        "genes: genes.tre\noutgroup: [out]\nprefix: flow\nsteps:\n"
        f"  - fit: {{species: '{TREE}', reticulations: auto, classes: 1}}\n"
    )

    def stop(line):
        if line.startswith("Measuring the gains") and "2 of 2" in line:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stinfer.run(tmp_path / "flow.yaml", progress=stop, threads=2)
    monkeypatch.setattr(local_fits, "rough_network_fit", None)
    assert command("run", tmp_path / "flow.yaml").status == 0
    (found,) = json.loads((tmp_path / "flow.json").read_text())["reticulations"]
    assert (found["hybrid"], found["donor"]) == (["a"], ["e"])
    assert found["interval"][0] < TIP[-1] < found["interval"][1]
    assert "of the loci of [a] come from the lineage of [e]" in (tmp_path / "flow.html").read_text()
    assert "#H1" in (tmp_path / "flow.net").read_text()


def test_three_species_have_no_room_for_gene_flow():
    loci = "[&R] ((a,b),c);" * 30 + "[&R] ((a,c),b);" * 9
    with pytest.warns(stinfer.StinferWarning, match="added 0 of the 1 reticulation"):
        assert stinfer.fit("((a,b),c);", loci, reticulations=1).network is None


def test_what_cannot_be_searched_is_refused():
    with pytest.raises(InputError, match="--outgroup"):
        stinfer.infer("(a,b,(c,d));" * 20 + "(a,c,(b,d));" * 5, reticulations="auto")
    with pytest.raises(InputError, match="--lengths posterior"):
        stinfer.infer(genes(), reticulations=1, lengths="posterior")
    with pytest.raises(InputError, match="auto, or a whole number"):
        stinfer.fit(TREE, genes(), reticulations=-1)
