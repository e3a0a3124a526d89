"""Fit one factor that multiplies every length of a tree: `python examples/scale.py`.

The gene trees were simulated on this species tree, so the factor should be near 1.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import stinfer

here = Path(__file__).parent
model = stinfer.Likelihood(here / "species.tre", here / "genes.tre")
shape = model.lengths


def loss(factor: np.ndarray) -> tuple[float, float]:
    at = model.evaluate(factor * shape, gradient=True)
    return -at.log_likelihood, -(at.gradient @ shape)


best = minimize(loss, x0=[0.5], jac=True, bounds=[(0, 20)])
print(f"factor {best.x[0]:.3f}, log-likelihood {-best.fun:.2f}")
