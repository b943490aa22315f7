"""Pass over draws × areas a block at a time, on all cores, without ever holding the whole."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..inference.gaussian.conditional import Block, NormalConditionals
from ..inference.gaussian.problem import Draws, Problem
from ..inference.mcmc.convergence import relative_efficiency
from ..inference.robust.conditionals import RobustConditionals
from ..linalg.arrays import Floats, Indices, slices
from ..runtime import parallel
from . import psis
from .deviations import Deviations, Scaled, in_single_precision
from .scores import Scores

_CELLS = 2**18  # in a block: few enough for the cache, and enough that threads seldom wait for each other
Conditionals = NormalConditionals | RobustConditionals


def conditionals(problem: Problem, draws: Draws) -> Conditionals:
    """The conditional distributions of the problem's family."""
    return (RobustConditionals if problem.robust else NormalConditionals)(problem, draws)


@dataclass(frozen=True, eq=False)
class _Pass:
    source: Conditionals
    y: Floats
    draws: int
    chains: int | None
    predictive: bool = False

    def blocks(self, areas: Indices) -> Iterator[tuple[Indices, Block]]:
        size = _CELLS / self.draws
        runs = (areas[part] for part in slices(len(areas), size))
        return zip(runs, self.source.blocks(areas, size), strict=True)


def importance_scores(problem: Problem, draws: Draws, *, predictive: bool) -> list[Scores]:
    """PSIS for every area with a score. `predictive` adds the columns that need the weights themselves."""
    source = conditionals(problem, draws)
    tasks = _scored_tasks(problem, source, len(draws))
    if not (predictive or draws.chains) and (deviations := in_single_precision(source, draws)):
        return parallel.run(_deviations_task, (deviations, len(draws)), tasks, label="Importance sampling")
    work = _Pass(source, problem.y, len(draws), draws.chains, predictive)
    return parallel.run(_importance_task, work, tasks, label="Importance sampling")


def log_likelihood(problem: Problem, draws: Draws, out: Floats, columns: Indices) -> None:
    """Write log p(yᵢ | y₋ᵢ, θ) into out[:, columns[i]] for every area i with a score."""
    work = _Pass(conditionals(problem, draws), problem.y, len(draws), draws.chains)

    def fill(_: None, areas: Indices) -> None:
        for run, block in work.blocks(areas):
            out[:, columns[run]] = block.log_density().T

    with parallel.locally():
        parallel.run(fill, None, _scored_tasks(problem, work.source, len(draws)), label="Log-likelihood")


def t_weights(problem: Problem, draws: Draws) -> Scores:
    """The robust family's precision weights alone."""
    source, areas = RobustConditionals(problem, draws), np.flatnonzero(problem.known)
    return Scores.joined(areas, [{"t_weight": source.t_weight(run)} for run in _tasks(areas, len(draws))])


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


def _scored_tasks(problem: Problem, source: Conditionals, draws: int) -> list[Indices]:
    """The areas with a score, in the order in which `source` is fastest."""
    areas = problem.scored
    if isinstance(source, RobustConditionals):  # they cost more, and less among others of their degree
        return _tasks(areas[source.degrees[areas].argsort(kind="stable")], 16 * draws)
    if not source.innovations.linear:  # each block works out its neighbours' innovations, so should have few
        place = np.argsort(reverse_cuthill_mckee(problem.process.W, symmetric_mode=False))
        areas = areas[place[areas].argsort()]
    return _tasks(areas, draws)


def _deviations_task(shared: tuple[Deviations | Scaled, int], areas: Indices) -> Scores:
    source, draws = shared
    centres, blocks = source.blocks(areas, _CELLS / draws)
    columns = psis.scores([psis.digest(blocks, draws, np.ones(len(areas)))], draws)
    for name in ("elpd_psis", "lpd", "mean_log_lik"):
        columns[name] += centres
    return Scores(areas, columns)


def _importance_task(work: _Pass, areas: Indices) -> Scores:
    digests, weighted = [], []
    for _, block in work.blocks(areas):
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
