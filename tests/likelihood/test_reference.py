"""Values that were computed elsewhere: by enumeration, by the paper, by gtprob and by PhyloNet."""

import pytest

import stinfer
from support import CASES, SHARED, labelled, shared_cases

ROUNDING = 1e-10
TOLERANCES = [
    pytest.param({"tolerance": 0}, ROUNDING, id="exact"),
    pytest.param({}, 1e-8, id="default"),
    pytest.param({"tolerance": 1e-3}, 1e-3, id="coarse"),
]


@pytest.mark.parametrize(("options", "allowed"), TOLERANCES)
@pytest.mark.parametrize("case", labelled(CASES, "kind"))
def test_reference_probability(case, options, allowed):
    result = stinfer.prob(case["species"], case["gene"], gene_roots=case["gene_roots"], **options)
    (locus,) = result.loci
    assert locus.log_probability == pytest.approx(case["log_probability"], abs=allowed)
    assert result.log_likelihood == locus.log_probability
    assert not locus.lower_bound


@pytest.mark.parametrize("case", labelled([c for c in CASES if c["kind"] == "concordant"], "kind"))
def test_concordant_tree_is_never_truncated(case):
    (locus,) = stinfer.prob(case["species"], case["gene"], tolerance=0.5).loci
    assert locus.concordant
    assert locus.log_probability == pytest.approx(case["log_probability"], abs=ROUNDING)


@pytest.mark.parametrize(("options", "allowed"), TOLERANCES)
@pytest.mark.parametrize("case", shared_cases("published.json", "source"))
def test_published_probability(case, options, allowed):
    if "counts" in case:
        found = stinfer.concordance(case["species"], counts=case["counts"]).log_probability
        allowed = ROUNDING
    else:
        found = stinfer.prob(case["species"], case["gene"], **options).log_likelihood
    assert found == pytest.approx(case["log_probability"], abs=allowed)


@pytest.mark.slow
@pytest.mark.parametrize("case", shared_cases("fits.json", "data"))
def test_maximum_likelihood_of_published_data(case, command, monkeypatch):
    monkeypatch.chdir(SHARED / "data" / case["data"])
    result = command("fit -s species.tre -g genes.tre --json", *case["options"].split()).json
    assert result["converged"]
    assert result["log_likelihood"] == pytest.approx(case["log_likelihood"], abs=0.01)

    options = case["options"].removesuffix("--classes 1").split()
    again = command("prob -g genes.tre --json -s", result["model_tree"], *options).json
    allowed = 2e-8 * result["loci_used"]
    assert again["log_likelihood"] == pytest.approx(result["log_likelihood"], abs=allowed)
