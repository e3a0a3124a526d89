"""The log-likelihood of all species, as a network's reticulations are added in turn."""

from functools import partial

from stinfer.fitting.networks import NetworkFit
from stinfer.fitting.settings import Settings
from stinfer.gene_flow.local_fits import rough_numbers
from stinfer.gene_flow.moves import rest_of
from stinfer.model import Loci
from stinfer.stored_names import Piece
from stinfer.tasks import run_each


def log_likelihoods(
    fitted: NetworkFit, given: int, loci: Loci, settings: Settings
) -> tuple[float, ...]:
    """From the `given` count on. All are fitted alike, and roughly, so that they compare."""
    networks = [fitted.network]
    while len(networks[0].hybrids) > given:
        networks.insert(0, rest_of(networks[0]))
    sampling = settings.sampling and settings.sampling.everywhere
    classes = fitted.major.scales, fitted.major.weights
    found = run_each(
        partial(rough_numbers, loci, sampling, *classes),
        networks,
        "Measuring the gains",
        settings.threads,
        settings.progress,
        piece=Piece.ROUGH_NETWORK_FIT,
        source=(sampling, classes),
    )
    return tuple(float(per_locus @ loci.weights) for *_, per_locus in found)
