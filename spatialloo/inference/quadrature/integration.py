"""Integrate a posterior: on a grid where one can serve, and otherwise on sampled nodes."""

from ..gaussian.problem import Problem
from . import posterior, sobol
from .posterior import MOST_AXES, GridPosterior
from .sobol import SampledPosterior

Posterior = GridPosterior | SampledPosterior


def integrate(problem: Problem, seed: int) -> Posterior:
    """The seed matters only to sampled nodes."""
    if problem.process.dimensions > MOST_AXES:
        return sobol.integrate(problem, None, 0.0, seed)
    return posterior.integrate(problem)


def integrate_near(problem: Problem, near: Posterior, *, deeper: float = 0.0) -> Posterior:
    """For the process of `near`, with other outcomes known. `deeper` reaches further into the tails."""
    if isinstance(near, SampledPosterior):
        return sobol.integrate(problem, near, deeper, near.seed)
    return posterior.integrate(problem, near, deeper=deeper)
