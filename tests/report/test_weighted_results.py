"""How a weighted or sampled log-likelihood is shown."""

from dataclasses import replace

import pytest

import stinfer
from stinfer.output.contents import contents
from support import GENES, SPECIES

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")


def sampled(fit):
    loci = [replace(locus, approximate=index < 2) for index, locus in enumerate(fit.loci)]
    return replace(
        fit, weighting="support", log_likelihood=-123.4, log_likelihood_error=0.3, loci=tuple(loci)
    )


def test_fit_says_what_was_weighted_and_sampled():
    plain = stinfer.fit(SPECIES, GENES, classes=1, intervals="none")
    fit = sampled(plain)
    page = contents(fit, ".html")
    for text in (str(fit), page):
        assert "Weighted log-likelihood" in text
        assert "0 ± 0.30 (2 of 7 loci estimated by sampling)" in text
    assert "collapsed at several thresholds" in page
    assert "For 2 loci too costly for that" in page
    header, *rows = (line.split("\t") for line in contents(fit, ".loci.tsv").splitlines())
    assert [row[header.index("approximate")] for row in rows[1:3]] == ["True", "False"]
    for text in (str(plain), contents(plain, ".html")):
        assert "eighted log-likelihood" not in text
        assert "by sampling" not in text


def test_each_compared_model_shows_its_error():
    plain = stinfer.compare(SPECIES, GENES, classes=1)
    models = (replace(plain.models[0], log_likelihood_error=0.3),)
    result = replace(plain, weighting="support", models=models, best_fit=sampled(plain.best_fit))
    for text in (str(result), contents(result, ".html")):
        assert "± 0.30" in text
        assert "eighted log-likelihood" in text
