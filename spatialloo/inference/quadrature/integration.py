"""Integrate a posterior: on a grid where one can serve, and otherwise on Sobol nodes."""

from copy import copy

import numpy as np

from ...runtime import routes
from ..draws import Draws
from . import posterior, sobol
from .marginal import Marginal
from .posterior import MOST_AXES, GridPosterior
from .sobol import SobolPosterior

Posterior = GridPosterior | SobolPosterior


def integrate(marginal: Marginal, seed: int) -> Posterior:
    """The posterior of a model's axes. The seed matters only to Sobol nodes."""
    if routes.takes("sobol nodes", len(marginal.axes) - 1 > MOST_AXES):
        return sobol.integrate(marginal, None, 0.0, seed)
    return posterior.integrate(marginal)


def integrate_near(marginal: Marginal, near: Posterior, *, deeper: float = 0.0) -> Posterior:
    """The posterior of `near`'s model with other outcomes known. `deeper` reaches further into the tails."""
    marginal = copy(marginal)  # whatever it learns of new ranges must not change the results of `near`
    if isinstance(near, SobolPosterior):
        return sobol.integrate(marginal, near, deeper, near.seed)
    return posterior.integrate(marginal, deeper=deeper)


def draw(posterior: Posterior, count: int, rng: np.random.Generator) -> Draws:
    """`count` independent draws of all the parameters."""
    return posterior.marginal.draw(posterior.draw_phi(count, rng), posterior.scale_axis, rng)
