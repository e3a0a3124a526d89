"""The beliefs by which a search chooses branches: less in what a long species branch contradicts.

One misplaced tip holds many lineages apart for a long way, so a few such loci would outvote the
rest. The long branches are those of a tree from the loci alone, so no start can vote for itself.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from stinfer.model import Floats, Loci
from stinfer.search.problem import Problem
from stinfer.search.scoring import Scorer
from stinfer.search.start import start_tree
from stinfer.weighting.beliefs import reliability, stepped
from stinfer.weighting.conflicts import conflicts
from stinfer.weighting.remoteness import remoteness

O = dict(th=(0.1, 0.25, 0.5), disc=1.0, t0=0.3, tipw=1.0, how='med', top=.99, lenw=0, none=.7)


def discounted(problem: Problem, scorer: Scorer) -> Loci:
    loci = scorer.loci
    inner = (loci.species < 0) & (loci.parent >= 0)
    if loci.rooted.any() and problem.gene_roots == "outgroup":
        inner &= ~loci.rooted[loci.owner] | (loci.parent != np.diff(loci.start)[loci.owner] - 1)
    sure = reliability(loci)[0]
    high = float(np.clip(np.median(sure[inner]), 0.3, 0.7)) if O['how']=='med' else O['how']
    pilot = start_tree(problem, replace(loci, belief=sure), None)
    key=('pilot',high)
    if key not in vars(problem):
        vars(problem)[key] = scorer.of(replace(loci, belief=stepped(sure, (high,)))).fit(pilot).tree.lengths
    lengths = vars(problem)[key]
    penalties = np.maximum(np.minimum(np.nan_to_num(lengths), 5.0) - O['t0'], 0.0)
    penalties[pilot.parent == pilot.root] = 0.0
    if loci.support is None: sure=sure*O['none']
    odds = logit(np.clip(sure, 0.005, O['top'])) - O['disc'] * conflicts(pilot, loci, sure, penalties).cost
    far = remoteness(loci)
    if (timed := inner & (far > 0)).any():
        odds[timed] -= O['tipw'] * np.clip(np.log(far[timed] / np.median(far[timed])), -2, 2)
        if O['lenw']:
            l=np.log(np.maximum(loci.length[timed],1e-5)); odds[timed]+=O['lenw']*np.clip(l-np.median(l),-2,2)
    return replace(loci, belief=np.where(inner, stepped(expit(odds), O['th']), 1.0))
