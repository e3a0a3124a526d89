"""Weigh the choices of routes at a summit, and drop or draw the light ones."""

import math
from typing import Any

import numpy as np

from stinfer.likelihood.kernels.draws import uniform
from stinfer.likelihood.kernels.jit import inline, signed, step
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.slots import best_future, spend
from stinfer.likelihood.kernels.wide import NOTHING
from stinfer.likelihood.kernels.workspace import CURRENT, Workspace

_POWER = 0.1


@inline
def _log_sum(first: float, second: float) -> float:
    high, low = max(first, second), min(first, second)
    return high if low < high - 60.0 else high + math.log2(1.0 + np.exp2(low - high))


@step
def weigh(space: Workspace, choices: Records, sampled: bool) -> None:
    """Give each choice its share.

    As in a meeting, a level is weighed against those at or below it, with the best future that it
    could have. A sample or a beam takes all levels to have the same future.
    """
    used, levels, values = space.used[CURRENT], space.plan.levels, space.values
    scores, by_level = space.scratch.scores, not sampled and used.beam == math.inf
    most = signed(0)
    for choice in choices:
        most = max(most, levels[space.plan.nodes[choice.node].top_first].total * by_level)
    for total in range(most + 1):
        scores[total] = NOTHING
    for turn in range(2):
        for choice in choices:
            node, choice.share = space.plan.nodes[choice.node], NOTHING
            for index in range(node.top_first, node.end):
                mass, total = 0.0, signed(levels[index].total) * by_level
                for state in range(levels[index].start, levels[index].end):
                    mass += values.top[state]
                if mass == 0.0:
                    continue
                score = math.log2(mass) + values.top_scale[index] + choice.constant + choice.boost
                if by_level:
                    score += best_future(space.slots.factorial, total, signed(node.slots))
                if turn:
                    choice.share = _log_sum(choice.share, score - scores[total])
                else:
                    scores[total] = _log_sum(scores[total], score)
        for total in range(most):
            scores[total + 1] = max(scores[total + 1], scores[total])
        for total in range(most, 0, -1):
            scores[total - 1] = max(scores[total - 1], scores[total] - used.steepest)
    spend(used, len(choices) / 2)


@inline
def heaviest(choices: Records) -> int:
    best = signed(0)
    for index in range(len(choices)):
        if choices[index].share > choices[best].share:
            best = index
    return best


@inline
def _tempered(choice: Any) -> float:
    """Its prior, times a small power of how well it fits the gene tree."""
    return float(np.exp2((1 - _POWER) * (choice.prior + choice.boost) + _POWER * choice.share))


@step
def thin(
    choices: Records,
    search: Any,
    precision: float,
    beam: float,
    draws: float,
    spare: float,
    code: int,
) -> None:
    """Keep the weighed choices that matter. With `draws`, light ones stand in for each other.

    About `spare` more are kept by their tempered shares. Where long branches part the two parents,
    a move can be worthless until the rest of the hybrid's lineages have followed it.
    """
    best, kept, tempered = heaviest(choices), signed(0), 1e-300
    for choice in choices:
        tempered += _tempered(choice)
    passed = uniform(code, signed(search.move + (search.hybrid << 20)))
    for index in range(len(choices)):
        share = np.exp2(choices[index].share)
        chance = 1.0 if share * len(choices) >= precision and share >= 1.0 / beam else 0.0
        spared = spare * _tempered(choices[index]) / tempered
        if draws:
            chance = min(max(share * draws, spared), 1.0)
        elif spared >= 1.0:
            chance = 1.0
        if chance < 1.0 and index != best:
            search.inexact, passed = 1, passed + chance
            if passed < 1.0:
                continue
            passed -= 1.0
            choices[index].boost -= math.log2(chance)
            choices[index].share -= math.log2(chance)
        choices[kept] = choices[index]
        kept += 1
    search.count = kept
