"""`infer` on the published gene trees, against `fit` on the topology that ASTRAL-IV gives.

Usage: python benchmarks/published_sets.py (1 | auto) [SET ...]   the first is --classes.
"""

import sys
import time
import warnings
from collections.abc import Mapping
from pathlib import Path

import stinfer

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ALGAE = "Nephroselmis_pyriformis,Uronema_sp,Pyramimonas_parkeae,Monomastix_opisthostigma"

SETS = {
    "yeast": {"outgroup": "Calb"},
    "primates": {"outgroup": "Sloth"},
    "papionini": {},
    "heliconius": {
        "outgroup": "ethilla,hecale,pardalinus,sergestus",
        "map": DATA / "heliconius" / "map.txt",
    },
    "mammals": {"outgroup": "Chicken"},
    "bees": {"outgroup": "Lasioglossum_albipes"},
    "plants": {"outgroup": ALGAE},
}


def as_flags(options: Mapping[str, object]) -> list[object]:
    return [word for key, value in options.items() for word in (f"--{key}", value)]


def name(clade: tuple[str, ...]) -> str:
    species = sorted(clade)
    return f"({', '.join(species[:5])}{f', ... {len(species)} in all' * (len(species) > 5)})"


def main(classes: str, *chosen: str) -> None:
    if not DATA.is_dir():
        raise SystemExit("../shared/data is absent")
    warnings.simplefilter("ignore", stinfer.StinferWarning)
    for key in chosen or SETS:
        options = SETS[key] | {"classes": 1 if classes == "1" else "auto", "intervals": "none"}
        genes, began = DATA / key / "genes.tre", time.process_time()
        found = stinfer.infer(genes, **options)
        spent = time.process_time() - began
        given = stinfer.fit(DATA / key / "species.tre", genes, **options)
        print(
            f"{key}: infer {found.log_likelihood:.3f} ({len(found.classes)} classes, "
            f"{spent:.0f} CPU s), ASTRAL-IV's tree {given.log_likelihood:.3f}"
        )
        for label, one, other in [("stinfer", found, given), ("ASTRAL-IV", given, found)]:
            known = {frozenset(branch.clade) for branch in other.branches}
            for branch in one.branches:
                if frozenset(branch.clade) not in known:
                    support = "" if branch.support is None else f", support {branch.support:.2f}"
                    print(f"  only {label}: {name(branch.clade)}{support}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
