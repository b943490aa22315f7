"""From a checked model to its posterior: by quadrature, or by the sampler."""

from dataclasses import replace

import numpy as np

from ..errors import AccuracyWarning, counted, first_few, warn
from ..inference import gibbs_modes
from ..inference.mcmc import convergence
from ..inference.quadrature.integration import draw, integrate
from ..inputs.options import FEWEST_DRAWS, Seed, fixed_seed, whole_number
from ..linalg.arrays import Floats
from ..runtime import memory
from ..runtime.parallel import Workers
from ..runtime.terminal import showing, working
from .checks.bounds import warn_if_piled
from .checks.serial import warn_if_serial
from .checks.spread import warn_if_collapsed
from .records import CheckedModel, FittedModel


@showing("Fitting")
def fit_model(model: CheckedModel, count: int, seed: Seed, executor: Workers | None = None) -> FittedModel:
    """Fit by quadrature, or by Gibbs sampling if the family is robust or sampled nodes degenerate."""
    count, seed = whole_number("draws", count, FEWEST_DRAWS), fixed_seed(seed)
    problem, rng = model.problem, np.random.default_rng(seed)
    memory.require(40.0 * count * len(model.parameters), counted(count, "draw"), "Ask for fewer.")
    with working(executor) as notes:
        posterior = integrate(model.family.marginal(problem), seed) if model.family.marginal else None
        if posterior and not posterior.degenerate:
            draws = draw(posterior, count, rng)
        else:
            posterior, draws = None, gibbs_modes.sample(problem, count, rng)
            _warn_of_poor_mixing(model.parameters, draws.by_chain())
        fit = FittedModel(model, problem, draws, seed, (), quadrature=posterior)
        warn_if_piled(fit)
        warn_if_collapsed(fit)
        warn_if_serial(fit)
    return replace(fit, notes=(*model.notes, *notes))


def _warn_of_poor_mixing(names: list[str], chains: Floats) -> None:
    if (poor := convergence.poorly_mixed(chains)).any():
        warn(
            f"The chains have not mixed well enough for {first_few(np.array(names)[poor])}: R-hat is up to "
            f"{convergence.r_hat(chains).max():.3f} (aim for under {convergence.HIGHEST_R_HAT}) and the "
            f"effective sample size down to {convergence.bulk_size(chains).min():.0f} (aim for over "
            f"{convergence.ENOUGH}). Ask for more draws.",
            AccuracyWarning,
        )
