"""Loci as text with sorted children, so that a test can state the tree it expects."""

import math

import pytest

from stinfer.errors import InputError
from stinfer.io import load, load_genes


def shapes(loci, species):
    """One string for each locus. An unrooted one ends in `?`."""
    result = []
    for start, end, rooted in zip(loci.start[:-1], loci.start[1:], loci.rooted, strict=True):
        children = {}
        for node in range(end - start):
            number, parent = loci.species[start + node], loci.parent[start + node]
            if number >= 0:
                text = species[number]
            else:
                assert len(children[node]) > 1
                text = "(" + ",".join(sorted(children.pop(node))) + ")"
            assert parent > node or (parent == -1 and start + node == end - 1)
            children.setdefault(parent, []).append(text)
        result.append(text if rooted else text + "?")
    return result


def read(genes, species=None, **options):
    """The shapes of gene trees, rooted as written unless the options say otherwise."""
    if "outgroup" not in options:
        options.setdefault("gene_roots", "given")
    if species is None:
        data = load_genes(genes, **options)
        return shapes(data.loci, data.species)
    data = load(species, genes, estimating=False, **options)
    return shapes(data.loci, data.tree.names)


def branches(data, column, locus=0):
    """The values of one locus, each under the smaller side of its branch."""
    loci = data.loci
    low, high = loci.start[locus : locus + 2]
    under = [{data.species[one]} if one >= 0 else set() for one in loci.species[low:high]]
    for node, parent in enumerate(loci.parent[low : high - 1]):
        under[parent] |= under[node]
    sides = [min(sorted(s), sorted(under[-1] - s), key=lambda x: (len(x), x)) for s in under]
    values = zip(sides, getattr(loci, column)[low:high], strict=True)
    return {"".join(side): value for side, value in values if not math.isnan(value)}


def given(genes, **options):
    return load_genes(genes, gene_roots="given", **options)


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def said(messages, *words):
    """Whether one message holds all the words."""
    return any(all(word in message for word in words) for message in messages)
