"""From the engine's arrays to the names, records and warnings that a user sees."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from stinfer.errors import InputError, StinferWarning
from stinfer.model import Flags, Floats, Loci, SpeciesTree
from stinfer.results import Locus
from stinfer.text import count, some


def branches(tree: SpeciesTree) -> list[int]:
    """The nodes under the branches of the user's tree: tips, then clades from the tips up."""
    return [node for node in range(tree.root) if not tree.collapsed[node]]


def clades(tree: SpeciesTree) -> list[tuple[str, ...]]:
    """`tree.clade` of every node, without walking the tree for each."""
    found: list[tuple[str, ...]] = [(name,) for name in tree.names]
    for left, right in tree.children[len(tree.names) :].tolist():
        found.append(found[left] + found[right])
    return found


def loci(given: Loci, per_locus: Floats, concordant: Flags, bounded: Flags) -> tuple[Locus, ...]:
    return tuple(
        Locus(
            name=name,
            log_probability=float(per_locus[i]),
            concordant=bool(concordant[i]),
            rooted=bool(given.rooted[i]),
            weight=float(given.weights[i]),
            lower_bound=bool(bounded[i]),
        )
        for i, name in enumerate(given.names)
    )


def over_budget(given: Loci, bounded: Flags) -> tuple[str, ...]:
    """The warning for loci whose probabilities are lower bounds, if there are any."""
    names = [given.names[i] for i in np.flatnonzero(bounded)]
    if not names:
        return ()
    return (
        f"{count(len(names), 'locus is', 'loci are')} too tangled to reach the tolerance within "
        f"the work budget: {some(names, 10)}. Each is marked lower_bound, and counts as the best "
        "lower bound found, so the log-likelihood is a lower bound too. Look for paralogs or "
        "contamination, or collapse weak branches with --collapse-support.",
    )


def warn(messages: Iterable[str]) -> None:
    """To be called directly from a public function, so that warnings point at its caller."""
    for message in messages:
        warnings.warn(message, StinferWarning, stacklevel=3)


@contextmanager
def collected() -> Iterator[list[str]]:
    """On leaving, the list holds the warnings that were issued, for a result to keep."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StinferWarning)
        yield messages
    messages += [str(warning.message) for warning in caught]


@contextmanager
def blaming(species: str, genes: str = "") -> Iterator[None]:
    """Name the file in errors from code that never sees files: each is on a locus or a branch."""
    try:
        yield
    except InputError as error:
        placed = (
            f"{genes if problem.startswith('locus ') else species}: {problem.removesuffix('.')}."
            for problem in error.problems
        )
        raise InputError(*placed) from None
