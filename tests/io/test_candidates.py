"""Reading several candidate trees."""

import pytest

from stinfer import io
from stinfer.errors import InputError

GENES = "((a,b),(c,d));\n((a,c),(b,d));\n"


def test_candidates_keep_their_shapes_and_share_the_first_numbering():
    trees = ["((a:1,b:2):3,(c:4,d:5):6);", "(((d:7,B:8):9,a),c);", "((d,c,b):2,a);"]
    data, candidates = io.load_candidates(trees, GENES)
    assert {candidate.tree.names for candidate in candidates} == {("a", "b", "c", "d")}
    written = [io.newick(candidate.tree, candidate.tree.lengths) for candidate in candidates]
    assert written == [tree.replace("B", "b") for tree in trees]
    assert [candidate.name for candidate in candidates] == ["tree_1", "tree_2", "tree_3"]
    assert any("letter case" in warning for warning in data.warnings)


def test_every_candidate_gets_a_name_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tree = "((a,b),(c,d));\n"
    files = {"x/s.tre": tree, "y/s.tre": tree, "two.tre": tree + "mine " + tree, "one.tre": tree}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    _, candidates = io.load_candidates([*files, "one.tre"], GENES)
    names = [candidate.name for candidate in candidates]
    assert names == ["x/s.tre", "y/s.tre", "two:1", "mine", "one#5", "one#6"]


def test_every_difference_in_species_is_listed_with_the_other_problems():
    with pytest.raises(InputError) as error:
        io.load_candidates(["((a,b),(c,d));", "((a,b),(e,f));", "((a,b),c);"], GENES + "((a,z),c);")
    first, second, third = error.value.problems
    assert "it lacks 'c', 'd'; it adds 'e', 'f'." in first
    assert "it lacks 'd'." in second
    assert "'z'" in third


def test_the_outgroup_roots_every_candidate():
    data, candidates = io.load_candidates(["(a,b,(c,d));", "((a,c),(b,d));"], GENES, outgroup="d")
    assert all(3 in candidate.tree.children[-1] for candidate in candidates)
    assert data.gene_roots == "outgroup"
