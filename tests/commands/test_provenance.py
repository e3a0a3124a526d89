"""What a result records, and the saved configuration that reproduces it."""

import gzip
import hashlib
import io
import json
import os
import shutil
import sys
from pathlib import Path

import dendropy
import pytest

import stinfer
from support import GENES, SPECIES, TESTS

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")


def digest(data):
    return hashlib.sha256(data).hexdigest()


def inputs(result):
    return [(one.option, one.path, one.sha256) for one in result.provenance.inputs]


def rerun(path):
    (result,) = stinfer.run(path).steps.values()
    return result


def test_defaults_are_resolved_and_where_it_ran_is_left_out(command, folder):
    record = command("fit -s s.tre -g g.tre --seed 7 --fix fox,wolf=1 --threads 1 --json").json
    record = record["provenance"]
    assert (record["version"], record["command"], record["seed"]) == (stinfer.__version__, "fit", 7)
    expected = {"classes": "auto", "fix": ["fox,wolf=1"], "tolerance": None, "drop_unknown": False}
    assert expected.items() <= record["options"].items()
    assert not record["options"].keys() & {"threads", "memory", "scheduler", "prefix", "redo"}


def test_checksums_are_of_the_bytes_of_each_file_that_was_used(folder):
    (folder / "loci").mkdir()
    files = {
        "loci/2.tre.gz": gzip.compress(GENES.encode()),
        "loci/10.tre": GENES.encode("utf-16"),
        "g.tre": GENES.replace("\n", "\r\n").encode(),
    }
    for name, data in {**files, "loci/notes.txt": b"no tree"}.items():
        (folder / name).write_bytes(data)
    assert inputs(stinfer.check(["loci", "g.t*"], SPECIES)) == [
        *(("genes", str(Path(name)), digest(data)) for name, data in files.items()),
        ("species", None, digest(SPECIES.encode())),
    ]


@pytest.mark.parametrize(
    "line",
    [
        "fit -s s.tre -g g.tre --classes 1 --tie fox,wolf+elk,ibex --intervals sandwich",
        "prob -s s.tre -g 'g.t*' --outgroup elk,ibex --root-length 2 --tolerance 1e-6",
        "concordance -s '(a:1,b:2);' --samples 3",
        "simulate -s s.tre --loci 3 --seed 5",
    ],
    ids=lambda line: line.split()[0],
)
def test_saved_configuration_reproduces_the_result_after_a_move(
    line, command, folder, tmp_path_factory, monkeypatch
):
    first = command(line, "-o", "out/run", "--json").json
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    shutil.move(folder, "moved")
    (again,) = command("run moved/out/run.rerun.yaml --json").json["steps"].values()
    assert again == json.loads(Path("moved/out/run.rerun.json").read_text("utf-8"))
    for result in (first, again):
        for one in result["provenance"]["inputs"]:
            del one["path"]
    assert again == first


def test_python_objects_are_saved_in_the_configuration(folder):
    names = {"x": "NO", "007": "1e3", "z": "狐: #1", "unused": "\u201cw\u201d"}
    species = dendropy.Tree.get(data="((NO,1e3):0.5,'狐: #1');", schema="newick")
    genes = (text for text in ["((x,007),z);", "((x,z),007);"])
    first = stinfer.prob(species, genes, map=names, prefix="run")
    again = rerun("run.rerun.yaml")
    assert (again.loci, again.provenance) == (first.loci, first.provenance)


def test_trees_that_can_be_read_only_once_are_recorded():
    genes = dendropy.Tree.yield_from_files([io.StringIO(GENES)], "newick")
    assert [option for option, _, _ in inputs(stinfer.check(genes))] == ["genes"] * 7


def test_check_that_finds_problems_has_no_provenance():
    for result in (stinfer.check("absent.tre"), stinfer.check(GENES, prefix="run")):
        assert (len(result.problems), result.provenance) == (1, None)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs pipes that have names")
def test_standard_input_and_pipes_are_hashed_and_kept(folder, monkeypatch):
    packed, (reader, writer) = gzip.compress(GENES.encode()), os.pipe()
    os.write(writer, SPECIES.encode())
    os.close(writer)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    first = stinfer.prob(f"/dev/fd/{reader}", "-", prefix="out/run")
    os.close(reader)
    assert inputs(first) == [
        ("species", f"/dev/fd/{reader}", digest(SPECIES.encode())),
        ("genes", "-", digest(packed)),
    ]
    assert rerun("out/run.rerun.yaml").to_dict() == first.to_dict()


def test_standard_input_serves_several_steps(folder, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(GENES))
    (folder / "c.yaml").write_text("species: s.tre\ngenes: '-'\nsteps: [check, prob]")
    steps = stinfer.run("c.yaml").steps
    assert steps["check"].loci == len(steps["prob"].loci) == 7


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda: Path("g.tre").write_text(GENES * 2), r"g\.tre changed"),
        (lambda: Path("g2.tre").write_text(GENES), r"g2\.tre added"),
        (lambda: Path("g1.tre").unlink(), r"g1\.tre removed"),
    ],
)
def test_saved_configuration_notices_changed_input(change, words, folder):
    (folder / "g1.tre").write_text(GENES)
    stinfer.prob("s.tre", "g*.tre", prefix="run")
    change()
    with pytest.raises(stinfer.InputError, match=words):
        stinfer.run("run.rerun.yaml")


def test_users_own_file_is_not_taken_for_a_saved_configuration(command, folder):
    (folder / "run.rerun.yaml").write_text("mine")
    outcome = command("prob -s s.tre -g g.tre -o run --redo")
    assert (outcome.status, (folder / "run.rerun.yaml").read_text()) == (2, "mine")
    assert "not saved by stinfer" in outcome.err


def test_configuration_of_format_1_still_opens(tmp_path):
    shutil.copytree(TESTS / "pinned" / "config-1", tmp_path, dirs_exist_ok=True)
    result = rerun(tmp_path / "fit.rerun.yaml")
    # 7 of the 10 triplets agree with the tree, and each other kind has the chance exp(-t) / 3.
    assert result.branches[-1].length == pytest.approx(0.7985077, abs=1e-4)
    assert (result.seed, result.intervals) == (3, "sandwich")
