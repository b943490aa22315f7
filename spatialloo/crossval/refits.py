"""Cross-validation by brute force: run the sampler again with the held-out outcomes as parameters."""

from dataclasses import dataclass

import numpy as np

from ..inference import gibbs
from ..inference.convergence import r_hat, relative_efficiency
from ..inference.problem import Problem
from ..linalg import parallel
from ..linalg.arrays import Floats, Mask, slices
from .scores import Fold, Scores
from .streaming import conditionals


@dataclass(frozen=True, eq=False)
class Refit:
    """What one run found."""

    scores: Scores
    blamed: Mask  # (K,) the columns that left areas without a score
    r_hat: float = 1.0  # the largest among the parameters
    imputed: Floats | None = None  # (S,) for a single area: the sampler's draws of its outcome
    conditional: Floats | None = None  # (S,) and one draw from each of its conditional distributions


def refit(problem: Problem, folds: list[Fold], draws: int, seed: int) -> list[Refit]:
    """One run for each fold. A fold's random numbers depend on the seed and its first area alone."""
    threads = parallel.CORES if 2000 < problem.process.size < 200_000 else 1
    if problem.process.dimensions:
        _ = problem.process.log_det.rough  # once, before the work is shared out
    return parallel.run(_refit, (problem, draws, seed), folds, label="Refitting", threads=threads)


def _refit(shared: tuple[Problem, int, int], fold: Fold) -> Refit:
    problem, count, seed = shared
    reduced, lost = problem.without(fold.members)
    areas = np.setdiff1d(fold.members[: fold.scored], lost.areas)
    if not len(areas):
        return Refit(Scores(areas), lost.involved)
    rng = np.random.default_rng([seed, int(fold.members[0])])
    draws = gibbs.sample(reduced, count, rng)
    assert draws.imputed is not None
    imputed = draws.imputed.T[np.searchsorted(np.flatnonzero(~reduced.known), areas)]
    y, size = problem.y[areas], 2**17 / len(draws)

    parts, conditional = [], None
    blocks = conditionals(reduced, draws).blocks(areas, size, y[:, None] - imputed)
    for run, block in zip(slices(len(areas), size), blocks, strict=True):
        if len(fold.members) == 1:
            conditional = y[0] + block.sample(rng)[0]
        columns = block.describe()(np.full(imputed[run].shape, 1 / len(draws)))
        log_lik = block.log_density()
        top = log_lik.max(axis=1)
        density = np.exp(log_lik - top[:, None])
        effective = len(draws) * relative_efficiency(density, draws.chains)
        mean = density.mean(axis=1)
        parts.append(
            {
                "elpd": top + np.log(mean),
                "mcse": density.std(axis=1, ddof=1) / mean / np.sqrt(effective),
                "loo_mean": y[run] + columns["loo_mean"],
                "loo_sd": columns["loo_sd"],
                "pit": columns["pit"],
            }
        )
    worst = float(r_hat(draws.by_chain()).max())
    single = None if conditional is None else imputed[0]
    return Refit(Scores.joined(areas, parts), lost.involved, worst, single, conditional)
