"""Run the Gibbs sampler from every mode, since its chains do not cross from one to another."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ..errors import AccuracyWarning, recording, warn
from ..linalg.arrays import Indices, back_substitute
from .draws import Draws
from .gaussian.marginal import GaussianMarginal
from .gaussian.problem import GaussianProblem
from .mcmc import gibbs
from .mcmc.evidence import can_bridge, log_evidence
from .quadrature.posterior import MOST_AXES, peaks

_MOST_MODES = 4


def sample(problem: GaussianProblem, count: int, rng: np.random.Generator) -> Draws:
    """`count` draws in four chains. The modes are found with normal errors of known variance."""
    problem = replace(problem, all_dense=True) if problem.categories else problem
    if not problem.priors.stated or problem.with_known_variances().process.blocks.size > MOST_AXES:
        return gibbs.sample(problem, count, rng)
    with recording(silent=True):
        heights, places = zip(
            *peaks(GaussianMarginal.of(problem.with_known_variances()), 60)[:_MOST_MODES], strict=True
        )
    runs = [gibbs.sample(problem, count, rng, _start(problem, place)) for place in places]
    if len(runs) == 1:
        return runs[0]
    if can_bridge(problem, runs[0]):
        shares = softmax([log_evidence(problem, run, rng)[0] for run in runs])
    else:
        shares = softmax(heights)
        warn(
            "A prior is so far from the data that the posterior has separate modes, and there are too few "
            "draws to weigh them. Their shares of the draws are rough. Check the priors, "
            "or ask for more draws.",
            AccuracyWarning,
        )
    return _interleaved(runs, rng.choice(len(runs), len(runs[0]), p=shares))


def _start(problem: GaussianProblem, place: list[float]) -> Draws:
    """A draw for every chain to start from: the parameters at a peak, with γ at zero."""
    regression, u = problem.regression, np.tile(place, (gibbs.CHAINS, 1))
    variance = problem.process.blocks.columns("variance")
    u = np.insert(u, [variance.start] * (variance.stop - variance.start), 0, axis=1)
    phi, scale = problem.priors.axes.values(u[:, :-1]), problem.scale.value(u[:, -1])
    R = regression.with_priors(regression.triangles(phi)[0], phi, scale)
    return Draws(
        phi, regression.to_beta(back_substitute(R[:, :-1, :-1], R[:, :-1, -1:])[:, :, 0], phi), scale
    )


def _interleaved(runs: list[Draws], chosen: Indices) -> Draws:
    """Each draw from the run that was chosen for it."""
    stacks = {name: np.array([getattr(run, name) for run in runs]) for name in runs[0].arrays}
    return runs[0].with_arrays(
        {name: stack[chosen, np.arange(len(chosen))] for name, stack in stacks.items()}
    )
