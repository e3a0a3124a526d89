"""One gene tree against the species tree: its rootings, and where its nodes are complete.

In a tree of n nodes, root position v < n is the edge above node v, and
position n + v is node v itself, which stands for all its resolutions.
"""

from typing import NamedTuple

from stinfer.likelihood.kernels.jit import inline, signed, step
from stinfer.likelihood.kernels.plan import Records, record
from stinfer.model import Ints

VERTEX = record(
    parent="i4",  # under the current rooting
    children="i4",
    polytomy="i4",
    clade="i4",  # the lowest species node at which it is complete
    waiting="i4",
    holder="i4",  # the register that gathers its children, or -1
)


class Species(NamedTuple):
    children: Ints
    parent: Ints


class Gene(NamedTuple):
    parent: Ints  # as stored
    species: Ints


@inline
def common_ancestor(parent: Ints, first: int, second: int) -> int:
    while first != second:
        if first < second:
            first = parent[first]
        else:
            second = parent[second]
    return first


@step
def root_at(tree: Species, gene: Gene, root_position: int, vertices: Records) -> int:
    """Root the gene tree at a position, and return the root. A root on an edge is vertex n."""
    size = len(gene.parent)
    for index in range(size + 1):
        vertex = vertices[index]
        vertex.parent, vertex.clade, vertex.children, vertex.holder = -1, -1, 0, -1
        if index < size:
            vertex.parent, vertex.clade = gene.parent[index], gene.species[index]
    root, above, below = root_position - size, root_position - size, -1
    if root_position < size:
        root, above, below = size, gene.parent[root_position], size
        vertices[root_position].parent = size
    while above >= 0:
        vertices[above].parent = below
        above, below = gene.parent[above], above
    for index in range(size):
        if index != root:
            vertices[vertices[index].parent].children += 1
    for index in range(size + 1):
        vertex = vertices[index]
        vertex.waiting, vertex.polytomy = vertex.children, vertex.children > 2
    for index in range(size):
        vertex = vertices[index]
        if gene.species[index] < 0:
            continue
        while vertex.parent >= 0 and vertex.waiting == 0:
            clade, vertex = signed(vertex.clade), vertices[vertex.parent]
            if vertex.clade >= 0:
                clade = common_ancestor(tree.parent, clade, signed(vertex.clade))
            vertex.clade = clade
            vertex.waiting -= 1
    return root
