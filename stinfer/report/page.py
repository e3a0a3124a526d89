"""The report: one HTML file that needs no network and no script."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from stinfer.report import charts
from stinfer.report.cautions import cautions
from stinfer.report.methods import methods
from stinfer.report.provenance import provenance
from stinfer.report.svg import svg
from stinfer.results import CompareResult, FitResult, InferResult
from stinfer.results.figure.tree import tree_scene
from stinfer.results.html import comparison, estimate
from stinfer.results.text.branches import STATUS_MEANS, reasons, sum_sentence
from stinfer.wording import count, printable

_FOLD = 500  # rows in each part of a long list

_GENE_ROOTS = {
    "given": "as given",
    "outgroup": "on the outgroup",
    "unknown": "unknown",
    "mixed": "given or unknown",
}


def page(result: FitResult | CompareResult) -> str:
    environment = Environment(
        loader=PackageLoader("stinfer.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["FOLD"] = _FOLD
    environment.filters |= {"svg": lambda scene: Markup(svg(scene)), "thousands": "{:,}".format}
    return environment.get_template("report.html").render(_context(result))


def _shown(value: object) -> object:
    """Escaping leaves control characters alone, and they would hide or reorder text."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _context(result: FitResult | CompareResult) -> dict[str, Any]:
    compared = result if isinstance(result, CompareResult) else None
    fit = result.best_fit if isinstance(result, CompareResult) else result
    outliers = sorted((one for one in fit.loci if one.outlier), key=lambda one: -(one.z or 0))
    context = {
        **_heading(result, fit),
        "fit": fit,
        "compared": compared,
        "warnings": result.warnings,
        "cautions": cautions(fit),
        "tree": tree_scene(fit, numbers=True),
        "branches": estimate.branches(fit),
        "branch_notes": _branch_notes(fit),
        "roots": estimate.roots(fit) if isinstance(fit, InferResult) else None,
        "scatter": charts.discordance(fit),
        "discordance": estimate.discordance(fit),
        "histogram": charts.loci(fit),
        "classes": estimate.classes(fit),
        "outliers": estimate.loci(outliers),
        "loci": estimate.loci(fit.loci),
        "class_scores": estimate.class_scores(fit),
        "lowest_bic_used": estimate.lowest_bic_used(fit),
        "methods": methods(result),
        "notes": result.notes,
        "provenance": provenance(result),
    }
    if compared:
        context |= {
            "models": comparison.models(compared),
            "ratio_tests": comparison.ratio_tests(compared),
            "polytomy_tests": comparison.polytomy_tests(compared),
            "favouring": comparison.favouring(compared),
        }
    return context


def _heading(result: FitResult | CompareResult, fit: FitResult) -> dict[str, Any]:
    species = f"{sum(len(branch.clade) == 1 for branch in fit.branches):,} species"
    loci = count(fit.loci_used, "locus", "loci")
    bounded = any(locus.lower_bound for locus in fit.loci)
    facts = [
        ("Log-likelihood", "≥ " * bounded + f"{fit.log_likelihood:.2f}"),
        ("Concordant loci", f"{sum(one.concordant for one in fit.loci):,} of {fit.loci_used:,}"),
        ("Gene roots", _GENE_ROOTS[fit.gene_roots]),
        ("Length model", fit.model),
        ("Locus classes", str(len(fit.classes))),
        ("Converged", "yes" if fit.converged else "NO"),
    ]
    if isinstance(result, CompareResult):
        title = f"{count(len(result.models), 'model', 'models')} of {species}, compared on {loci}"
        lede = "Candidate species trees, weighed by their likelihood"
        facts.insert(0, ("Best by BIC", result.best))
    elif isinstance(result, InferResult):
        title = f"Species tree of {species}, from {loci}"
        lede = "The likeliest tree that the search found"
    else:
        title = f"Branch lengths for {species}, from {loci}"
        lede = "The likeliest lengths on a given tree"
    return {"title": title, "lede": f"{lede} under the multispecies coalescent.", "facts": facts}


def _branch_notes(fit: FitResult) -> list[str]:
    statuses = {branch.status for branch in fit.branches}
    notes = [f"{status}: {why}" for status, why in STATUS_MEANS.items() if status in statuses]
    # Each starts with a status as the JSON spells it.
    notes = [
        note[0].upper() + note[1:].replace("_", " ", 1) for note in [*notes, *reasons(fit.branches)]
    ]
    return [*notes, *map(sum_sentence, fit.sums)]
