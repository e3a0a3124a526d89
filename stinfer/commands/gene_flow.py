"""`--reticulations`: from a fit to the network that a search adds to it, and to its result."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from stinfer.commands.describe.gene_flow import describe_search
from stinfer.commands.describe.network import describe_network
from stinfer.diagnostics.networks import beside_cycles
from stinfer.errors import InputError
from stinfer.fitting.lengths import Fit
from stinfer.fitting.networks import NetworkFit, fit_network
from stinfer.fitting.optimising.blas import one_blas_thread
from stinfer.fitting.settings import Settings
from stinfer.gene_flow.gains import log_likelihoods
from stinfer.gene_flow.search import Found, search
from stinfer.gene_flow.significance import Judge
from stinfer.limits import MOST_AUTO_RETICULATIONS
from stinfer.model import Dataset, Floats
from stinfer.network import Network, NetworkDataset
from stinfer.options.flags import Reticulations
from stinfer.results import FitResult, GeneFlowSearch
from stinfer.search.infer import Inference
from stinfer.search.moves import Clade, clades
from stinfer.search.support.branches import Support
from stinfer.wording import count

_NO_ROOT = (
    "--reticulations needs the root, as the direction of gene flow depends on it, and these loci "
    "do not resolve it. Give --outgroup, or give a rooted tree to stinfer fit --reticulations."
)
_TREE_SUPPORT = (
    "Support, and any bootstrap value or position of the root, are those of the search without "
    "gene flow. A branch that gene flow touches gets none."
)


@dataclass(frozen=True, eq=False)
class Searched:
    fitted: NetworkFit | None  # None if it is still a tree
    tests: tuple[Found, ...]
    record: GeneFlowSearch
    warnings: tuple[str, ...]

    def added_to(self, result: FitResult) -> FitResult:
        return replace(result, gene_flow=self.record, warnings=result.warnings + self.warnings)


@one_blas_thread()
def search_from(
    data: Dataset,
    begun: Fit | NetworkFit,
    settings: Settings,
    reticulations: Reticulations,
    required: Collection[Clade] | None = None,
) -> Searched:
    """With `required`, the major tree may change, but keeps those clades."""
    fitted: NetworkFit | None = None
    if isinstance(begun, NetworkFit):
        start, fitted, scales = begun.network, begun, begun.major.scales
    else:
        start, scales = Network.from_tree(replace(data.tree, lengths=begun.lengths)), begun.scales

    def allows(network: Network) -> bool:
        return set(clades(network.major_tree.tree)).issuperset(required or ())

    wanted, tree = None if reticulations == "auto" else reticulations, start.major_tree.tree
    judge = Judge(tree, data.loci, settings)
    found = search(start, judge, wanted, None if required is None else allows, settings.progress)
    added, values = len(found.network.hybrids) - len(start.hybrids), tuple[float, ...]()
    if added:
        # Gene flow that is left out makes loci differ, so a network needs classes only if that did.
        if len(scales) == 1:
            settings = replace(settings, classes=1)
        fitted = fit_network(NetworkDataset.of(data, found.network), settings, start=True)
        values = log_likelihoods(fitted, len(start.hybrids), data.loci, settings)
    after = fitted.network.major_tree.tree if fitted else tree
    record = describe_search(found, wanted, values, tree, after)
    return Searched(fitted, found.found, record, _about_the_count(added, wanted))


def _about_the_count(added: int, wanted: int | None) -> tuple[str, ...]:
    if wanted is None:
        stopped = (
            f"The search stopped at {added} reticulations, which all pass the test, so there may "
            "be more. Give --reticulations a larger number."
        )
        return (stopped,) * (added == MOST_AUTO_RETICULATIONS)
    short = (
        f"The search added {added} of the {count(wanted, 'reticulation')} asked for, as no other "
        "would change a quartet of species that these loci resolve."
    )
    return (short,) * (added < wanted)


def after_inference(
    found: Inference, reticulations: Reticulations, required: Collection[Clade]
) -> Searched:
    if found.root_resolved is False:
        raise InputError(_NO_ROOT, option="reticulations")
    return search_from(found.data, found.fit, found.settings, reticulations, required)


def describe_inferred(found: Inference, fitted: NetworkFit, tests: tuple[Found, ...]) -> FitResult:
    """A clade keeps the support that it had in the tree, unless gene flow may have raised that."""
    node_of = {clade: node for node, clade in enumerate(clades(found.data.tree))}
    nodes = np.array([node_of.get(one, -1) for one in clades(fitted.network.major_tree.tree)])
    nodes[beside_cycles(fitted.network)] = -1

    def kept(values: Floats) -> Floats:
        return np.where(nodes < 0, np.nan, values[nodes])

    no_rivals = np.full((len(nodes), 3), np.nan)
    return describe_network(
        found.data,
        fitted,
        found.settings,
        tests,
        support=Support(kept(found.support.support), no_rivals, {}, found.support.warnings, ()),
        bootstrap=None if found.bootstrap is None else kept(found.bootstrap),
        notes=(*found.notes, _TREE_SUPPORT),
        warnings=found.warnings,
    )
