"""Scores from the sums over shared nodes, and the checks that decide which of them can be trusted."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from ..inference.quadrature.nodes import Nodes, deviations, monte_carlo_error
from ..linalg.arrays import LOG_2PI, Floats, Mask
from .node_sums import Sums
from .scores import Scores
from .shared_nodes import (
    Block,
    Folds,
    Walk,
    precision_within,
    pulled_back,
    several_held_out,
    weights_without,
    without_coefficients,
)

_MOST_ERROR = 0.64  # of a score on sampled nodes, times the root of their number: 0.01 with 4,096


class HeldOutTally:
    """The predictive distributions of the held-out sets."""

    def __init__(self, walk: Walk) -> None:
        self.folds = walk.folds
        self.sums = [Sums.zeros(len(folds.members), folds.scored, walk.nodes) for folds in walk.folds]

    def include(self, block: Block) -> None:
        """Add a block."""
        normal = block.normal(self.folds[block.position].scored)
        self.sums[block.position].include(
            block.sets, block.batch, normal, weights_without(block.batch, normal)
        )


def scores(walk: Walk, runs: Sequence[HeldOutTally]) -> list[tuple[Scores, Mask]]:
    """For each of the folds, the scores that the nodes could be trusted with, and (G,) which those are."""
    return [_finish(walk, folds, [run.sums[index] for run in runs]) for index, folds in enumerate(walk.folds)]


def _may_change_mode(walk: Walk, folds: Folds) -> Mask:
    """(G,) the sets without which the posterior may jump to a mode that has no nodes.

    Where a prior has overruled the data, the outcomes that fit the data worst may be all that lets it.
    """
    problem, nodes, (count, size) = walk.posterior.problem, walk.nodes, folds.members.shape
    if not problem.priors.stated or walk.posterior.rival < 20 + 10 * size:
        return np.full(count, problem.priors.stated)
    regression, peak = problem.collapsed, [nodes.log_weight.max(axis=1).argmax()]
    phi, least = nodes.phi[peak], 1e-6 * walk.unit
    solution = regression.coefficients(walk.R[peak], phi, np.array([[least]]))  # as with flat priors
    T, r = without_coefficients(pulled_back(regression, phi), solution, folds.members)
    Q = precision_within(problem, [folds])(phi).reshape(1, 1, count, size, size)
    squares, own = solution.squares.item(), several_held_out(Q, T, r, 1).distance[0, 0]
    overruled = (squares - own) / regression.observed < walk.unit**2 / 3
    return overruled & (own > 9 * squares / (regression.observed + 9))


def _finish(walk: Walk, folds: Folds, runs: list[Sums]) -> tuple[Scores, Mask]:
    problem, nodes = walk.posterior.problem, walk.nodes
    with np.errstate(all="ignore"):
        means = reduce(add, runs).means()
        errors: Floats = np.empty((len(folds.members), folds.scored, 0))
        trusted = means.trusted(nodes) & ~problem.fragile(folds.members) & ~_may_change_mode(walk, folds)
        if nodes.replicates:
            errors, even = _sampling_errors(nodes, runs)
            trusted &= even & (monte_carlo_error(errors) < _MOST_ERROR / np.sqrt(len(nodes.phi))).all(axis=1)
    areas = folds.members[trusted, : folds.scored].ravel()
    density, shift, square, cdf = (
        values[trusted].ravel() for values in (means.density, means.shift, means.square, means.cdf)
    )
    elpd = np.log(density / walk.unit) - LOG_2PI / 2
    mean, sd = problem.y[areas] - walk.unit * shift, walk.unit * np.sqrt(square - shift**2)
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
