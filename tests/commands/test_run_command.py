"""Steps that build on each other, and runs that find finished ones."""

import json
import os
import sys
from pathlib import Path

import pytest

import stinfer
from support import GENES, SPECIES

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")

CHEAP = """
species: s.tre
prefix: out/p
steps:
  - simulate: {loci: 5}
  - prob: {genes: simulated, tolerance: 1e-8}
"""


def run(text, **options):
    Path("c.yaml").write_text(text)
    return stinfer.run("c.yaml", **options)


def stamps(pattern):
    return {
        path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path().glob(pattern)
    }


@pytest.mark.slow
def test_chain_equals_the_functions_called_in_turn(folder):
    truth = "(((a:1,b:1):1,c:1):1,d:1);"
    steps = run(
        f"""
        classes: 1
        map: absent.txt
        genes: simulated
        steps:
          - simulate: {{species: "{truth}", loci: 30, samples: 2}}
          - infer
          - fit: {{name: even, species: inferred, model: equal, fix: "a,b=0.5"}}
          - prob: {{species: fitted}}
          - compare: {{species: [even, "rival (((a,c),b),d);"]}}
          - concordance: {{species: compare, samples: 3}}
        """
    ).steps
    drawn = stinfer.simulate(truth, 30, samples=2)
    inferred = stinfer.infer(drawn.genes, map=drawn.map, classes=1)
    assert steps["simulate"] == drawn
    assert steps["infer"].model_tree == inferred.model_tree
    assert {b.clade for b in steps["even"].branches} == {b.clade for b in inferred.branches}
    assert steps["prob"].log_likelihood == pytest.approx(steps["even"].log_likelihood, abs=1e-6)
    assert [model.name for model in steps["compare"].models] == ["even", "rival"]
    expected = stinfer.concordance(inferred.model_tree, samples=3).log_probability
    assert steps["concordance"].log_probability == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_run_names_its_report_and_a_second_run_reuses_the_result(command, folder):
    text = "genes: g.tre\noutgroup: [elk, ibex]\nprefix: p\nsteps: [infer: {bootstrap: 2}]"
    first = run(text)
    before = stamps("p.*")
    assert set(first.files["infer"]) == set(before) >= {"p.tre", "p.html", "p.json"}
    again = command("run c.yaml --threads 1")
    assert again.out == f"{first}\n"
    assert again.out.endswith("\nReport: p.html\n")
    assert "finished earlier" in again.err
    assert stamps("p.*") == before
    os.remove("p.html")
    assert run(text) == first
    assert "<html" in Path("p.html").read_text("utf-8")


def test_lengths_that_were_not_estimated_are_not_passed_on_in_silence(folder):
    result = run(
        "species: s.tre\ngenes: g.tre\noutgroup: [elk, ibex]\n"
        "steps: [fit, concordance: {species: fitted, samples: 1}]"
    )
    (warning,) = result.warnings
    assert "(elk, ibex)" in warning
    assert "arbitrary" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ("[infer, fit: {species: inferred}]", "Write ./inferred for the file"),
        ("[prob: {species: fitted}, fit: {species: s.tre}]", "Put the step fit before"),
        ("[infer, infer: {genes: infer}]", "a step of simulate"),
    ],
)
def test_doubtful_reference_is_not_guessed(steps, words, folder):
    (folder / "inferred").write_text(SPECIES)
    with pytest.raises(stinfer.InputError, match=words):
        run(f"genes: g.tre\nsteps: {steps}")
    assert run("genes: g.tre\nsteps: [infer, prob: {species: ./inferred}]").steps["prob"] == (
        stinfer.prob(SPECIES, "g.tre")
    )


def test_added_step_is_the_only_one_computed(folder):
    run(CHEAP)
    before = stamps("out/*.*.json")
    assert {name.split(".")[1] for name in before} == {"simulate", "prob"}
    result = run(CHEAP + "  - concordance: {samples: 1}")
    after = stamps("out/*.*.json")
    assert {name for name in after if after[name] != before.get(name)} == {"p.concordance.json"}
    for name, step in result.to_dict()["steps"].items():
        assert step == json.loads(Path(f"out/p.{name}.json").read_text())


def test_changed_step_is_refused_until_redo(folder):
    run(CHEAP)
    before = stamps("out/*")
    changed = CHEAP.replace("1e-8", "0")
    with pytest.raises(stinfer.InputError, match=r"tolerance was 1e-08, and is now 0.*--redo"):
        run(changed)
    assert stamps("out/*") == before
    assert run(changed.replace("0}", "0, redo: true}")).steps["prob"].tolerance == 0
    assert stamps("out/*.simulate.*").items() <= before.items()


def test_result_of_a_replaced_earlier_step_is_not_kept(folder):
    run(CHEAP)
    changed = CHEAP.replace("loci: 5", "loci: 6, redo: true")
    with pytest.raises(stinfer.InputError, match=r"step prob: .*genes: the given data changed"):
        run(changed)
    assert len(run(changed, redo=True).steps["prob"].loci) == 6


def test_step_may_not_write_over_another_steps_input(folder):
    with pytest.raises(stinfer.InputError, match=r"g\.tre is an input"):
        run(
            "species: s.tre\nsteps: [check: {genes: g.tre}, simulate: {loci: 1, prefix: g}]",
            redo=True,
        )
    assert (folder / "g.tre").read_text() == GENES


def test_results_may_not_match_an_input_pattern(folder):
    with pytest.raises(stinfer.InputError, match=r"g1\.fit\.tre would be read as input"):
        run("species: s.tre\ngenes: g*.tre\nprefix: g1\nsteps: [fit, prob: {species: fitted}]")
    assert not list(folder.glob("g1*"))


def test_redo_that_was_given_up_leaves_the_results_usable(folder):
    def stop(line):
        raise KeyboardInterrupt

    first, before = run(CHEAP), stamps("out/*")
    with pytest.raises(KeyboardInterrupt):
        run(CHEAP, redo=True, progress=stop)
    assert list(folder.glob("out/*.checkpoint/redo"))
    assert (run(CHEAP), stamps("out/*")) == (first, before)


def test_missing_dask_is_found_before_the_first_step(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "stinfer.cluster.client", None)
    said = []
    with pytest.raises(stinfer.InputError, match="needs Dask"):
        run(CHEAP, scheduler="tcp://127.0.0.1:0", progress=said.append)
    assert not any(line.startswith("Step") for line in said)
    assert not (folder / "out").exists()
