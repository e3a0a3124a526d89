"""Which species each tip belongs to."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from stinfer.errors import InputError
from stinfer.io.findings import Findings, count, loci, show, some, some_names
from stinfer.io.maps import SampleMap, read_map
from stinfer.io.names import Names, fold, key
from stinfer.io.options import InputOptions
from stinfer.io.trees import Trees
from stinfer.model import Ints

_NUMBERED = re.compile(r"(.*[^0-9])[0-9]+", re.S)
_RULES = {
    "name": "by the species' name",
    "number": "by the species' name and a sample number",
    "map": "by the map",
    "pattern": "by --species-pattern",
}


@dataclass(frozen=True)
class Sample:
    """A name at the tips of the gene trees, and how it was matched."""

    name: str
    species: str | None
    matched_by: str | None  # name, number, map or pattern
    loci: int


@dataclass(frozen=True)
class Matching:
    species: tuple[str, ...]
    samples: tuple[Sample, ...]
    of_label: Ints  # the species of each of the trees' labels; -1 for none


def match_tips(
    trees: Trees, species: tuple[str, ...] | None, options: InputOptions, found: Findings
) -> Matching | None:
    """Without `species`, they are taken from the map, the pattern or the tips themselves."""
    tips = _Tips(trees)
    known = None if species is None else Names(species)
    sample_map = None
    if (source := options.get("map")) is not None:
        try:
            sample_map = read_map(source, Names(tips.names), known, found)
        except InputError as error:
            found.problems += error.problems
            return None
    matcher = _Matcher(sample_map, options.get("species_pattern"))
    claims = [matcher.claim(name) for name in tips.names]
    if known is None:
        known = Names(_species_of(claims, tips, found))
    matches = [matcher.match(*pair, known) for pair in zip(tips.names, claims, strict=True)]
    known.warn_of_case(found)
    matcher.warn(found)

    unknown = [index for index, (number, _) in enumerate(matches) if number < 0]
    if options.get("drop_unknown") and 0 < len(unknown) < len(matches):
        dropped = [f"{show(tips.names[i])} ({loci(tips.loci[i])})" for i in unknown]
        found.warnings.append(
            f"Dropped the tips of {count(len(unknown), 'name')} that belong to no species: "
            f"{some(dropped, 20)}."
        )
    elif options.get("drop_unknown") and unknown:
        found.problems.append(
            f"{trees.headers[0].source}: no tip belongs to a species, so --drop-unknown would "
            f"leave nothing. The tips are {some_names(tips.names)}, and the species "
            f"{some_names(known.names) or 'none'}. Assign them with --map or --species-pattern."
        )
    else:
        for index in unknown:
            others = f" (and {loci(tips.loci[index] - 1)} more)" if tips.loci[index] > 1 else ""
            found.problems.append(
                f"{trees.headers[tips.first_tree[index]].place}{others}: "
                + matcher.explain(tips.names[index], claims[index], known)
            )
    if tips.repeated:
        found.warnings.append(
            f"In {loci(tips.loci_with_repeats)}, a name is on several tips "
            f"({some_names(tips.repeated)}). They count as separate samples of the species, but "
            "may be paralogs, which the model does not describe."
        )
    rules = Counter(rule for number, rule in matches if number >= 0)
    used = [f"{rules[rule]:,} {text}" for rule, text in _RULES.items() if rules[rule]]
    if used:
        found.notes.append(f"Tip names matched to species: {', '.join(used)}.")
    samples = tuple(
        Sample(name, known.names[number], rule, occupied)
        if number >= 0
        else Sample(name, None, None, occupied)
        for name, (number, rule), occupied in zip(tips.names, matches, tips.loci, strict=True)
    )
    numbers = np.array([*(number for number, _ in matches), -1], np.int32)
    return Matching(tuple(known.names), samples, numbers[tips.of_label])


class _Tips:
    """The distinct names at the tips, and the trees that each is in."""

    def __init__(self, trees: Trees) -> None:
        forest = trees.forest
        is_tip = forest.tip >= 0
        self.names: list[str] = []
        self.of_label = np.full(len(trees.labels), -1, np.int32)
        numbers: dict[str, int] = {}
        for label in np.flatnonzero(np.bincount(forest.tip[is_tip])).tolist():
            number = numbers.setdefault(key(trees.labels[label]), len(numbers))
            self.of_label[label] = number
            if number == len(self.names):
                self.names.append(trees.labels[label])
        size = len(trees.headers)
        pairs = self.of_label[forest.tip[is_tip]].astype(np.int64)  # of a name and a tree
        pairs *= size
        pairs += np.repeat(np.arange(size, dtype=np.int32), forest.per_tree(is_tip))
        pairs.sort()
        again = np.append(False, pairs[1:] == pairs[:-1])
        self.repeated = [self.names[i] for i in sorted(set((pairs[again] // size).tolist()))]
        self.loci_with_repeats = len(set((pairs[again] % size).tolist()))
        self._pairs, self._size = pairs[~again] if self.repeated else pairs, size
        self._start = np.searchsorted(self._pairs, np.arange(len(self.names) + 1) * size)
        self.loci: list[int] = np.diff(self._start).tolist()
        self.first_tree: list[int] = (self._pairs[self._start[:-1]] % size).tolist()

    def trees(self, index: int) -> set[int]:
        return set((self._pairs[self._start[index] : self._start[index + 1]] % self._size).tolist())


@dataclass
class _Matcher:
    sample_map: SampleMap | None
    pattern: str | None
    unmapped: list[str] = field(default_factory=list)  # tips that stood in for their species

    def __post_init__(self) -> None:
        self.samples = Names(self.sample_map.samples if self.sample_map else [])

    def claim(self, tip: str) -> str | None:
        """The species that the map or the pattern gives a tip; without either, its own name."""
        if self.sample_map is not None:
            index = self.samples.find(tip)
            return None if index is None else self.sample_map.species[index]
        if self.pattern is None:
            return tip
        for spelling in (tip, key(tip), key(tip).replace("_", " ")):
            if match := re.search(self.pattern, spelling):
                groups = [match.groupdict().get("species"), *match.groups()]
                name = next(filter(None, groups), "") if match.re.groups else match[0]
                return name if key(name) else None
        return None

    def match(self, tip: str, claim: str | None, species: Names) -> tuple[int, str]:
        """The tip's species, or -1, and the rule that gave it."""
        rule = "map" if self.sample_map else "pattern" if self.pattern else "name"
        if claim is None:
            number, rule = species.exact(tip), "name"
            if number is not None:
                self.unmapped.append(tip)
        elif (number := species.find(claim)) is None and rule == "name":
            numbered = None if species.resembles(tip) else _NUMBERED.fullmatch(key(tip))
            if numbered:
                stem, rule = numbered[1], "number"
                number = species.find(stem)
                if number is None and stem[-1] in "_.":
                    number = species.find(stem[:-1])
        return -1 if number is None else number, rule

    def explain(self, tip: str, claim: str | None, species: Names) -> str:
        drop = "or prune such tips with --drop-unknown."
        if claim is None and self.sample_map is not None:
            return (
                f"the tip {show(tip)} is not in the map ({self.sample_map.name})."
                f"{self.samples.hint(tip)} Add it, {drop}"
            )
        if claim is None:
            return f"--species-pattern finds no species in the tip {show(tip)}. Mend it, {drop}"
        if self.sample_map is None and self.pattern is None:
            return (
                f"the tip {show(tip)} is not a species of the species tree.{species.hint(tip)} "
                f"Mend the name, assign it with --map or --species-pattern, {drop}"
            )
        by = f"the map ({self.sample_map.name})" if self.sample_map else "--species-pattern"
        return (
            f"{by} gives the tip {show(tip)} the species {show(claim)}, which is not in the "
            f"species tree.{species.hint(claim)} Mend the name, {drop}"
        )

    def warn(self, found: Findings) -> None:
        self.samples.warn_of_case(found)
        if self.unmapped:
            by = "the map" if self.sample_map else "--species-pattern"
            found.warnings.append(
                f"Tips that {by} does not cover were given to the species of the same name: "
                f"{some_names(self.unmapped)}."
            )


def _species_of(claims: list[str | None], tips: _Tips, found: Findings) -> list[str]:
    """The species that the tips claim, sorted, so that the order of loci does not matter."""
    spellings: dict[str, dict[str, list[int]]] = {}
    for index, claim in enumerate(claims):
        if claim is not None:
            spellings.setdefault(fold(claim), {}).setdefault(key(claim), []).append(index)
    species = []
    for variants in spellings.values():
        groups = list(variants.values())
        if len(groups) > 1:
            # Names that differ only in case are one species, unless a locus has both.
            trees = [set().union(*map(tips.trees, group)) for group in groups]
            if sum(map(len, trees)) == len(set().union(*trees)):
                groups = [groups[max(range(len(groups)), key=lambda i: len(trees[i]))]]
            else:
                found.warnings.append(
                    f"{some_names(list(variants))} differ only in letter case, but share a locus, "
                    "so they count as separate species."
                )
        species += [str(claims[group[0]]) for group in groups]
    if claims == tips.names:
        numbered = [re.fullmatch(r"(.+)[_.][0-9]+", key(name)) for name in species]
        stems = Counter(match[1] for match in numbered if match)
        if alike := [match[0] for match in numbered if match and stems[match[1]] > 1]:
            found.warnings.append(
                f"{some_names(sorted(alike), 4)} each count as a species. If they are samples, "
                "group them with --map or --species-pattern."
            )
    return sorted(species, key=key)
