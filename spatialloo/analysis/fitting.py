"""From a checked model to its posterior: by quadrature, by the sampler, or from imported draws."""

import numpy as np

from ..errors import AccuracyWarning, counted, first_few, warn
from ..inference.imputation import with_samples
from ..inference.mcmc import convergence, gibbs
from ..inference.problem import Draws
from ..inference.quadrature import sampling
from ..inference.quadrature.posterior import integrate
from ..inputs.draws import import_draws
from ..inputs.options import FEWEST_DRAWS, Seed, fixed_seed, whole_number
from ..linalg.arrays import Floats
from ..runtime import memory
from ..runtime.parallel import Workers
from ..runtime.terminal import working
from .parameters import check_range
from .records import CheckedModel, FittedModel


def fit_model(model: CheckedModel, count: int, seed: Seed, executor: Workers | None = None) -> FittedModel:
    """Fit by quadrature, or by Gibbs sampling if the family is robust."""
    count, seed = whole_number("draws", count, FEWEST_DRAWS), fixed_seed(seed)
    problem, rng = model.problem, np.random.default_rng(seed)
    memory.require(40.0 * count * len(model.parameters), counted(count, "draw"), "Ask for fewer.")
    with working(executor) as notes:
        if problem.robust:
            posterior, draws = None, gibbs.sample(problem, count, rng)
            _warn_of_poor_mixing(model.parameters, draws.by_chain())
        else:
            posterior = integrate(problem)
            draws = sampling.draw(posterior, count, rng)
    return FittedModel(model, problem, draws, seed, (*model.notes, *notes), quadrature=posterior)


def _warn_of_poor_mixing(names: list[str], chains: Floats) -> None:
    if (poor := convergence.poorly_mixed(chains)).any():
        warn(
            f"The chains have not mixed well enough for {first_few(np.array(names)[poor])}: R-hat is up to "
            f"{convergence.r_hat(chains).max():.3f} (aim for under {convergence.HIGHEST_R_HAT}) and the "
            f"effective sample size down to {convergence.bulk_size(chains).min():.0f} (aim for over "
            f"{convergence.ENOUGH}). Ask for more draws.",
            AccuracyWarning,
        )


def import_fit(model: CheckedModel, source: object, eta: object) -> FittedModel:
    """A fit from another sampler's draws."""
    problem, spatial = model.problem, list(model.kind.specification.parameters)
    coefficients = model.coefficients if eta is None else []
    with working() as notes:
        found = import_draws(source, coefficients + model.scalars, eta, model.design)
        table = found.table
        for name in spatial:
            check_range(problem.process, name, table[name].min())
            check_range(problem.process, name, table[name].max())
        if eta is not None:
            problem = problem.on_columns(np.zeros(problem.X.shape[1], dtype=bool), problem.y)
        draws = Draws(
            phi=table[spatial].to_numpy(float),
            beta=table[coefficients].to_numpy(float),
            sigma=table["sigma"].to_numpy(),
            nu=table["nu"].to_numpy() if problem.priors.nu else None,
            chains=found.chains,
            imputed=found.imputed if problem.robust else None,
            eta=found.eta,
        )
        if problem.robust:  # its missing outcomes cannot be integrated out
            draws = with_samples(problem, draws, np.random.default_rng(0))
    return FittedModel(model, problem, draws, 0, (*model.notes, *notes), imported=True)
