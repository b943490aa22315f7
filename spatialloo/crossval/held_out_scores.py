"""Scores from the sums over shared nodes, and the checks that decide which of them can be trusted."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from ..inference.quadrature.marginal import Folds, HeldOutBlock
from ..inference.quadrature.nodes import Batch, Nodes, deviations, monte_carlo_error
from ..linalg.arrays import Floats, Mask
from .node_sums import Sums
from .scores import Scores
from .shared_nodes import NodePass

_MOST_ERROR = 0.64  # of a score on sampled nodes, times the root of their number: 0.01 with 4,096


class HeldOutTally:
    """The predictive distributions of the held-out sets."""

    def __init__(self, work: NodePass) -> None:
        self.sums = [Sums.zeros(len(folds.members), folds.scored, work.nodes) for folds in work.folds]

    def include(self, batch: Batch, block: HeldOutBlock) -> None:
        """Add a block of sets at a batch of nodes."""
        self.sums[block.position].include(batch, block)


def scores(work: NodePass, runs: Sequence[HeldOutTally]) -> list[tuple[Scores, Mask]]:
    """For each of the folds, the scores that the nodes could be trusted with, and (G,) which those are."""
    return [_finish(work, folds, [run.sums[index] for run in runs]) for index, folds in enumerate(work.folds)]


def _finish(work: NodePass, folds: Folds, runs: list[Sums]) -> tuple[Scores, Mask]:
    nodes, unit = work.nodes, work.held_out.unit
    with np.errstate(all="ignore"):
        means = reduce(add, runs).means()
        errors: Floats = np.empty((len(folds.members), folds.scored, 0))
        trusted = means.trusted(nodes) & ~work.held_out.doubtful(folds, work.posterior.rival)
        if nodes.replicates:
            errors, even = _sampling_errors(nodes, runs)
            trusted &= even & (monte_carlo_error(errors) < _MOST_ERROR / np.sqrt(len(nodes.phi))).all(axis=1)
    areas = folds.members[trusted, : folds.scored].ravel()
    density, shift, square, cdf = (
        values[trusted].ravel() for values in (means.density, means.shift, means.square, means.cdf)
    )
    elpd = np.log(density / unit)
    mean, sd = work.posterior.marginal.y[areas] - unit * shift, unit * np.sqrt(square - shift**2)
    errors = errors[trusted].reshape(len(areas), nodes.replicates)
    return Scores.integrated(areas, (elpd, mean, sd, np.clip(cdf, 0, 1)), errors), trusted


def _sampling_errors(nodes: Nodes, replicates: list[Sums]) -> tuple[Floats, Mask]:
    """The replicates' errors in each score (G, scored, R), and (G,) whose weights are even enough.

    A set whose absence moves the posterior to where nodes are few has a weight that rests on those few,
    and its error can then be larger than the replicates show.
    """
    density = np.stack([each.density for each in replicates], axis=-1)
    weight = np.stack([each.marked[0] for each in replicates], axis=-1)
    total = reduce(add, replicates)
    concentration = total.squared_weight / total.marked[0, :, 0] ** 2
    return deviations(density) - deviations(weight), concentration < 3 * nodes.concentration
