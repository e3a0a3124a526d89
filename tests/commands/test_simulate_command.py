"""`simulate` makes files that the other commands read."""

import math

import pytest

import stinfer


def test_printed_trees_have_the_coalescent_frequency(command):
    genes = command("simulate -s '((a,b):1,c);' --loci 4000").out.splitlines()
    agreeing = sum("(a,b)" in gene or "(b,a)" in gene for gene in genes)
    assert len(genes) == 4000
    assert agreeing / 4000 == pytest.approx(1 - 2 / 3 * math.exp(-1), abs=0.025)


def test_seed_is_fixed_by_default_and_recorded():
    default, same, other = (
        stinfer.simulate("((a,b):0.1,c);", 30, **seed) for seed in ({}, {"seed": 1}, {"seed": 2})
    )
    assert default.genes == same.genes != other.genes
    assert (default.seed, other.seed) == (1, 2)


@pytest.mark.parametrize(
    "first",
    ["fox", "red fox", "fox, red", "=1+1", "b_1", "#7", "x # y", "x #", "x\ty", '"x"', "'x'", '"x'],
)
def test_trees_and_map_are_read_back(first, tmp_path):
    species = "(('{}':1,b:1):1,c);".format(first.replace("'", "''"))
    made = stinfer.simulate(species, 5, counts={first: 3, "b": 2, "c": 0}, prefix=tmp_path / "sim")
    read = stinfer.check(tmp_path / "sim.tre", species, map=tmp_path / "sim.map.txt").to_dict()
    assert (read["problems"], read["loci"], read["gene_roots"]) == ([], 5, "given")
    assert [entry["samples"] for entry in read["species"]] == [3, 2, 0]
    assert sorted(made.map.values()) == sorted([first] * 3 + ["b"] * 2)
