"""The posterior means of p(yᵢ | y₋ᵢ, θ) and of its log, by quadrature.

Less the exact score, they are an area's `p_loo` and its `influence`. Those are of order 1/N, so on a large
map a mean over draws would be all noise.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..inference.quadrature.integration import integrate_near
from ..inference.quadrature.marginal import Folds, HeldOutBlock
from ..inference.quadrature.nodes import Batch
from ..linalg.arrays import Floats
from .scores import Scores
from .shared_nodes import NodePass, tally


class InSampleTally:
    """The sums for both means, for single areas."""

    def __init__(self, work: NodePass) -> None:
        count = len(work.folds[0].members)
        self.mean, self.lpd, self.weight = np.zeros(count), np.full((2, count), -np.inf), 0.0

    def include(self, batch: Batch, block: HeldOutBlock) -> None:
        """Add a block of areas at a batch of nodes."""
        mean, lpd = block.in_sample()
        self.mean[block.sets] += mean
        self.lpd[:, block.sets] = np.logaddexp(self.lpd[:, block.sets], lpd)
        self.weight += np.exp(batch.log_weight).sum() * (block.sets.start == 0)


def scores(work: NodePass, runs: Sequence[InSampleTally]) -> Scores:
    """`mean_log_lik`, and `lpd`, the log of the mean likelihood."""
    posterior, areas = work.posterior, work.folds[0].members[:, 0]
    mean, lpd, on_rim = _totals(work, runs)
    for deeper in (60, 300):  # a gross outlier's likelihood is highest where the posterior is low
        if (far := on_rim > lpd + np.log(100 * work.nodes.rim_share)).any():
            wider = NodePass.of(
                integrate_near(posterior.marginal, posterior, deeper=deeper), [Folds(areas[far, None], 1)]
            )
            _, lpd[far], on_rim[far] = _totals(wider, [each for (each,) in tally(wider, _alone)])
    from_mean, from_lpd = posterior.marginal.beyond_parameters(
        posterior.draw_phi, posterior.scale_axis, areas
    )
    return Scores(areas, {"mean_log_lik": mean - from_mean, "lpd": lpd - from_lpd})


def _alone(work: NodePass) -> tuple[InSampleTally]:
    return (InSampleTally(work),)


def _totals(work: NodePass, runs: Sequence[InSampleTally]) -> tuple[Floats, Floats, Floats]:
    weight = sum(run.weight for run in runs)
    lpd, on_rim = reduce(np.logaddexp, (run.lpd for run in runs)) - np.log(weight * work.held_out.unit)
    return sum(run.mean for run in runs) / weight - np.log(work.held_out.unit), lpd, on_rim
