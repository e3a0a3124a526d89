"""All that is computed from a finished fit: how far to trust it, and lengths in substitutions."""

from dataclasses import dataclass

from stinfer.diagnostics.concordance_factors import Concordance, branch_concordance
from stinfer.diagnostics.outliers import Outliers, find_outliers
from stinfer.diagnostics.quartets import QuartetFit, outvoted, quartet_fit
from stinfer.fitting.gene_error import Widened, allow_for_errors, within_reach
from stinfer.fitting.lengths import Fit
from stinfer.fitting.settings import Settings
from stinfer.model import Dataset, Flags
from stinfer.substitutions import Substitutions, substitution_lengths


@dataclass(frozen=True, eq=False)
class AssessedFit:
    fit: Fit  # with a lower bound in place of any length that the loci cannot reach
    widened: Widened | None
    outliers: Outliers | None
    concordance: Concordance
    quartets: QuartetFit
    outvoted: Flags  # by node: its quartet is clearly rarer than a rival's
    substitutions: Substitutions


def assess(data: Dataset, fit: Fit, settings: Settings) -> AssessedFit:
    threads, progress, odd = settings.threads, settings.progress, None
    if settings.outliers:
        odd = find_outliers(
            data,
            fit.class_lengths,
            fit.weights,
            fit.scales,
            seed=settings.seed,
            sampled=bool(fit.evaluation.error),
            threads=threads,
            progress=progress,
        )
    substitutions = substitution_lengths(data, fit)
    fit = within_reach(data, fit)
    widened = None
    if settings.intervals == "auto":
        widened = allow_for_errors(data, fit, settings.sampling, threads, progress)
    counted = branch_concordance(
        data.tree, data.loci, use_roots=data.gene_roots == "given", progress=progress
    )
    quartets = quartet_fit(counted, fit.class_lengths, fit.weights)
    return AssessedFit(fit, widened, odd, counted, quartets, outvoted(counted), substitutions)
