"""Errors blame the right file, and `check` foresees those of `infer`."""

import pytest

import stinfer
from stinfer.search.problem import read_problem
from support import TESTS

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")

FAULTS = TESTS / "faults"
IDS = FAULTS / "gene-ids" / "Resolved_Gene_Trees.txt"
SAMPLES = FAULTS / "sample-level-species-tree"
GENES = "(((a,b),c),d,e);" * 5


@pytest.mark.parametrize(
    ("genes", "options", "words"),
    [
        (IDS, {}, "no tip name recurs"),
        (IDS, {"outgroup": "yew"}, "--species-pattern, such as"),
        (IDS, {"species_pattern": r"g\d+"}, "names may be those of genes. Check --species-pattern"),
        ("((a,b),c,d);((e,f),g,h);", {}, "2 groups that never share a locus"),
        ("(a,b,c,d);", {}, "no gene tree has an inner branch"),
        ("((a,b)5,c,d);", {"collapse_support": 50}, "no gene tree has an inner branch"),
        ("((a,b),c);", {}, "Root the gene trees with --outgroup"),
        ("((a,b),c);(a,o);", {"outgroup": "o"}, "The outgroup roots none of them"),
        ("((a,a),(a,a));", {}, "Check the names of the tips"),
        (GENES, {"constraint": "(a,b);(a,c);"}, "no tree has both"),
        (GENES, {"start": "((a,b),(c,d));"}, "not a species of the start tree"),
        (GENES, {"start": "(((a,b),(c,(d,e))),o);", "outgroup": "o"}, "no locus has a tip of"),
        (GENES, {"weighting": "support"}, "have no supports"),
        (GENES, {"burn_in": 0.1}, "needs --replicates"),
    ],
)
def test_check_foresees_what_infer_refuses(genes, options, words):
    with pytest.raises(stinfer.InputError) as caught:
        stinfer.infer(genes, **options)
    assert words in str(caught.value)
    assert stinfer.check(genes, **options).problems == tuple(caught.value.problems)


def test_gene_names_are_one_problem_with_a_species_tree_too():
    (problem,) = stinfer.check(IDS, "(((((alder,birch),cedar),(elm,fir)),oak),yew);").problems
    assert "no tip name recurs" in problem
    assert len(stinfer.check(IDS, species_pattern="^[^_]+").species) == 7


def test_extra_species_are_pruned_from_a_start_tree():
    folder = FAULTS / "start-extra-species"
    problem = read_problem(folder / "genes.tre", start=folder / "sp_extra.tre", outgroup="yew")
    assert any("sp_extra.tre: pruned" in line and "'larch'" in line for line in problem.warnings)
    plain = "(((((alder,birch),cedar),(elm,fir)),oak),yew);"
    same = read_problem(folder / "genes.tre", start=plain, outgroup="yew")
    assert (problem.species, problem.outgroup) == (same.species, same.outgroup)
    assert problem.start.children.tolist() == same.start.children.tolist()
    assert problem.loci.species.tolist() == same.loci.species.tolist()


@pytest.mark.parametrize(
    "layout",
    ["{0}:{0}_1,{0}_2,{0}_3", "{0} 3 {0}_1 {0}_2 {0}_3", "{0}_1 {0}\n{0}_2 {0}\n{0}_3 {0}", None],
)
def test_a_species_tree_of_samples_is_blamed(layout, tmp_path):
    options = {"species_pattern": "[a-z]+"}
    if layout:
        (tmp_path / "map").write_text("\n".join(map(layout.format, ("ash", "box", "holly"))))
        options = {"map": tmp_path / "map"}
    result = stinfer.check(
        SAMPLES / "genes.tre", SAMPLES / "concat.tre", outgroup="holly", **options
    )
    (problem,) = result.problems
    assert "concat.tre: the species tree's tips are samples" in problem


@pytest.mark.parametrize(
    ("genes", "words"),
    [("((ash,box),holly);", "Leave out --map"), ("((x,y),z);", "name other samples")],
)
def test_a_map_that_does_not_fit_is_not_told_to_take_the_form_it_has(genes, words):
    (problem,) = stinfer.check(genes, "((ash,box),holly);", map=SAMPLES / "map.txt").problems
    assert words in problem


def test_a_map_with_an_empty_column_is_not_said_to_name_other_samples(tmp_path):
    (tmp_path / "map").write_text("sample,species\na,\nb,\n")
    (problem,) = stinfer.check("(a,b);", map=tmp_path / "map").problems
    assert "Write a sample and its species" in problem


def test_bpp_tags_are_looked_up_in_the_map():
    result = stinfer.check(FAULTS / "bpp-imap/genes.tre", map=FAULTS / "bpp-imap/Imap.txt")
    assert [(one.name, one.samples) for one in result.species] == [
        ("Ash", 3),
        ("Box", 3),
        ("Holly", 3),
    ]
    assert not result.problems
    # A map of whole names comes first.
    samples = stinfer.check("(p^x,q^x);", map={"p^x": "P", "x": "X"}).samples
    assert [sample.species for sample in samples] == ["P", "X"]


def test_a_pattern_finds_the_sample_and_the_map_its_species(tmp_path):
    (tmp_path / "map").write_text("s1 fox\ns2 fox\ns3 owl\n")
    options = {"map": tmp_path / "map", "species_pattern": r"^(\w+)\|"}
    samples = stinfer.check("((s1|g7,s2|g8),s3|g9);", **options).samples
    assert [sample.species for sample in samples] == ["fox", "fox", "owl"]
    (problem,) = stinfer.check("((s1|g7,s4|g8),s3|g9);", **options).problems
    assert "the tip 's4|g8', as the sample 's4', is not in the map" in problem


@pytest.mark.parametrize("options", [{}, {"collapse_support": 10}])
def test_branches_of_no_length_do_not_decide_the_tree(options):
    genes = FAULTS / "zeros-under-collapse" / "genes.tre"
    result = stinfer.infer(genes, outgroup="yew", intervals="none", **options)
    assert {"alder", "birch"} in [set(branch.clade) for branch in result.branches]
