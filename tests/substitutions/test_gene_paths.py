"""What reading keeps of the gene trees' lengths, and what is measured in them."""

import numpy as np
import pytest
from clock_loci import SPECIES

from stinfer import io
from stinfer.io.forest import Forest, unknown
from stinfer.substitutions.paths import measure_paths

QUARTET = "((a,b),(c,d));"


def measured(species, gene, rooted=False, **options):
    """(length, conflicting) by the clades at the two ends of each path."""
    options |= {"gene_roots": "given"} if rooted else {}
    data = io.load(species, gene, estimating=True, **options)
    written = data.loci.as_written
    genes = Forest(written.parent, written.species, written.length, unknown(len(written.parent)))
    paths = measure_paths(data.tree, genes, written.rooted)
    ends = [
        "-".join("".join(data.tree.clade(end)) for end in pair)
        for pair in zip(paths.lower, paths.upper, strict=True)
    ]
    return dict(zip(ends, zip(paths.length, paths.conflicting, strict=True), strict=True))


def test_an_agreeing_quartet_gives_its_own_branches():
    assert measured(QUARTET, "((a:1,b:2):3,(c:4,d:5):6);") == {
        "a-ab": (1, 0),
        "b-ab": (2, 0),
        "c-cd": (4, 0),
        "d-cd": (5, 0),
        "ab-cd": (9, 0),
    }


def test_a_conflicting_quartet_counts_against_the_branch():
    found = measured(QUARTET, "((a:1,c:2):8,b:4,d:5);")
    assert found["ab-cd"] == (-4, 8)
    # (ab + ac - bc) / 2 is 1, and (ab + ad - bd) / 2 is 9.
    assert found["a-ab"] == (5, 0)


def test_a_real_root_divides_its_branch():
    found = measured(QUARTET, "((a:1,b:2):3,(c:4,d:5):6);", rooted=True)
    assert (found["ab-abcd"], found["cd-abcd"]) == ((3, 0), (6, 0))


def test_branches_join_where_species_are_missing():
    assert measured(SPECIES, "((a:1,c:2):3,d:4,f:5);") == {
        "a-abc": (1, 0),
        "c-abc": (2, 0),
        "abc-abcde": (3, 0),
        "d-abcde": (4, 0),
        "f-abcde": (5, 0),
    }


def test_samples_are_averaged_and_give_half_their_distance():
    found = measured("((a,b),c);", "((a_1:1,a_2:3):4,b:5,c:6);")
    assert (found["a-ab"], found["a-a"]) == ((6, 0), (2, 0))


def test_a_gene_polytomy_is_a_branch_of_no_length():
    assert measured(QUARTET, "(a:1,b:2,c:4,d:5);")["ab-cd"] == (0, 0)


@pytest.mark.parametrize(
    "options",
    [
        {"weighting": "auto"},
        {"collapse_support": 50},
        {"collapse_length": 10},
        {"outgroup": "f"},
        {"outgroup": "f", "weighting": "support", "collapse_length": 10},
    ],
)
def test_paths_outlast_pruning_collapsing_and_rooting(options):
    gene = "((((f:7,x:1)99:2,e:6)20:1,d:5)30:2,c:3,(a:1,b:2)10:4);"
    plain = "(((f:9,e:6):1,d:5):2,c:3,(a:1,b:2):4);"
    assert measured(SPECIES, gene, drop_unknown=True, **options) == measured(SPECIES, plain)


def test_a_subset_of_loci_keeps_its_own_lengths():
    genes = "((a:1,b:2):3,c:4,d:5);\n(a:6,b:7,c:8);"
    loci = io.load(QUARTET, genes, estimating=True).loci
    assert loci.length is None  # which weighting alone may see
    kept = loci.only(np.array([False, True])).unrooted().as_written
    assert kept.length[:-1].tolist() == [6, 7, 8]
