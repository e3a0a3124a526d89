"""What a search is given, read and checked."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stinfer.errors import InputError
from stinfer.io import GeneSet, InputOptions, TreeSource, load, load_genes, source_name
from stinfer.io.constraints import read_constraints
from stinfer.io.findings import Findings, count, some, some_names
from stinfer.io.names import Names
from stinfer.io.options import Weighting, validate
from stinfer.io.species import find_outgroup
from stinfer.model import SpeciesTree
from stinfer.search.moves import Clade, clades, compatible, members


@dataclass(frozen=True)
class Problem(GeneSet):
    start: SpeciesTree | None
    required: frozenset[Clade]  # the constraint's clades, and the outgroup and the rest
    source: str


def read_problem(
    genes: TreeSource,
    *,
    start: TreeSource | None = None,
    constraint: TreeSource | None = None,
    collapse_zeros: bool = False,
    weighting: Weighting = "none",
    **options: Unpack[InputOptions],
) -> Problem:
    found, tree = Findings(), None
    if start is None:
        given = load_genes(genes, collapse_zeros=collapse_zeros, weighting=weighting, **options)
    else:
        # The search moves the root, so a start needs none.
        if not options.get("outgroup"):
            options["root_polytomy"] = True
        data = load(
            start,
            genes,
            estimating=True,
            collapse_zeros=collapse_zeros,
            weighting=weighting,
            **options,
        )
        tree, names = data.tree, data.tree.names
        outgroup = tuple(find_outgroup(validate(options), Names(names), Findings()))
        given = GeneSet(names, data.loci, data.gene_roots, outgroup, data.notes, data.warnings)
    required = _required(given, constraint, found)
    if not found.problems:
        _check_information(given, required, source_name(genes), found)
    if found.problems:
        raise found.error()
    if tree and not all(compatible(one, other) for one in clades(tree) for other in required):
        found.notes.append("The start tree was changed to meet the constraint.")
    return Problem(
        given.species,
        given.loci,
        given.gene_roots,
        given.outgroup,
        (*given.notes, *found.notes),
        (*given.warnings, *found.warnings),
        tree,
        required,
        source_name(genes),
    )


def _required(given: GeneSet, constraint: TreeSource | None, found: Findings) -> frozenset[Clade]:
    everything = (1 << len(given.species)) - 1
    outgroup = sum(1 << species for species in set(given.outgroup))
    if outgroup == everything:
        raise InputError("The outgroup holds every species, so it roots nothing. Name fewer.")
    kept = dict.fromkeys([outgroup, everything ^ outgroup] if outgroup else [], "the outgroup")

    def named(clade: Clade) -> str:
        return f"({some_names([given.species[species] for species in members(clade)])})"

    if constraint is not None:
        listed = set()
        for place, species, whole in read_constraints(constraint, given.species, found):
            clade = sum(1 << one for one in species)
            # A tree of all species may be written from any root, and the outgroup says which.
            if whole and outgroup and clade & outgroup and clade & ~outgroup:
                other = everything ^ clade
                clade = other if other & outgroup in (0, other) else clade
            if clade.bit_count() < 2 or clade == everything:
                continue
            if clash := next((other for other in kept if not compatible(clade, other)), 0):
                found.problems.append(
                    f"{place}: no tree has both the clade {named(clade)} and {named(clash)}, "
                    f"from {kept[clash]}. Remove one."
                )
            kept.setdefault(clade, place)
            listed.add(clade)
        if listed:
            found.notes.append(
                f"The search kept {count(len(listed), 'clade')}, each of exactly the species "
                f"named: {some([named(clade) for clade in sorted(listed)])}."
            )
        else:
            found.warnings.append(f"{source_name(constraint)}: the constraint rules out no tree.")
    return frozenset(clade for clade in kept if clade.bit_count() > 1)


def _check_information(
    given: GeneSet, required: frozenset[Clade], source: str, found: Findings
) -> None:
    """A species that no resolved locus links to the others could go anywhere."""
    species, loci = len(given.species), given.loci
    if species < 2:
        found.problems.append(
            f"{source}: every tip belongs to the species {some_names(given.species)}, and a "
            "species tree needs two. Check the map."
        )
    if len(required) >= species - 2:  # only one tree is left
        return
    locus = np.repeat(np.arange(len(loci)), np.diff(loci.start))
    root = loci.start[1:] - 1
    inner = (loci.species < 0) & (loci.parent >= 0)
    if given.gene_roots == "outgroup":  # the branches that rooting made say nothing new
        inner &= ~loci.rooted[locus] | (loci.start[locus] + loci.parent != root[locus])
    resolved = (np.bincount(locus[inner], minlength=len(loci)) > 0) & (loci.weights > 0)
    if not resolved.any():
        found.problems.append(
            f"{source}: no gene tree has an inner branch, so every species tree is as likely as "
            "any other. Give resolved gene trees, or collapse fewer branches."
        )
        return
    # Every ingroup species meets the outgroup at the root, so that is no link between them.
    ingroup = np.setdiff1d(np.arange(species), given.outgroup)
    tips = np.isin(loci.species, ingroup) & resolved[locus]
    links = (np.ones(tips.sum()), (loci.species[tips], species + locus[tips]))
    group = connected_components(coo_array(links, (species + len(loci),) * 2))[1][ingroup]
    if len(labels := np.unique(group)) > 1 and len(ingroup) > 2:
        groups = sorted((ingroup[group == label] for label in labels), key=len)
        listed = [f"({some_names([given.species[i] for i in part])})" for part in groups]
        found.problems.append(
            f"{source}: the species fall in {len(groups):,} groups that never share a locus with "
            f"an inner branch, so nothing says how they are related: {some(listed)}. Add loci "
            "that link them, or infer a tree for each group."
        )
