"""The posterior means of p(yᵢ | y₋ᵢ, θ) and of its log, by quadrature.

Less the exact score, they are an area's `p_loo` and its `influence`. Those are of order 1/N, so on a large
map a mean over draws would be all noise.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.special import betaln, digamma

from ..inference.gaussian import drawing
from ..inference.gaussian.conditional import NormalConditionals
from ..inference.gaussian.observed_precision import MarginalPrecision
from ..inference.quadrature.integration import Posterior, integrate_near
from ..linalg.arrays import LOG_2PI, Floats, Indices, log_sum_exp
from .node_sums import Batch
from .scores import Scores
from .shared_nodes import Block, Folds, Walk, tally


class InSampleTally:
    """The two means for single areas, in the walk's unit."""

    def __init__(self, walk: Walk) -> None:
        count = len(walk.folds[0].members)
        self.mean, self.lpd, self.weight = np.zeros(count), np.full((2, count), -np.inf), 0.0
        problem, areas = walk.posterior.problem, walk.folds[0].members[:, 0]
        # The walk's Q has the categories' coefficients integrated out, but they are part of θ.
        self.precision = MarginalPrecision(problem.regression, areas, areas) if problem.categories else None
        self.given: Floats = np.empty(0)  # its diagonal, at the present batch of nodes

    def include(self, block: Block) -> None:
        """Add a block."""
        Q, sets = block.Q[..., 0, 0], block.sets
        explained = block.explained
        if self.precision:
            self.given = self.given if sets.start else self.precision(block.batch.phi)[:, None]
            Q, explained = self.given[..., sets], explained + self.given[..., sets] - Q
        leverage, squares = explained / Q, block.r[..., 0] ** 2 / Q
        self.mean[sets] += mean_log_density(Q, leverage, squares, block.batch)
        self.lpd[:, sets] = np.logaddexp(
            self.lpd[:, sets], log_mean_density(Q, leverage, squares, block.batch)
        )
        self.weight += np.exp(block.batch.log_weight).sum() * (sets.start == 0)


def scores(walk: Walk, runs: Sequence[InSampleTally]) -> Scores:
    """`mean_log_lik`, and `lpd`, the log of the mean likelihood."""
    posterior, areas = walk.posterior, walk.folds[0].members[:, 0]
    mean, lpd, on_rim = _totals(walk, runs)
    for deeper in (60, 300):  # a gross outlier's likelihood is highest where the posterior is low
        if (far := on_rim > lpd + np.log(100 * walk.nodes.rim_share)).any():
            wider = Walk.of(
                integrate_near(posterior.problem, posterior, deeper=deeper), [Folds(areas[far, None], 1)]
            )
            _, lpd[far], on_rim[far] = _totals(wider, [each for (each,) in tally(wider, _alone)])
    if posterior.problem.priors.nu:
        from_mean, from_lpd = _scale_factors_part(posterior, areas)
        mean, lpd = mean - from_mean, lpd - from_lpd
    return Scores(areas, {"mean_log_lik": mean, "lpd": lpd})


def mean_log_density(Q: Floats, leverage: Floats, squares: Floats, batch: Batch) -> Floats:
    """E log N(gᵢ/Qᵢᵢ; 0, s²/Qᵢᵢ), where β gives gᵢ the mean rᵢ and the variance s²|Tᵢ|²: (G,).

    `Q`, `leverage` = |Tᵢ|²/Qᵢᵢ and `squares` = rᵢ²/Qᵢᵢ are (n, J or 1, G).
    """
    weight = np.exp(batch.log_weight)

    def total(weight: Floats, values: Floats) -> Floats:
        return np.tensordot(weight if values.shape[1] > 1 else weight.sum(axis=1, keepdims=True), values, 2)

    constant = (weight * (LOG_2PI + 2 * np.log(batch.scale))).sum()
    return (total(weight, np.log(Q) - leverage) - total(weight / batch.scale**2, squares) - constant) / 2


def log_mean_density(Q: Floats, leverage: Floats, squares: Floats, batch: Batch) -> Floats:
    """log E N(gᵢ/Qᵢᵢ; 0, s²/Qᵢᵢ), in which the two variances add, and the part from the rim: (2, G)."""
    terms, top = batch.exponentials(
        squares / (1 + leverage), (np.log(Q / (1 + leverage)) - LOG_2PI) / 2, -1, -1
    )
    with np.errstate(divide="ignore"):
        return top + np.log(np.tensordot(batch.markers[[0, 2]].astype(terms.dtype), terms, 2), dtype=float)


def _alone(walk: Walk) -> tuple[InSampleTally]:
    return (InSampleTally(walk),)


def _totals(walk: Walk, runs: Sequence[InSampleTally]) -> tuple[Floats, Floats, Floats]:
    weight = sum(run.weight for run in runs)
    lpd, on_rim = reduce(np.logaddexp, (run.lpd for run in runs)) - np.log(weight * walk.unit)
    return sum(run.mean for run in runs) / weight - np.log(walk.unit), lpd, on_rim


def _scale_factors_part(posterior: Posterior, areas: Indices) -> Floats:
    """What the multivariate t's scale factor τ adds to the two, as quadrature takes it for a parameter.

    Given θ, τ has a gamma distribution with yᵢ and another without, whose divergences are known. They are
    of order 1/N themselves, so a fixed set of draws gives their means to about a percent: (2, areas).
    """
    count = int(np.clip(4e6 / len(areas), 100, 4000))
    draws = drawing.draw(posterior, count, np.random.default_rng(0), oriented=True)
    source = NormalConditionals(posterior.problem, draws)
    assert draws.nu is not None
    shape, parts = (draws.nu + source.count) / 2, []
    normaliser = np.log(np.pi) / 2 - betaln(shape - 0.5, 0.5)  # log Γ(a) − log Γ(a − ½)
    for block in source.blocks(areas, 2**17 / count):
        share = block.share_of_squares()
        divergence = digamma(shape) / 2 - normaliser - (shape - 0.5) * np.log1p(-share) - shape * share
        # E p(yᵢ | y₋ᵢ, θ, τ) over p(yᵢ | y₋ᵢ, θ), which is 1 plus their χ² divergence.
        log_ratio = np.log(shape - 0.5) - 2 * normaliser
        log_ratio = log_ratio - (shape + 0.5) * np.log1p(share) - (shape - 0.5) * np.log1p(-share)
        log_lik = block.log_density()
        gain = log_sum_exp(log_lik + log_ratio, axis=1) - log_sum_exp(log_lik, axis=1)
        parts.append([divergence.mean(axis=1), gain])
    return np.concatenate(parts, axis=1)
