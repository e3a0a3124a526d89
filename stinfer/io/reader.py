"""The one reader behind every command: species tree, gene trees and map, matched together."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Unpack

from stinfer.errors import InputError
from stinfer.io.findings import Findings, count, some_names
from stinfer.io.genes import Rooting, build_loci, uninformative
from stinfer.io.matching import Matching, match_tips
from stinfer.io.names import Names
from stinfer.io.options import InputOptions, Weighting, validate
from stinfer.io.sources import TreeSource, source_name
from stinfer.io.species import find_outgroup, read_species_tree
from stinfer.io.trees import Trees, read_trees
from stinfer.model import Dataset, Loci, SpeciesTree

_TreeReader = Callable[[TreeSource, InputOptions, Findings], SpeciesTree | None]


@dataclass(frozen=True, eq=False)
class GeneSet:
    """Loci that were read without a species tree."""

    species: tuple[str, ...]  # sorted; `loci.species` and `outgroup` index it
    loci: Loci
    gene_roots: Rooting
    outgroup: tuple[int, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass
class Reading:
    """As much of the input as could be read."""

    found: Findings
    tree: SpeciesTree | None = None
    matching: Matching | None = None
    loci: Loci | None = None
    rooting: Rooting = "unknown"
    outgroup: tuple[int, ...] = ()

    def usable(self, estimating: bool) -> tuple[Loci, Matching]:
        if self.found.problems or self.loci is None or self.matching is None:
            raise self.found.error()
        if estimating and (problem := uninformative(self.loci)):
            raise InputError(problem)
        return self.loci, self.matching


def load(
    species: TreeSource,
    genes: TreeSource,
    *,
    estimating: bool,
    collapse_zeros: bool = False,
    weighting: Weighting = "none",
    **options: Unpack[InputOptions],
) -> Dataset:
    """Read a species tree and gene trees, or raise one `InputError` with every problem.

    `estimating` chooses the default rooting: `prob` trusts a two-way root, and a fit does not.
    `collapse_zeros` leaves near-zero gene branches unresolved, where they are many. So does any
    `weighting` but none, which also keeps the loci's supports and lengths.
    """
    reading = read_all(
        species,
        genes,
        estimating,
        validate(options),
        collapse_zeros=collapse_zeros,
        weighting=weighting,
    )
    loci, _ = reading.usable(estimating)
    if reading.tree is None:
        raise InputError("No species tree was given. Give a file or a Newick string.")
    notes, warnings = tuple(reading.found.notes), tuple(reading.found.warnings)
    return Dataset(reading.tree, loci, reading.rooting, source_name(species), notes, warnings)


def load_genes(
    genes: TreeSource,
    *,
    collapse_zeros: bool = False,
    weighting: Weighting = "none",
    **options: Unpack[InputOptions],
) -> GeneSet:
    """Read gene trees for estimation. The map, the pattern or the tips name the species."""
    reading = read_all(
        None, genes, True, validate(options), collapse_zeros=collapse_zeros, weighting=weighting
    )
    loci, matching = reading.usable(True)
    notes, warnings = tuple(reading.found.notes), tuple(reading.found.warnings)
    return GeneSet(matching.species, loci, reading.rooting, reading.outgroup, notes, warnings)


def read_species(
    species: TreeSource,
    *,
    outgroup: str | Sequence[str] | None = None,
    root_polytomy: bool | None = False,
) -> SpeciesTree:
    """Read a species tree alone. Warnings are issued as `StinferWarning`."""
    found = Findings()
    options = validate({"outgroup": outgroup, "root_polytomy": root_polytomy})
    tree = read_species_tree(species, options, found)
    if tree is None or found.problems:
        raise found.error()
    found.warn()
    return tree


def read_all(
    species: TreeSource | None,
    genes: TreeSource,
    estimating: bool,
    options: InputOptions,
    read_tree: _TreeReader = read_species_tree,
    collapse_zeros: bool = False,
    weighting: Weighting = "none",
) -> Reading:
    """Read on past each problem, as far as later findings still mean something."""
    reading = Reading(found := Findings())
    if sum(map(_stdin_uses, (species, genes, options.get("map")))) > 1:
        found.problems.append("Standard input (-) can be read only once. Give files for the rest.")
        return reading
    if species is not None:
        reading.tree = read_tree(species, options, found)
    trees = read_trees(genes, found, remarks=weighting != "none" or "collapse_support" in options)
    if trees is None:
        return reading
    if species is not None and reading.tree is None:
        # The species are unknown, but the map can still be held against the tips.
        match_tips(trees, None, options, rest := Findings())
        found.problems += rest.problems
        return reading
    matching = match_tips(trees, reading.tree.names if reading.tree else None, options, found)
    reading.matching = matching
    if matching is None or not (matching.of_label >= 0).any():
        return reading
    # With a species tree, any trouble with the outgroup has been reported already.
    outgroup = find_outgroup(
        options, Names(matching.species), Findings() if reading.tree else found
    )
    reading.outgroup = tuple(outgroup)
    reading.loci, reading.rooting = build_loci(
        trees, matching, outgroup, estimating, collapse_zeros, weighting, options, found
    )
    if absent := sorted(set(range(len(matching.species))) - set(matching.of_label.tolist())):
        found.warnings.append(
            f"No locus has a tip of {count(len(absent), 'species', 'species')} of the species "
            f"tree: {some_names([matching.species[i] for i in absent], 10)}."
        )
    if isinstance(species, str | os.PathLike):
        _warn_if_a_locus(os.fspath(species), trees, found)
    return reading


def _stdin_uses(source: object) -> int:
    items = source if isinstance(source, list | tuple) else [source]
    return sum(isinstance(item, str | os.PathLike) and os.fspath(item) == "-" for item in items)


def _warn_if_a_locus(species: str, trees: Trees, found: Findings) -> None:
    """A folder or a pattern for the gene trees easily takes in the species tree too."""
    files = {header.source for header in trees.headers}
    if len(files) > 1 and os.path.abspath(species) in map(os.path.abspath, files):
        found.warnings.append(
            f"{species} is the species tree, and is also being counted as a locus. Move it away "
            "from the gene trees."
        )
