"""From another sampler's draws to a posterior."""

import numpy as np

from ..inference.imputation import with_samples
from ..inference.problem import Draws
from ..inputs.draws import import_draws
from ..runtime.terminal import working
from .parameters import check_range
from .records import CheckedModel, FittedModel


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
