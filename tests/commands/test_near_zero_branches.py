"""Gene branches at a program's shortest length are unresolved by default, but not in one class."""

import pytest

import stinfer

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")

SPECIES = "((((a,b),c),d),e);"
RIVAL = "((((a,c),b),d),e);"


def genes(short=1e-6, long=0.02, arbitrary=6):
    sound = [f"((((a,b):{long},c):{long},d),e);"] * 8 + [f"((((b,c):{long},a):{long},d),e);"] * 2
    sound += [f"((((a,b):{long},d):{long},c),e);"] * 2
    return "".join(sound + [f"((((a,c):{short},b):{long},d),e);"] * arbitrary)


def by_hand():
    return genes(arbitrary=0) + "(((a,c,b),d),e);" * 6


def fit(loci, **options):
    return stinfer.fit(SPECIES, loci, outgroup="e", intervals="none", **options)


def infer(loci, **options):
    return stinfer.infer(loci, outgroup="e", intervals="none", **options)


def infer_from_a_start(loci, **options):
    return infer(loci, start=RIVAL, **options)


def compare(loci, **options):
    return stinfer.compare([SPECIES, RIVAL], loci, outgroup="e", **options).best_fit


def collapsed(result):
    return any("Collapsed" in note and "--collapse-length 0" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("command", [fit, infer, infer_from_a_start, compare])
def test_the_default_collapses_and_one_class_does_not(command):
    default, plain = command(genes()), command(genes(), classes=1)
    assert default.log_likelihood == pytest.approx(command(by_hand()).log_likelihood)
    assert plain.log_likelihood == pytest.approx(command(genes(0.02), classes=1).log_likelihood)
    assert default.log_likelihood > plain.log_likelihood + 1
    assert collapsed(default)
    assert not collapsed(plain)


def test_a_threshold_replaces_the_default():
    kept = fit(genes(), collapse_length=0)
    assert kept.log_likelihood == pytest.approx(fit(genes(0.02)).log_likelihood)
    assert not collapsed(kept)


def test_prob_matches_the_fit_with_the_flag_that_the_note_names():
    found = fit(genes())
    assert any("prob needs --collapse-length 1e-05" in note for note in found.notes)
    same = stinfer.prob(found.model_tree, genes(), outgroup="e", collapse_length=1e-5)
    written = stinfer.prob(found.model_tree, genes(), outgroup="e")
    assert same.log_likelihood == pytest.approx(found.log_likelihood)
    assert written.log_likelihood < found.log_likelihood - 1


@pytest.mark.parametrize(
    "loci",
    [genes(long=5e-5), genes(long=5e-6), genes(0, 0), genes(arbitrary=1)],
    ids=["no gap", "small units", "placeholder lengths", "few"],
)
def test_short_branches_that_are_not_a_floor_or_are_few_stay(loci):
    assert not collapsed(fit(loci))
