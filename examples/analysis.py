"""A whole analysis from Python: `python examples/analysis.py [PREFIX]`.

It infers the species tree and tests it against two rivals. With a prefix, it writes the report.
"""

import sys
from pathlib import Path

import stinfer

here = Path(__file__).parent
prefix = sys.argv[1] if len(sys.argv) > 1 else None
data = {"genes": here / "genes.tre", "map": here / "map.txt", "classes": 1}

inferred = stinfer.infer(**data, prefix=prefix, redo=True)
for branch in inferred.branches:
    if branch.support is not None:
        print(f"{', '.join(branch.clade)}: support {branch.support:.2f}")

tests = stinfer.compare([f"inferred {inferred.tree}", here / "rivals.tre"], **data)
for model in tests.models:
    print(f"{model.name}: log-likelihood {model.log_likelihood:.1f}, p (AU) {model.p_au:.3f}")

if prefix:
    print(f"Report: {prefix}.html")
