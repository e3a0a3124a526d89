"""How much of the tolerance does truncation use? Compares with --tolerance 0 on random loci."""

import random
from collections.abc import Callable

import numpy as np

import stinfer
from benchmarks.common.arguments import new_parser
from benchmarks.common.simulated import coalescent, collapse, ladder, newick, with_lengths, yule

TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8)


def lengths_like(rng: random.Random) -> Callable[[], float]:
    mean = rng.choice([0.003, 0.03, 0.1, 0.3, 1.0, 3.0])
    odd = rng.choice([0.0, 0.0, 0.1, 0.5])
    return lambda: rng.choice([0, 1e-8, 5, 50]) if rng.random() < odd else rng.expovariate(1 / mean)


def random_case(rng: random.Random) -> tuple[str, str, dict]:
    """Half of the loci come from other lengths than they are scored on, some from none at all."""
    size, most = rng.choice([(3, 24), (5, 12), (10, 5), (20, 1), (50, 1)])
    tree = ladder(size) if rng.random() < 0.3 else yule(size, rng)
    length = with_lengths(lengths_like(rng))
    source = length if rng.random() < 0.5 else with_lengths(lengths_like(rng))
    gene = None
    while not isinstance(gene, tuple):
        gene = coalescent(tree, source, lambda: rng.randint(1, most) * (rng.random() > 0.1), rng)
    options = {"gene_roots": rng.choice(["given", "unknown"]), "threads": 1}
    if rng.random() < 0.1:
        options["root_length"] = rng.choice([0.01, 1.0])
    return newick(tree, length), newick(collapse(gene, rng.choice([0, 0, 0.3]), rng)), options


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("cases", nargs="?", type=int, default=1500)
    parser.add_argument("first_seed", nargs="?", type=int, default=0)
    options = parser.parse_args()
    used, seeds = [], []
    for seed in range(options.first_seed, options.first_seed + options.cases):
        species, gene, settings = random_case(random.Random(seed))
        try:
            exact = stinfer.prob(species, gene, tolerance=0, **settings).log_likelihood
        except stinfer.InputError as error:
            if "too tangled" not in str(error):
                raise
            continue
        found = [stinfer.prob(species, gene, tolerance=t, **settings) for t in TOLERANCES]
        used.append([abs(exact - r.log_likelihood) / r.tolerance for r in found])
        seeds.append(seed)
    print(f"{len(used)} of {options.cases} loci could be computed exactly. Error / tolerance:")
    print("tolerance     median      99%  largest  (seed)")
    for tolerance, ratios in zip(TOLERANCES, np.array(used).T, strict=True):
        median, high, largest = np.percentile(ratios, [50, 99, 100])
        print(f"{tolerance:9g}  {median:9.3f}{high:9.3f}{largest:9.3f}  ({seeds[ratios.argmax()]})")
