"""Pass over draws × areas a block at a time, on all cores, without ever holding the whole."""

from dataclasses import dataclass

import numpy as np

from ..inference.conditionals import Centred, Conditionals
from ..inference.draws import Draws
from ..inference.mcmc.convergence import relative_efficiency
from ..linalg.arrays import Floats, Indices, log_sum_exp, slices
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
    predictive: bool
    means: bool


def importance_scores(
    source: Conditionals, draws: Draws, y: Floats, areas: Indices, *, predictive: bool, means: bool
) -> list[Scores]:
    """PSIS for the areas. `predictive` adds the columns that need the weights, and `means` the `_means`."""
    tasks = _tasks(source.in_order(areas), source.cost * len(draws))
    if not (predictive or means or draws.chains) and (centred := source.centred()):
        return parallel.run(_centred_task, (centred, len(draws)), tasks, label="Importance sampling")
    work = _Pass(source, y, len(draws), draws.chains, predictive, means)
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
        digests, means = [], []
        for part in slices(len(areas), _CELLS / len(log_lik)):
            block = np.array(log_lik.T[areas[part]], order="C")
            means.append(_means(block))
            digests.append(psis.digest(block, r_eff[areas[part]]))
        return Scores(areas, psis.scores(digests, len(log_lik)) | Scores.joined(areas, means).columns)

    with parallel.locally():
        return parallel.run(task, None, _tasks(columns, len(log_lik)), label="Importance sampling")


def _tasks(areas: Indices, cells_per_area: int) -> list[Indices]:
    return [areas[part] for part in slices(len(areas), 2**22 / cells_per_area)]


def _means(log_lik: Floats) -> dict[str, Floats]:
    """`lpd`, the log of each area's mean likelihood, and `mean_log_lik`, from a block (areas, draws)."""
    return {
        "lpd": log_sum_exp(log_lik, axis=1) - np.log(log_lik.shape[1]),
        "mean_log_lik": log_lik.mean(axis=1),
    }


def _centred_task(shared: tuple[Centred, int], areas: Indices) -> Scores:
    source, draws = shared
    centres, blocks = source.blocks(areas, _CELLS / draws)
    columns = psis.scores([psis.digest(block, np.ones(len(block))) for block in blocks], draws)
    columns["elpd_psis"] += centres
    return Scores(areas, columns)


def _importance_task(work: _Pass, areas: Indices) -> Scores:
    digests, parts = [], []
    for block in work.source.blocks(areas, _CELLS / work.draws):
        mix = block.describe() if work.predictive else None
        log_lik = block.log_density()
        parts.append(_means(log_lik) if work.means else {})
        r_eff: Floats = np.ones(len(log_lik))
        if work.chains:
            r_eff = relative_efficiency(np.exp(log_lik - log_lik.max(axis=1, keepdims=True)), work.chains)
        if mix:
            columns, weights = psis.weigh(log_lik, r_eff)
            parts[-1] |= columns | mix(weights) | {"elpd": columns["elpd_psis"]}
        else:
            digests.append(psis.digest(log_lik, r_eff))
    scores = Scores.joined(areas, parts)
    if digests:
        scores.columns.update(psis.scores(digests, work.draws))
    else:
        scores.columns["loo_mean"] += work.y[areas]
    return scores
