"""Does the search reach the optimum? Against every rooted tree, and against the true one."""

import random
import re
from collections.abc import Iterator

import stinfer
from benchmarks.common.arguments import new_parser
from benchmarks.common.simulated import Tree, coalescent, newick, with_lengths, yule
from stinfer import io
from stinfer.fitting.lengths import fit_lengths

SLACK = 1e-3  # in log-likelihood: what the optimiser's stop can explain


def topologies(names: list[str]) -> list[Tree]:
    def grafts(tree: Tree, name: str) -> Iterator[Tree]:
        yield (tree, name)
        if isinstance(tree, tuple):
            yield from ((part, tree[1]) for part in grafts(tree[0], name))
            yield from ((tree[0], part) for part in grafts(tree[1], name))

    found: list[Tree] = [names[0]]
    for name in names[1:]:
        found = [larger for tree in found for larger in grafts(tree, name)]
    return found


def fitted(tree: Tree, genes: str, gene_roots: str) -> float:
    data = io.load(newick(tree), genes, estimating=True, gene_roots=gene_roots)
    return fit_lengths(data, intervals=None, threads=1).evaluation.log_likelihood


def shortfall(seed: int, exhaustive: bool, gene_roots: str) -> float:
    rng = random.Random(seed)
    size = (4, 5, 5, 6)[seed % 4] if exhaustive else rng.randint(10, 30)
    loci, mean = (rng.choice([10, 30, 100]), rng.choice([0.1, 0.5])) if exhaustive else (100, 0.3)
    tree, length = yule(size, rng), with_lengths(lambda: rng.expovariate(1 / mean))
    genes = "\n".join(newick(coalescent(tree, length, lambda: 1, rng)) for _ in range(loci))
    genes = re.sub(r"_\d+", "", genes)
    found = stinfer.infer(genes, gene_roots=gene_roots, classes=1, intervals="none", threads=1)
    rivals = topologies([f"s{i}x" for i in range(size)]) if exhaustive else [tree]
    return max(fitted(rival, genes, gene_roots) for rival in rivals) - found.log_likelihood


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("study", choices=("exhaustive", "truth"))
    parser.add_argument("cases", nargs="?", type=int, default=20)
    parser.add_argument("first_seed", nargs="?", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.cases)
    for gene_roots in ("given", "unknown"):
        gaps = {seed: shortfall(seed, options.study == "exhaustive", gene_roots) for seed in seeds}
        missed = {seed: round(gap, 3) for seed, gap in gaps.items() if gap > SLACK}
        print(f"{gene_roots} roots: reached in {len(seeds) - len(missed)} of {len(seeds)}", end="")
        print(f"; shortfall by seed: {missed}" if missed else "", flush=True)
