"""Cross-validation by brute force: run the sampler again with the held-out outcomes as parameters."""

from dataclasses import dataclass

import numpy as np

from ..inference import gibbs_modes
from ..inference.draws import Draws
from ..inference.families import Family
from ..inference.gaussian.problem import GaussianProblem
from ..inference.mcmc.convergence import r_hat, relative_efficiency
from ..inference.mcmc.evidence import can_bridge, log_evidence
from ..inference.robust.conditionals import RobustConditionals
from ..linalg.arrays import Floats, Indices, slices
from ..runtime import parallel
from .scores import Fold, Scores

NOISY = 0.15  # a Monte Carlo error above which a mean of densities starts to understate its own error
_MOST_BRIDGES = 5  # in one fold; each takes another run of the sampler


@dataclass(frozen=True, eq=False)
class Refit:
    """What one run of the sampler found for a fold."""

    scores: Scores
    blamed: Indices  # the columns that left areas without a score
    r_hat: float = 1.0  # the largest among the parameters
    imputed: Floats | None = None  # (S,) for a single area: the sampler's draws of its outcome
    conditional: Floats | None = None  # (S,) and one draw from each of its conditional distributions


def refit(family: Family, problem: GaussianProblem, folds: list[Fold], draws: int, seed: int) -> list[Refit]:
    """Run the sampler without each fold. Its random numbers depend on the seed and its first area alone."""
    threads = parallel.fits_at_once(problem.process.size)
    if problem.process.spatial:
        _ = problem.process.determinant.log_det.rough  # once, before the work is shared out
    return parallel.run(_refit, (family, problem, draws, seed), folds, label="Refitting", threads=threads)


def t_weights(problem: GaussianProblem, draws: Draws) -> Scores:
    """The robust family's precision weights, which refits do not give."""
    source, areas = RobustConditionals(problem, draws), np.flatnonzero(problem.known)
    runs = slices(len(areas), 2**22 / len(draws))
    return Scores.joined(areas, [{"t_weight": source.t_weight(areas[run])} for run in runs])


def _refit(shared: tuple[Family, GaussianProblem, int, int], fold: Fold) -> Refit:
    family, problem, count, seed = shared
    reduced, lost = problem.without(fold.members)
    areas, blamed = fold.scored_but(lost.areas), np.flatnonzero(lost.involved)
    if not len(areas):
        return Refit(Scores(areas), blamed)
    rng = np.random.default_rng([seed, int(fold.members[0])])
    draws = gibbs_modes.sample(reduced, count, rng)
    assert draws.imputed is not None
    imputed = draws.imputed.T[np.searchsorted(np.flatnonzero(~reduced.known), areas)]
    y, size = problem.y[areas], 2**17 / len(draws)

    parts, conditional = [], None
    blocks = family.conditionals(reduced, draws).blocks(areas, size, y[:, None] - imputed)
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
    scores = Scores.joined(areas, parts)
    _bridge_surprises(scores, reduced, draws, y, rng)
    return Refit(scores, blamed, worst, single, conditional)


def _bridge_surprises(
    scores: Scores, reduced: GaussianProblem, draws: Draws, y: Floats, rng: np.random.Generator
) -> None:
    """Score gross outliers as a ratio of two marginal likelihoods, in place.

    Such an outcome is likely only under parameters that the run without it never visits. The mean of its
    density over that run then rests on a few draws, and can be wrong by any amount.
    """
    elpd, mcse = scores.columns["elpd"], scores.columns["mcse"]
    worst_first = np.argsort(-mcse)[: min(np.count_nonzero(mcse > NOISY), _MOST_BRIDGES)]
    if not len(worst_first) or not can_bridge(reduced, draws):
        return
    without, error = log_evidence(reduced, draws, rng)
    for position in worst_first:
        restored = reduced.with_outcomes(scores.areas[position], y[position])
        including, other_error = log_evidence(restored, gibbs_modes.sample(restored, len(draws), rng), rng)
        if (combined := np.hypot(error, other_error)) < mcse[position]:
            elpd[position], mcse[position] = including - without, combined
