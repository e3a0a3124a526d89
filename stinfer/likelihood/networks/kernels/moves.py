"""The moves that lead to every choice of routes, each by one path.

At first every sample takes the commoner edge of each hybrid. A *move* sends one gene subtree up the
rarer edge, as one lineage that had merged by then would go. A choice is reached by the largest
subtrees that it sends, so no move may finish sending its parent. Lower hybrids come first, and then
larger subtrees, so that a choice seldom weighs much more than the one that it is reached from.
"""

from typing import Any

from stinfer.likelihood.kernels.gene import Gene
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, signed, step
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.networks.kernels.records import CHOICES, POOL, Layout, Routes

ANY = -1  # in place of a choice's routes: every sample that could reach the hybrid does
_PARTING = 6.0  # -log2 of the prior that two siblings have not merged by the hybrid


@inline
def reserve(routes: Routes, size: int) -> int:
    """The start of so many new cells of the pool."""
    start = signed(routes.used[POOL])
    if start + size > len(routes.pool):
        raise Full
    routes.used[POOL] += size
    return start


@inline
def new_choice(routes: Routes, search: Any, boost: float) -> Any:
    """A last choice, whose routes are still to be written."""
    search.current = search.first + search.count
    if search.current == len(routes.choices):
        raise Full
    search.count, routes.used[CHOICES] = search.count + 1, search.current + 1
    choice = routes.choices[search.current]
    choice.boost, choice.prior, choice.routes = boost, 0.0, reserve(routes, search.member_count)
    return choice


@inline
def _reaches(layout: Layout, stages: Records, species: int, route: int, hybrid: int) -> bool:
    at = signed(layout.places[species].next_hybrid)
    while 0 <= at < hybrid:
        passed = layout.hybrids[at]
        minor = (route >> at & 1) != stages[passed.split].swapped
        at = signed(layout.places[passed.minor if minor else passed.major].next_hybrid)
    return at == hybrid


@step
def _find_clades(
    layout: Layout, routes: Routes, vertices: Records, gene: Gene, search: Any, chosen: int
) -> None:
    """Fill `routes.clades` for the search's hybrid, under the routes that start at `chosen`."""
    clades, hybrid = routes.clades, search.hybrid
    beyond = layout.places[layout.hybrids[hybrid].split].ahead & ~search.hybrids
    for index in range(len(gene.parent) + 1):
        clades[index].children = clades[index].joined = clades[index].tips = clades[index].sent = 0
    for member in range(search.member_count):
        at = signed(routes.pool[search.members + member])
        species, clade = signed(gene.species[at]), clades[at]
        if chosen == ANY:
            clade.route, clade.tips = 0, layout.places[species].ahead >> hybrid & 1
        elif _reaches(layout, routes.stages, species, routes.pool[chosen + member], hybrid):
            clade.route, clade.tips = routes.route[at] & beyond, 1
            clade.sent = routes.pool[chosen + member] >> hybrid & 1
        while clade.tips and vertices[at].parent >= 0:
            at = signed(vertices[at].parent)
            above = clades[at]
            if above.children and above.route != clade.route:
                break
            clade.joined, above.route, above.children = 1, clade.route, above.children + 1
            above.tips, above.sent = above.tips + clade.tips, above.sent + clade.sent
            if above.children < vertices[at].children:
                break
            clade = above


@inline
def _can_go_together(clade: Any) -> bool:
    """A tip, a complete gene node, or the complete children of a polytomy."""
    return bool(clade.tips > 0 and clade.children != 1)


@inline
def _parts(clades: Records, vertices: Records, at: int) -> bool:
    """Whether sending this node alone parts it from a sibling that it could have merged with."""
    return bool(clades[at].joined and clades[vertices[at].parent].children > 1)


@step
def list_moves(layout: Layout, routes: Routes, vertices: Records, gene: Gene, search: Any) -> None:
    """The gene nodes that may be moved at the search's hybrid, each after its parent."""
    clades, size, pool = routes.clades, len(gene.parent) + 1, routes.pool
    _find_clades(layout, routes, vertices, gene, search, signed(ANY))
    start = end = done = reserve(routes, size)
    for at in range(size):
        routes.gains[layout.hybrids[search.hybrid].summit, at] = -1.0
        if _can_go_together(clades[at]) and not _parts(clades, vertices, at):
            pool[end], end = at, end + 1
    while done < end:
        for at in range(size if clades[pool[done]].children else 0):
            if clades[at].joined and vertices[at].parent == pool[done]:
                pool[end], end = at, end + 1
        done += 1
    search.moves, search.move_count, search.move = start, end - start, 0


@step
def try_move(
    layout: Layout, routes: Routes, vertices: Records, gene: Gene, search: Any, least: float
) -> bool:
    """Add the choice that the search's move makes of its choice `at`, if the move applies.

    A subtree stays whole if parting it from its own sibling gained less than `least`.
    """
    clades, pool, moved = routes.clades, routes.pool, routes.pool[search.moves + search.move]
    parent = routes.choices[search.first + search.at]
    _find_clades(layout, routes, vertices, gene, search, signed(parent.routes))
    if clades[moved].sent or not _can_go_together(clades[moved]):
        return False
    if _parts(clades, vertices, moved):
        above = signed(vertices[moved].parent)
        if clades[above].sent + clades[moved].tips == clades[above].tips:
            return False
        gains = routes.gains[layout.hybrids[search.hybrid].summit]
        if _parts(clades, vertices, above) and 0.0 <= gains[above] < least:
            gains[moved], search.inexact = max(gains[moved], 0.0), 1
            return False
    choice, search.moved = new_choice(routes, search, parent.boost), clades[moved].tips
    choice.prior = parent.prior - _PARTING * _parts(clades, vertices, moved)
    for member in range(search.member_count):
        at = pool[search.members + member]
        while at != moved and clades[at].joined:
            at = signed(vertices[at].parent)
        sent = signed(at == moved) << search.hybrid
        pool[choice.routes + member] = pool[parent.routes + member] | sent
    return True
