"""A posterior's draws, their summary, and the pointwise log-likelihood."""

import numpy as np
import pandas as pd

from ...crossval import streaming
from ...errors import InputError, counted
from ...inference.mcmc import convergence
from ...linalg.arrays import Floats
from ...runtime import memory
from ...runtime.terminal import showing, working
from ..labelling import summarise
from ..records import FittedModel


def draws_table(fit: FittedModel) -> pd.DataFrame:
    """Draws × parameters. Draws that came with their own η have no coefficients."""
    values, model = fit.draws.values(), fit.model
    table = pd.DataFrame(values, columns=model.parameters[-values.shape[1] :])
    if fit.problem.process.noise.random_effects:
        table["sd_area"] *= table["sigma"]
    return table[model.coefficients * (fit.draws.eta is None) + model.scalars]


def summary(fit: FittedModel) -> pd.DataFrame:
    """The posterior's summary, with a row for each parameter."""
    return summarised(draws_table(fit), fit.draws.chains)


@showing("Summarising")
def summarised(draws: pd.DataFrame, chains: int | None) -> pd.DataFrame:
    """The summary of each column of draws, with the diagnostics of Markov chains if they are such."""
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
        streaming.log_likelihood(fit.conditionals(), fit.problem.scored, values, design.kept)
    return values


def require_linear(fit: FittedModel, what: str) -> None:
    """Refuse `what` for draws that have no coefficients."""
    if fit.draws.eta is not None:
        raise InputError(
            f"{what} needs the model's own linear predictor, but these draws came with eta. Use "
            'loo("psis"), or import the coefficients instead.'
        )


def all_coefficients(fit: FittedModel) -> Floats:
    """β (S, K) for every column of the design, with zeros for those that were left out."""
    beta = np.zeros((len(fit.draws), len(fit.model.design.names)))
    beta[:, fit.model.columns] = fit.draws.beta
    return beta
