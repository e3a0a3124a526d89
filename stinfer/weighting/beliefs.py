"""From supports, on whatever scale, to beliefs."""

from dataclasses import dataclass, replace

import numpy as np

from stinfer.model import Flags, Floats, Loci

# On the standard bootstrap's scale. A branch gains an equal share of belief at each.
THRESHOLDS = (0.35, 0.6, 0.85)

_ALL_WEAK = (
    "Gene branches were not weighted, as every support is so low that nothing would be left. Check "
    "that the labels are supports, and their scale (--support-field, --support-scale)."
)
_FEWEST = 30  # supports below full, to tell their scale by


@dataclass(frozen=True)
class Scale:
    """Straight lines from a program's supports to the standard bootstrap's for like branches."""

    name: str
    supports: tuple[float, ...]
    bootstrap: tuple[float, ...]


BOOTSTRAP = Scale("the standard bootstrap", (0, 1), (0, 1))
SH_LIKE = Scale("SH-like supports", (0, 0.65, 0.8, 0.9, 0.97, 1), (0, 0.25, 0.55, 0.8, 0.95, 1))
UFBOOT = Scale("UFBoot", (0, 0.4, 0.7, 0.9, 1), (0, 0.12, 0.45, 0.8, 1))
POSTERIOR = Scale(
    "aBayes or posterior probabilities",
    (1 / 3, 0.6, 0.8, 0.93, 0.99, 1),
    (0, 0.1, 0.25, 0.5, 0.8, 1),
)


def supported(loci: Loci) -> Flags:
    """The inner branches that have a support."""
    if loci.support is None:
        return np.zeros(len(loci.parent), bool)
    return (loci.species < 0) & (loci.parent >= 0) & ~np.isnan(loci.support)


def scale_of(supports: Floats) -> Scale:
    """The scale whose usual spread of values these have."""
    values = supports[supports < 1]

    def share(low: float, high: float) -> float:
        return float(np.mean((values >= low) & (values < high)))

    if len(values) < _FEWEST:
        return BOOTSTRAP
    # An SH-like support is seldom just under 0.7, and the commonest value for one substitution.
    if share(0.7, 0.9) > 5.0 * share(0.45, 0.65) and share(0.0, 0.45) > share(0.45, 0.65):
        return SH_LIKE
    # Only the standard bootstrap often falls below a third, the share of a guess among three.
    if share(0.0, 0.3) > 0.15 * share(0.0, 0.7):
        return BOOTSTRAP
    fine = np.mean(np.abs(100 * values - np.round(100 * values)) > 1e-6) > 0.5
    return POSTERIOR if fine else UFBOOT


def reliability(loci: Loci) -> tuple[Floats, Scale]:
    """By node, on the standard bootstrap's scale. A branch with no support has 1."""
    found, known = np.ones(len(loci.parent)), supported(loci)
    if loci.support is None:
        return found, BOOTSTRAP
    scale = scale_of(loci.support[known])
    found[known] = np.interp(loci.support[known], scale.supports, scale.bootstrap)
    return found, scale


def share_right(loci: Loci) -> float:
    """Of the belief in gene branches that have a support, the share that those supports warrant."""
    if loci.belief is None:
        return 1.0
    counts = loci.belief * supported(loci) * loci.weights[loci.owner]
    return float(np.average(reliability(loci)[0], weights=counts)) if counts.any() else 1.0


def stepped(reliabilities: Floats, thresholds: tuple[float, ...]) -> Floats:
    return np.searchsorted(thresholds, reliabilities + 1e-9) / len(thresholds)


def weigh(loci: Loci) -> tuple[Loci, tuple[str, ...], tuple[str, ...]]:
    """The loci with their beliefs, if any support is below full; notes; and warnings."""
    known = supported(loci)
    if loci.support is None or not (loci.support[known] < 1).any():
        return loci, (), ()
    reliabilities, scale = reliability(loci)
    belief = stepped(reliabilities, THRESHOLDS)
    if (
        not belief[known].any()
        and 2 * known.sum() > ((loci.species < 0) & (loci.parent >= 0)).sum()
    ):
        return loci, (), (_ALL_WEAK,)
    *lower, highest = (
        f"{100 * one:.0f}%" for one in np.interp(THRESHOLDS, scale.bootstrap, scale.supports)
    )
    note = (
        f"Gene branches were weighted by their supports, which are spread like {scale.name}: a "
        f"locus's log-probability is the mean of those of its tree collapsed below "
        f"{', '.join(lower)} and {highest}. Of the branches with a support, "
        f"{np.mean(belief[known] == 1):.0%} count in full and {np.mean(belief[known] == 0):.0%} "
        "not at all. --weighting none counts them all; prob needs --weighting support for this."
    )
    return replace(loci, belief=belief), (note,), ()
