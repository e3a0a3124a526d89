"""Closed forms of coalescent theory."""

import math
from functools import cache

import mpmath

from oracles.trees import Gene, tips


def pairs(n: int) -> int:
    return n * (n - 1) // 2


@cache
def lineages_left(n: int, u: int, t: float) -> mpmath.mpf:
    """The probability that n lineages become u in time t, by Tavaré's alternating sum."""
    if n <= 1 or t == 0:
        return mpmath.mpf(u == n)
    if u == 0 or t == math.inf:
        return mpmath.mpf(u == 1)
    digits = 60
    while True:
        with mpmath.workdps(digits):
            terms = [
                (-1) ** (k - u)
                * mpmath.exp(-pairs(k) * mpmath.mpf(t))
                * ((2 * k - 1) * math.comb(u + k - 2, k - 1) * math.comb(k, u) * math.comb(n, k))
                / (k * math.comb(n + k - 1, k))
                for k in range(u, n + 1)
            ]
            total = mpmath.fsum(terms)
            # Trust the sum only when 25 digits outlive the cancellation.
            if total > max(map(abs, terms)) * mpmath.mpf(10) ** (25 - digits):
                return total
        digits *= 2


def log_one_population(gene: Gene) -> float:
    """The log-probability of a binary tree whose lineages all start in one population."""
    n = len(tips(gene))
    below, stack = [], [gene]
    while stack:
        node = stack.pop()
        if not isinstance(node, str):
            below.append(math.log(len(tips(node)) - 1))
            stack.extend(node)
    return (n - 1) * math.log(2) - math.lgamma(n + 1) - math.fsum(below)


def both_clades(a: int, b: int) -> mpmath.mpf:
    """The probability that groups of a and b lineages in one population each form a clade."""
    return mpmath.mpf(2) / ((a + b - 1) * math.comb(a + b, a))
