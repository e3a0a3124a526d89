"""How often the AU and polytomy tests reject at 5%, on gene trees that FastTree estimated.

Each of eight species trees has five species and an outgroup, and inner branches of 0, of 0.4, and
of 0.1 or 1. So one set of loci shows the size of both tests at the first and their power at the
second. The AU test is of the true tree, with its branch of 0 resolved, and its six NNI neighbours.

A tree's sets are cut from a pool of loci, which is shuffled again when it runs out. Every set is a
fair sample, but those of different shuffles overlap; --pool 10000 makes 400 sets disjoint.
Pools and p-values are kept in the folder CACHE. Delete its .jsonl files when stinfer changes.
"""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import stinfer
from benchmarks.common.arguments import new_parser
from benchmarks.common.files import write
from benchmarks.common.studies_simulation import (
    OUTGROUP,
    Replicate,
    fasttree_of_many,
    phylip,
    simulate,
)

LOCI, DETECTED = 200, 0.4
_TIP, _STEM = 1.0, 3.0

# A species, or two subtrees and the length of the branch above them.
Tree = str | tuple["Tree", "Tree", float]


def ladder(x: float, y: float, z: float) -> Tree:
    return (((("s0x", "s1x", x), "s2x", y), "s3x", z), "s4x", _STEM)


def fork(x: float, y: float, z: float) -> Tree:
    return ((("s0x", "s1x", x), "s2x", y), ("s3x", "s4x", z), _STEM)


TREES = [
    ladder(0, DETECTED, 1),
    ladder(1, 0, DETECTED),
    ladder(DETECTED, 0.1, 0),
    ladder(0, 0.1, DETECTED),
    fork(0, 1, DETECTED),
    fork(DETECTED, 0, 1),
    fork(0.1, DETECTED, 0),
    fork(DETECTED, 0.1, 0),
]


def species(tree: Tree) -> frozenset[str]:
    return frozenset([tree]) if isinstance(tree, str) else species(tree[0]) | species(tree[1])


def lengths(tree: Tree) -> dict[frozenset[str], float]:
    if isinstance(tree, str):
        return {}
    return {species(tree): tree[2]} | lengths(tree[0]) | lengths(tree[1])


def depth(tree: Tree) -> float:
    return 0.0 if isinstance(tree, str) else tree[2] + max(depth(tree[0]), depth(tree[1]))


def newick(ingroup: Tree) -> str:
    """On a clock. msprime needs a length above 0."""

    def text(tree: Tree, height: float) -> str:
        if isinstance(tree, str):
            return f"{tree}:{height!r}"
        length = max(tree[2], 1e-9)
        return f"({text(tree[0], height - length)},{text(tree[1], height - length)}):{length!r}"

    height = depth(ingroup) + _TIP
    return f"({text(ingroup, height)},{OUTGROUP}:{height!r});"


def neighbours(tree: Tree) -> Iterator[Tree]:
    if isinstance(tree, str):
        return
    for child, sibling in (tree[:2], tree[1::-1]):
        if not isinstance(child, str):
            for stays, leaves in (child[:2], child[1::-1]):
                yield (stays, sibling, child[2]), leaves, tree[2]
        for changed in neighbours(child):
            yield changed, sibling, tree[2]


def pool(cache: Path, number: int, size: int, seed: int) -> list[str]:
    def as_phylip(fasta: str, _: int) -> str:
        words = fasta.replace(">", "").split()
        return phylip(words[::2], words[1::2])

    path = cache / f"pool-{seed}-{number}-{size}.tre"
    if not path.exists():
        replicate = Replicate(6, size, 0.3, 100 * seed + number)
        alignments = simulate(replicate, as_phylip, newick(TREES[number]))["genes"]
        write(path, fasttree_of_many(alignments, size))
    return path.read_text().splitlines()


def sets(loci: list[str], rng: np.random.Generator) -> Iterator[str]:
    while True:
        for chosen in rng.permutation(len(loci))[: len(loci) // LOCI * LOCI].reshape(-1, LOCI):
            yield "\n".join(loci[index] for index in chosen)


def p_values(tree: Tree, genes: str, weighting: str) -> dict[str, float]:
    settings = {"outgroup": OUTGROUP, "weighting": weighting, "threads": 1}
    rivals, true = list(neighbours(tree)), lengths(tree)
    zero, long = ({length: clade for clade, length in true.items()}[t] for t in (0, DETECTED))
    first, *others = stinfer.compare(list(map(newick, [tree, *rivals])), genes, **settings).models
    lacking = [m for m, rival in zip(others, rivals, strict=True) if long not in lengths(rival)]
    tests = stinfer.compare(newick(tree), genes, polytomy_test=True, **settings).polytomy_tests
    by_clade = {frozenset(clade): test for test in tests for clade in test.clades}
    return {
        "size: AU, the true tree": first.p_au,
        "size: polytomy p_named": by_clade[zero].p_named,
        "size: polytomy p_value": by_clade[zero].p_value,
        "power: AU, both trees that lack the branch": max(model.p_au for model in lacking),
        "power: polytomy p_named": by_clade[long].p_named,
        "power: polytomy p_value": by_clade[long].p_value,
    }


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("cache", type=Path, metavar="CACHE")
    parser.add_argument("--sets", type=int, default=400)
    parser.add_argument("--pool", type=int, default=2000, help="loci for each species tree")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--weighting", default="auto")
    options = parser.parse_args()
    if options.pool < LOCI or options.sets < len(TREES):
        parser.error(f"give a --pool of {LOCI} or more, and --sets of {len(TREES)} or more")
    warnings.simplefilter("ignore")
    found, each = [], options.sets // len(TREES)
    for number, tree in enumerate(TREES):
        loci = pool(options.cache, number, options.pool, options.seed)
        path = options.cache / f"{options.weighting}-{options.seed}-{number}-{options.pool}.jsonl"
        rows = list(map(json.loads, path.read_text().splitlines())) if path.exists() else []
        drawn = sets(loci, np.random.default_rng([options.seed, number]))
        for index, genes in zip(range(each), drawn, strict=False):
            if index == len(rows):
                rows.append(p_values(tree, genes, options.weighting))
                write(path, "\n".join(map(json.dumps, rows)))
        found.append(rows[:each])
    print(f"Rejected at 5%, of {each * len(TREES)} sets; then of the {each} of each species tree")
    for name in found[0][0]:
        rejected = np.array([[row[name] <= 0.05 for row in rows] for rows in found])
        print(f"{name:44}{rejected.mean():7.1%}  {rejected.sum(axis=1)}")
