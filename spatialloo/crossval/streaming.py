"""Pass over draws × areas a block at a time, on all cores, without ever holding the whole."""

from dataclasses import dataclass

import numpy as np

from ..inference.conditionals import Conditionals
from ..inference.draws import Draws
from ..inference.gaussian.deviations import Deviations, Scaled, in_single_precision
from ..inference.mcmc.convergence import relative_efficiency
from ..linalg.arrays import Floats, Indices, slices
from ..runtime import parallel
from . import psis
from .scores import Scores

_CELLS = 2**18  # in a block: few enough for the cache, and enough that threads seldom wait for each other


@dataclass(frozen=True, eq=False)
class _Pass:
    source: Conditionals
    y: Floats
    draws: int
    chains: int | None
    predictive: bool = False


def importance_scores(
    source: Conditionals, draws: Draws, y: Floats, areas: Indices, *, predictive: bool
) -> list[Scores]:
    """PSIS for the areas. `predictive` adds the columns that need the weights themselves."""
    tasks = _tasks(source.in_order(areas), source.cost * len(draws))
    if not (predictive or draws.chains) and (deviations := in_single_precision(source, draws)):
        return parallel.run(_deviations_task, (deviations, len(draws)), tasks, label="Importance sampling")
    work = _Pass(source, y, len(draws), draws.chains, predictive)
    return parallel.run(_importance_task, work, tasks, label="Importance sampling")


def log_likelihood(source: Conditionals, areas: Indices, out: Floats, columns: Indices) -> None:
    """Write log p(yᵢ | y₋ᵢ, θ) into out[:, columns[i]] for each of the areas i."""

    def fill(_: None, areas: Indices) -> None:
        size = _CELLS / len(out)
        for part, block in zip(slices(len(areas), size), source.blocks(areas, size), strict=True):
            out[:, columns[areas[part]]] = block.log_density().T

    with parallel.locally():
        parallel.run(
            fill, None, _tasks(source.in_order(areas), source.cost * len(out)), label="Log-likelihood"
        )


def matrix_scores(log_lik: Floats, r_eff: Floats, columns: Indices) -> list[Scores]:
    """PSIS for some columns of a ready matrix (S, N), with r_eff (N,)."""

    def task(_: None, areas: Indices) -> Scores:
        runs = (areas[part] for part in slices(len(areas), _CELLS / len(log_lik)))
        blocks = (np.array(log_lik.T[run], order="C") for run in runs)
        return Scores(areas, psis.scores([psis.digest(blocks, len(log_lik), r_eff[areas])], len(log_lik)))

    with parallel.locally():
        return parallel.run(task, None, _tasks(columns, len(log_lik)), label="Importance sampling")


def _tasks(areas: Indices, cells_per_area: int) -> list[Indices]:
    return [areas[part] for part in slices(len(areas), 2**22 / cells_per_area)]


def _deviations_task(shared: tuple[Deviations | Scaled, int], areas: Indices) -> Scores:
    source, draws = shared
    centres, blocks = source.blocks(areas, _CELLS / draws)
    columns = psis.scores([psis.digest(blocks, draws, np.ones(len(areas)))], draws)
    for name in ("elpd_psis", "lpd", "mean_log_lik"):
        columns[name] += centres
    return Scores(areas, columns)


def _importance_task(work: _Pass, areas: Indices) -> Scores:
    digests, weighted = [], []
    for block in work.source.blocks(areas, _CELLS / work.draws):
        mix = block.describe() if work.predictive else None
        log_lik = block.log_density()
        r_eff: Floats = np.ones(len(log_lik))
        if work.chains:
            r_eff = relative_efficiency(np.exp(log_lik - log_lik.max(axis=1, keepdims=True)), work.chains)
        if mix:
            columns, weights = psis.weigh(log_lik, r_eff)
            weighted.append(columns | mix(weights) | {"elpd": columns["elpd_psis"]})
        else:
            digests.append(psis.digest([log_lik], work.draws, r_eff))
    if digests:
        return Scores(areas, psis.scores(digests, work.draws))
    scores = Scores.joined(areas, weighted)
    scores.columns["loo_mean"] += work.y[areas]
    return scores
