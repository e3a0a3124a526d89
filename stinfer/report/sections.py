"""What a page says of a fit, a search or a comparison."""

from dataclasses import replace
from typing import Any

from markupsafe import Markup

from stinfer.report import charts
from stinfer.report.cautions import cautions
from stinfer.report.rendering import render
from stinfer.results import CompareResult, FitResult, InferResult
from stinfer.results.figure.scene import Dot, Label, Scene
from stinfer.results.figure.tree import tree_scene
from stinfer.results.html import comparison, estimate
from stinfer.results.html.table import Table
from stinfer.results.text.branches import STATUS_MEANS, reasons, sum_sentence
from stinfer.results.text.probability import objective, sampling, weighting
from stinfer.wording import count

_GENE_ROOTS = {
    "given": "as given",
    "outgroup": "on the outgroup",
    "unknown": "unknown",
    "mixed": "given or unknown",
}


def sections(result: FitResult | CompareResult, *, alone: bool = True, at: str = "") -> Markup:
    """On a page with other results, `at` starts each id, and what matters less is folded away."""
    context = {key: _moved(part, at) for key, part in _context(result).items()}
    h2, h3 = ("h2", "h3") if alone else ("h3", "h4")
    return render("estimate.html", **context, alone=alone, at=at, brief=bool(at), h2=h2, h3=h3)


def _moved(part: object, at: str) -> object:
    if at and isinstance(part, Table):
        rows = [replace(row, anchor=at + row.anchor) if row.anchor else row for row in part.rows]
        return replace(part, rows=rows)
    if at and isinstance(part, Scene):
        shapes = tuple(
            replace(one, link=at + one.link) if isinstance(one, Dot | Label) and one.link else one
            for one in part.shapes
        )
        return replace(part, shapes=shapes)
    return part


def _context(result: FitResult | CompareResult) -> dict[str, Any]:
    compared = result if isinstance(result, CompareResult) else None
    fit = result.best_fit if isinstance(result, CompareResult) else result
    outliers = sorted((one for one in fit.loci if one.outlier), key=lambda one: -(one.z or 0))
    context = {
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
    }
    if compared:
        context |= {
            "models": comparison.models(compared),
            "ratio_tests": comparison.ratio_tests(compared),
            "polytomy_tests": comparison.polytomy_tests(compared),
            "favouring": comparison.favouring(compared),
        }
    return context


def heading(result: FitResult | CompareResult) -> dict[str, Any]:
    fit = result.best_fit if isinstance(result, CompareResult) else result
    species = f"{sum(len(branch.clade) == 1 for branch in fit.branches):,} species"
    loci = count(fit.loci_used, "locus", "loci")
    bounded = any(locus.lower_bound for locus in fit.loci)
    facts = [
        (objective(fit), "≥ " * bounded + f"{fit.log_likelihood:z.2f}{sampling(fit)}"),
        *weighting(fit),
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
