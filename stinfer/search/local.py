"""Climb by interchanges that are judged locally, on sampled states.

Two totals from separately sampled plans differ by noise, so no move is confirmed by a full fit.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from stinfer.fitting.climbing import Climber
from stinfer.fitting.starting import starting_lengths
from stinfer.fitting.structure import LIMIT, structure_of
from stinfer.fitting.surface import Surface
from stinfer.likelihood.objective import Objective
from stinfer.likelihood.resolutions import GRID, Resolutions
from stinfer.likelihood.sampling import Sampling
from stinfer.likelihood.shards import BUDGET
from stinfer.likelihood.sweep import Classes
from stinfer.model import Flags, Floats, Loci, Progress, SpeciesTree
from stinfer.search import moves

OPT=dict(floor=0.5,refit=0.8,marginal=True,width=16,long=1.2,least=0.05,prior=0.5,flat=0.4,log=False,reach=2,all=0)

DENSE = np.exp(np.linspace(np.log(0.02), np.log(GRID[-1] + 0.02), 96)).round(9) - 0.02


def _interpolation() -> Floats:
    """(GRID, DENSE): a cubic through the four nearest points."""
    matrix = np.zeros((len(GRID), len(DENSE)))
    first = np.clip(np.searchsorted(GRID, DENSE) - 2, 0, len(GRID) - 4)
    for own in range(4):
        others = [first + other for other in range(4) if other != own]
        parts = [(DENSE - GRID[other]) / (GRID[first + own] - GRID[other]) for other in others]
        matrix[first + own, np.arange(len(DENSE))] = np.prod(parts, axis=0)
    return matrix


CUBIC = _interpolation()


@dataclass(frozen=True, eq=False)
class Fitted:
    tree: SpeciesTree
    objective: Objective
    classes: Classes
    curvature: Floats
    stiffness: dict
    value: float


def fit(tree, loci, sampling, threads, like=None, plans=1):
    objective = Objective(tree, loci, tolerance=0.03, sampling=sampling, threads=threads)
    lengths = np.where(objective.matters, starting_lengths(objective, tree.lengths), tree.lengths)
    lengths = np.minimum(np.nan_to_num(lengths, nan=1.0), LIMIT)
    surface = Surface(objective, structure_of(tree, objective.matters))
    climber, point = Climber(surface), lengths[objective.matters]
    own = moves.clades(tree)
    nodes = surface.structure.first
    if like:
        usual = np.median(list(like.stiffness.values()))
        climber.assume(point, np.array([like.stiffness.get(own[n], usual) for n in nodes]))
    for _ in range(plans):
        surface.plan(point, 0.03, BUDGET)
        if not like:
            climber._rescale(point, climber._stale(point))
        peak = climber.climb(np.minimum(point,8), OPT['flat'], near=True)
        point = peak.point
    if OPT['log']: print('  fit',surface.evaluations,peak.log_likelihood,peak.gain)
    lengths[objective.matters] = point
    curvature = np.full(len(lengths), np.inf)
    curvature[nodes] = objective.unit / climber.spread(point) ** 2
    classes = Classes(np.ones(1), np.ones(1), np.zeros(len(lengths), bool), np.ones((len(loci), 1)))
    tree = replace(tree, lengths=lengths)
    objective = Objective(tree, loci, tolerance=0.03, sampling=sampling, threads=threads)
    return Fitted(tree, objective, classes, curvature, {own[n]: s for n, s in zip(nodes, climber.stiffness)}, peak.log_likelihood)


def around(tree, node):
    above = tree.parent[node]
    return np.stack([*tree.children[node].T, tree.children[above].sum(axis=1) - node, above], axis=1)


def judge(current, wanted, found):
    tree, node = current.tree, np.flatnonzero(wanted)
    here = np.abs(GRID - tree.lengths[node, None]).argmin(axis=1)
    dense = np.minimum(np.searchsorted(DENSE, tree.lengths[node]), len(DENSE) - 1)
    own = np.einsum("big,gb->bi", found.slopes[:, 2], CUBIC[:, dense])
    near = around(tree, node)
    start = np.nan_to_num(tree.lengths)[near][:, None, :, None]
    pressed = np.where(start == 0, np.minimum(own, 0)[:, None, :, None], 0)
    slopes = found.slopes - own[:, None, :, None] + pressed
    bend = np.maximum(found.scatter, 0) * 0 + found.scatter
    bend = bend - found.slopes[:, :, :, None] * found.slopes[:, :, None] / current.objective.copies.sum()
    diag = np.einsum("briig->brig", bend)
    floor = current.objective.informing[near] * np.exp(-start[:, 0, :, 0]) * OPT['floor'] + 1e-3
    diag[...] = np.maximum(diag * 1.1, floor[:, None, :, None])
    bend = bend / max(OPT['refit'], 1e-9)
    free = current.objective.matters[near][:, None, :, None] & (start < 4)
    reach = np.minimum(0.1 + 0.4 * start, 0.7) * free
    step = np.zeros_like(slopes)
    for _ in range(8):
        for i in range(4):
            move = (slopes[:, :, i] - (bend[:, :, i] * step).sum(axis=2)) / bend[:, :, i, i]
            step[:, :, i] = np.clip(step[:, :, i] + move, -np.minimum(reach, start)[:, :, i], reach[:, :, i])
    totals = found.totals + (step * (slopes - 0.5 * np.einsum("brijg,brjg->brig", bend, step))).sum(axis=2)
    values, step = totals @ CUBIC, step @ CUBIC
    values = np.minimum(values, totals.max(axis=2, keepdims=True) + 1.0)
    best = values.argmax(axis=2)
    score = values.max(axis=2)
    if OPT['marginal']:
        score = logsumexp(values + np.log(np.gradient(DENSE)) - DENSE / OPT['prior'], axis=2)
    steps = np.take_along_axis(np.maximum(step + start, 0), best[:, :, None, None], 3)[..., 0]
    judge.values = values
    return score, DENSE[best], steps


def climb(current, loci, sampling, threads, required):
    made = Counter()
    fresh = None
    for round in range(30):
        tree, own = current.tree, moves.clades(current.tree)
        node = np.arange(len(own))
        wanted = (node >= len(tree.names)) & (node < tree.root) & (tree.parent != tree.root)
        wanted &= (tree.lengths < OPT['long']) & np.array([c not in required for c in own])
        if fresh is not None and round>OPT['all']:
            near = np.array([c in fresh for c in own])
            for _ in range(OPT['reach']-1):
                near = near | near[tree.parent] | near[tree.children].any(axis=1) & (node >= len(tree.names))
            wanted &= near
        if not wanted.any():
            break
        score, best, steps = judge(current, wanted, current.objective.resolutions(current.classes, wanted))
        gains = score[:, :2] - score[:, 2:]
        nodes, taken, chosen, fresh = np.flatnonzero(wanted), set(), [], set()
        lengths, near = tree.lengths.copy(), around(tree, nodes)
        for row in np.argsort(-gains.max(axis=1), kind="stable"):
            which, x = int(gains[row].argmax()), int(nodes[row])
            new = own[near[row, which]] | own[near[row, 2]]
            if gains[row, which] < OPT['least'] * (1 + 4 * made[new]) or made[new] > 1:
                continue
            fresh |= {own[x], new, *(own[n] for n in near[row])}
            if {x, int(tree.parent[x])} & taken:
                continue
            taken |= {x, int(tree.parent[x])}
            made[own[x]] += 1
            chosen.append((2 * x + which, row, which))
        if OPT['log']: print('round', round, wanted.sum(), len(chosen), sum(gains[r, w] for _, r, w in chosen))
        if not chosen:
            break
        for move, row, which in reversed(chosen):
            lengths[near[row]] = steps[row, which]
        for move, row, which in chosen:
            lengths[move // 2] = best[row, which]
        current = fit(moves.interchanged(tree, [m for m, _, _ in chosen], lengths), loci, sampling, threads, current)
    return current
