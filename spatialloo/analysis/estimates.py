"""What a posterior says, as labelled tables: parameters, impacts, predictions and Moran's I."""

import numpy as np
import pandas as pd

from ..crossval import streaming
from ..crossval.robust import central_spread
from ..errors import InputError, counted
from ..inference.impacts import impacts
from ..inference.imputation import with_samples
from ..inference.mcmc import convergence
from ..inference.moran import moran
from ..inference.quadrature.predictive import mixtures
from ..inputs.design import warn_of_partial_impacts
from ..linalg.arrays import Floats
from ..runtime import memory
from ..runtime.terminal import working
from .labelling import by_area, summarise, with_cells
from .records import FittedModel


def draws_table(fit: FittedModel) -> pd.DataFrame:
    """Draws × parameters. Draws that came with their own η have no coefficients."""
    values, model = fit.draws.values(), fit.model
    table = pd.DataFrame(values, columns=model.parameters[-values.shape[1] :])
    if fit.problem.process.random_effects:
        table["sd_area"] *= table["sigma"]
    return table[model.coefficients * (fit.draws.eta is None) + model.scalars]


def summary(fit: FittedModel) -> pd.DataFrame:
    """One row for each parameter."""
    return summarised(draws_table(fit), fit.draws.chains)


def summarised(draws: pd.DataFrame, chains: int | None) -> pd.DataFrame:
    """One row for each column, with the diagnostics of Markov chains if they are such."""
    table = summarise(draws)
    if chains and len(draws) >= 4 * chains and len(table):
        by_chain = draws.to_numpy().T.reshape(len(table), chains, -1)
        table["ess"], table["r_hat"] = convergence.bulk_size(by_chain), convergence.r_hat(by_chain)
    return table


def log_likelihood(fit: FittedModel) -> Floats:
    """log p(yᵢ | y₋ᵢ, θ): (draws, rows of the data)."""
    design = fit.model.design
    shape = len(fit.draws), len(design.table)
    work = f"A log-likelihood of {counted(shape[0], 'draw')} × {counted(shape[1])}"
    memory.require(8.0 * shape[0] * shape[1], work, "fit.loo() never holds it whole; or use fewer draws.")
    values = np.full(shape, np.nan)
    with working():
        streaming.log_likelihood(fit.problem, fit.draws, values, design.kept)
    return values


def impacts_table(fit: FittedModel) -> pd.DataFrame:
    """The direct, indirect and total impact of each column of the formula."""
    require_linear(fit, "impacts()")
    design, columns = fit.model.design, fit.model.columns
    warn_of_partial_impacts(design)
    beta = np.zeros((len(fit.draws), len(design.names) + 1))
    beta[:, columns] = fit.draws.beta
    own = [j for j in columns.tolist() if design.names[j] != "Intercept" and j not in design.lags.values()]
    lagged = beta[:, [design.lags.get(j, -1) for j in own]]  # the spare last column is zero
    with working():
        direct, total = impacts(fit.problem.process, fit.draws.phi, beta[:, own], lagged)
    levels = [design.names[j] for j in own], ["direct", "indirect", "total"]
    effects = np.stack([direct, total - direct, total], axis=2).reshape(len(beta), -1)
    index = pd.MultiIndex(levels, np.indices((len(own), 3)).reshape(2, -1), names=["term", "effect"])
    return summarised(pd.DataFrame(effects, columns=index), fit.draws.chains)


def predictions(fit: FittedModel) -> pd.DataFrame:
    """The predictive distribution of each missing outcome."""
    problem, missing = fit.problem, np.flatnonzero(~fit.problem.known)
    table = np.empty((4, len(missing)))
    with working():
        if len(missing) and fit.quadrature:
            for part, mixture in mixtures(fit.quadrature):
                table[:, part] = *mixture.moments(), mixture.quantile(0.025), mixture.quantile(0.975)
        elif len(missing):
            imputed = with_samples(problem, fit.draws, fit.generator()).imputed
            assert imputed is not None
            samples = imputed[:, : len(missing)]
            even = np.full(samples.T.shape, 1 / len(samples))
            spread = central_spread(samples.T, even) if problem.robust else samples.std(axis=0, ddof=1)
            table[:] = samples.mean(axis=0), spread, *np.quantile(samples, [0.025, 0.975], axis=0)
    table[:, np.isin(missing, fit.model.unpredicted)] = np.nan
    design = fit.model.design
    columns = dict(zip(("mean", "sd", "lower", "upper"), table, strict=True))
    rows = design.table.iloc[design.kept[missing]]
    return with_cells(by_area(rows, columns), rows, design.panel)


def moran_check(fit: FittedModel) -> pd.Series:
    """Moran's I of the innovations, against replicates from the model."""
    if fit.model.design.W is None:
        raise InputError('Moran\'s I needs weights. Give the model some, such as "queen".')
    with working():
        observed, replicated = moran(fit.problem, fit.draws, fit.generator())
    values = *np.quantile(observed, [0.5, 0.025, 0.975]), np.mean(replicated >= observed)
    return pd.Series(values, ["median", "lower", "upper", "p_value"], name="Moran's I")


def require_linear(fit: FittedModel, what: str) -> None:
    """Refuse `what` for draws that have no coefficients."""
    if fit.draws.eta is not None:
        raise InputError(
            f"{what} needs the model's own linear predictor, but these draws came with eta. Use "
            'loo("psis"), or import the coefficients instead.'
        )
