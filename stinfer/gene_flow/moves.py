"""Small changes to a network, around its last reticulation.

A move that would make a node its own ancestor gives nothing.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from stinfer.gene_flow.sides import Sides
from stinfer.network import Edge, Network

START_GAMMA = 0.2
_MINOR_LENGTH, _NEW_LENGTH = 0.3, 0.1  # to start from


class Ends(NamedTuple):
    """Where a reticulation lies in the major tree of the network without it."""

    rest: Network
    sides: Sides
    recipient: int  # these two are sides
    donor: int


def ends_of(network: Network, k: int = -1) -> Ends | None:
    """None if quartets could not see it: it joins neighbours, or an end is on a minor edge."""
    one = network.reticulations[k]
    rest, number = network.without_reticulation(k % len(network.hybrids))
    tree, paths = rest.major_tree
    branch = {edge: place for place, path in enumerate(paths) for edge in path}
    recipient, source = (branch.get(int(number[edge])) for edge in (one.major, one.donor))
    if recipient is None or source is None or recipient == tree.root:
        return None
    sides = Sides(tree)
    donor = sides.facing(recipient, source)
    far = sides.steps[sides.opposite[recipient], donor] >= 2
    return Ends(rest, sides, recipient, donor) if far else None


def rest_of(network: Network) -> Network:
    """Without its last reticulation."""
    return network.without_reticulation(len(network.hybrids) - 1)[0]


def joined(rest: Network, recipient: int, donor: int, gamma: float) -> Iterator[Network]:
    """With a reticulation between two branches of the major tree, at each place along them.

    A branch has several places only where other reticulations meet it. One that only resolves a
    polytomy has none.
    """
    tree, paths = rest.major_tree
    if tree.collapsed[[recipient, donor]].any():
        return
    for into in paths[recipient]:
        for source in paths[donor]:
            with suppress(ValueError):
                yield rest.with_reticulation(source, into, gamma, length=_MINOR_LENGTH)[0]


def even_handed(network: Network, ends: Ends) -> Network:
    """The minor edge leaves where the donor's branch begins, so its neighbour there is as close.

    Error in gene trees can send a species that far. It has no reason to go further.
    """
    rest, paths = ends.rest, ends.rest.major_tree.paths
    behind = int(ends.sides.opposite[ends.donor])
    from_below = behind == ends.sides.branch(behind)
    source = paths[behind][0] if from_below else paths[ends.donor][-1]
    found = rest.with_reticulation(
        source, paths[ends.recipient][0], network.gamma[-1], length=_MINOR_LENGTH
    )[0]
    one = found.reticulations[-1]
    gone = found.child_edges[one.donor].sum() - one.minor if from_below else one.donor
    found.lengths[gone], found.collapsed[gone] = 0.0, True
    return found


def with_last(network: Network, k: int) -> Network:
    """The same network, with reticulation `k` as its last."""
    minor = network.minor_edges()
    minor[network.nodes + k] = minor.pop(network.nodes + k)
    return Network.from_edges(network.names, network.edges(), minor)[0]


def _around(ends: Ends, side: int) -> list[int]:
    """A side's branch, and those that share a node with it in the unrooted tree."""
    sides = ends.sides
    both = [side, int(sides.opposite[side])]
    found = {sides.branch(one) for one in [*both, *sides.onward[both].ravel().tolist()] if one >= 0}
    roots = sides.tree.children[sides.tree.root].tolist()
    return sorted(found.union(roots) if found.intersection(roots) else found)


def donor_moves(network: Network, ends: Ends) -> Iterator[Network]:
    for branch in _around(ends, ends.donor):
        yield from joined(ends.rest, ends.recipient, branch, network.gamma[-1])


def hybrid_moves(network: Network, ends: Ends) -> Iterator[Network]:
    for branch in _around(ends, ends.recipient):
        yield from joined(ends.rest, branch, ends.sides.branch(ends.donor), network.gamma[-1])


def reversals(network: Network, ends: Ends) -> Iterator[Network]:
    """Other hybrids that would give the same excess of ah|rb: `b`, then `a` or `h`."""
    path = ends.sides.path(ends.recipient, ends.donor)
    first, last = path[0][1], path[-1][1]
    for recipient, donor in (ends.donor, ends.recipient), (first, last), (last, first):
        if recipient in ends.sides.recipients:
            yield from joined(ends.rest, recipient, ends.sides.branch(donor), network.gamma[-1])


def shortened(rest: Network, sides: Sides, recipient: int, donor: int) -> Iterator[Network]:
    """Flow between these two sides, and its reversals."""
    for network in joined(rest, recipient, sides.branch(donor), START_GAMMA):
        yield network
        yield from reversals(network, Ends(rest, sides, recipient, donor))
        return


def major_parent_moves(network: Network) -> Iterator[Network]:
    """The hybrid's major edge leaves from another branch, so the major tree changes."""
    last = np.arange(len(network.hybrids)) == len(network.hybrids) - 1
    turned = network.with_parents_swapped(last)[0]
    if ends := ends_of(turned):
        for moved in donor_moves(turned, ends):
            yield moved.with_parents_swapped(last)[0]


def interchanges(network: Network) -> Iterator[Network]:
    r"""Of the edges on the last reticulation's cycle that join two splits of the major tree.

        /\            /\
       /\ c    ->    /\ a
      a  b          c  b
    """
    one, edges = network.reticulations[-1], network.edges()
    above_major, above_minor = (_ancestors(network, node) for node in (one.major, one.donor))
    splits = {path[0] for path in network.major_tree.paths[len(network.names) :]}
    for lower in sorted((above_major ^ above_minor) & splits):
        if (upper := int(network.above[lower])) not in splits or upper == network.root:
            continue
        uncle = int(network.child_edges[upper].sum()) - lower
        for child in network.child_edges[lower].tolist():
            changed: dict[int, Edge] = {
                child: edges[child]._replace(above=upper),
                uncle: edges[uncle]._replace(above=lower),
                lower: edges[lower]._replace(length=_NEW_LENGTH),
            }
            with suppress(ValueError):
                yield Network.from_edges(network.names, edges | changed, network.minor_edges())[0]


def enlargements(network: Network, ends: Ends) -> Iterator[Network]:
    """A clade from along the way becomes part of the hybrid.

    A tree often parts a hybrid clade, by drawing some of it towards the donor.
    """
    tree, paths = network.major_tree
    node_of = {frozenset(tree.clade(node)): node for node in range(tree.root)}
    groups = [group for _, group in ends.sides.path(ends.recipient, ends.donor)]
    hybrid, edges = int(network.hybrids[-1]), network.edges()
    under = int(network.child_edges[hybrid, 0])
    for group in sorted({*groups[1:2], groups[-1]} & set(ends.sides.recipients)):
        moved = paths[node_of[frozenset(ends.sides.tree.clade(group))]][-1]
        if (fork := int(network.above[moved])) == network.root:
            continue
        left = int(network.child_edges[fork].sum()) - moved
        changed = {
            left: edges[left]._replace(above=edges[fork].above),
            fork: Edge(hybrid, fork, _NEW_LENGTH),
            under: edges[under]._replace(above=fork),
        }
        with suppress(ValueError):
            yield Network.from_edges(network.names, edges | changed, network.minor_edges())[0]


def _ancestors(network: Network, node: int) -> set[int]:
    found = {node}
    while (node := int(network.above[node])) >= 0:
        found.add(node)
    return found
