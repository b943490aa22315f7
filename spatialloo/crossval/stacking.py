"""Stacking (Yao, Vehtari, Simpson and Gelman, 2018): the mixture of models that predicts best."""

import numpy as np
from scipy.optimize import minimize

from ..linalg.arrays import Floats


def stacking_weights(elpd: Floats) -> Floats:
    """Weights (models,) on the simplex that maximise Σᵢ log Σₖ wₖ exp(elpd[i, k]).

    With the weights' sum subtracted from the mean score, the optimum over w ≥ 0 sums to one by itself,
    so bounds are the only constraint and a useless model gets exactly zero.
    """
    density = np.exp(elpd - elpd.max(axis=1, keepdims=True))

    def loss(weights: Floats) -> tuple[float, Floats]:
        # At the optimum no area's mixture is below 1/N. A straight line under that keeps the loss finite.
        mixture, floor = density @ weights, 0.1 / len(density)
        safe = np.maximum(mixture, floor)
        score = np.log(safe) + (mixture - safe) / floor
        return float(weights.sum() - score.mean()), 1 - (1 / safe) @ density / len(density)

    count = elpd.shape[1]
    options = {"ftol": 0, "gtol": 1e-11, "maxiter": 2000}
    best = minimize(loss, np.full(count, 1 / count), jac=True, bounds=[(0, None)] * count, options=options).x
    return np.asarray(best / best.sum())
