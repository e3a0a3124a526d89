"""`infer` on the published gene trees, against `fit` on the topology that ASTRAL-IV gives."""

import time

import stinfer
from benchmarks.common.arguments import new_parser
from benchmarks.common.published import DATA, SETS, require_data


def name(clade: tuple[str, ...]) -> str:
    species = sorted(clade)
    return f"({', '.join(species[:5])}{f', ... {len(species)} in all' * (len(species) > 5)})"


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("classes", choices=("1", "auto"))
    parser.add_argument("sets", nargs="*", default=SETS, metavar="SET", help=", ".join(SETS))
    arguments = parser.parse_args()
    require_data()
    classes = 1 if arguments.classes == "1" else "auto"
    for key in arguments.sets:
        options = SETS[key] | {"classes": classes, "intervals": "none"}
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
