"""Exact cross-validation: on shared nodes where they suffice, and otherwise on a fold's own."""

from collections import defaultdict

import numpy as np

from ..inference.quadrature.posterior import Posterior, integrate
from ..inference.quadrature.predictive import mixtures
from ..linalg.arrays import Floats, Indices, Mask, log_sum_exp
from ..runtime import memory, parallel
from . import in_sample, shared_nodes
from .node_sums import RIM, parity_allowed
from .scores import Fold, Scores
from .shared_nodes import Folds

_SMALL_FOLD = 40  # larger ones move the posterior too far, and their dense P_HH costs too much


def leave_one_out(posterior: Posterior, areas: Indices, *, influence: bool) -> list[Scores]:
    """log p(yᵢ | y₋ᵢ) and the predictive columns for areas that the others can predict.

    `influence` adds the in-sample columns that the scores are measured against.
    """
    scores, _ = _score(posterior, [Folds(areas[:, None], 1)], [])
    return [*scores, in_sample.score(posterior, areas)] if influence else scores


def leave_groups_out(posterior: Posterior, folds: list[Fold]) -> tuple[list[Scores], Mask]:
    """log p(yᵢ | y outside i's fold), and (K,) the columns to blame for any area left without a score."""
    by_shape = defaultdict(list)
    for fold in folds:
        if len(fold.members) <= _SMALL_FOLD:
            by_shape[len(fold.members), fold.scored].append(fold.members)
    small = [Folds(np.array(members), scored) for (_, scored), members in by_shape.items()]
    memory.require(
        100.0 * sum(each.members.size * each.members.shape[1] for each in small),
        "Holding out each of these groups",
        "Use a few spatial blocks, or weights with fewer neighbours.",
    )
    return _score(posterior, small, [fold for fold in folds if len(fold.members) > _SMALL_FOLD])


def _score(posterior: Posterior, small: list[Folds], large: list[Fold]) -> tuple[list[Scores], Mask]:
    problem, scores, alone = posterior.problem, [], list(large)
    for folds, (found, trusted) in zip(
        small, shared_nodes.score(posterior, small) if small else [], strict=True
    ):
        scores.append(found)
        alone += [Fold(members, folds.scored) for members in folds.members[~trusted]]
    threads = parallel.fits_at_once(problem.process.size)
    own = parallel.run(_on_own_nodes, posterior, alone, label="Integrating again", threads=threads)
    blamed = np.array([np.zeros(problem.X.shape[1], dtype=bool), *(columns for _, columns in own)])
    return scores + [found for found, _ in own], np.logical_or.reduce(blamed)


def _on_own_nodes(full: Posterior, fold: Fold) -> tuple[Scores, Mask]:
    """Integrate again with the fold's outcomes really unknown, so that no wild value enters a sum."""
    reduced, areas, blamed = fold.opened(full.problem)
    if not len(areas):
        return Scores(areas), blamed
    y = full.problem.y
    posterior = integrate(reduced, full)
    table, reliable = _predict(posterior, areas, y)
    for deeper in (60, 300):  # one wider grid is cheaper than a grid for each of many surprising areas
        if (~reliable).sum() > 3:
            table[0, ~reliable], reliable[~reliable] = _deepened(posterior, areas[~reliable], y, deeper)
    for position in np.flatnonzero(~reliable):
        # The density's integrand peaks off the grid, so take it as a ratio of two marginal likelihoods.
        restored = reduced.restoring(areas[position], y[areas[position]])
        whole = len(fold.members) == 1 and not blamed.any()
        numerator = full if whole else integrate(restored, posterior)
        table[0, position] = numerator.grid.log_integral - posterior.grid.log_integral
    return Scores.exact(areas, *table), blamed


def _deepened(posterior: Posterior, areas: Indices, y: Floats, deeper: float) -> tuple[Floats, Mask]:
    table, reliable = _predict(integrate(posterior.problem, posterior, deeper=deeper), areas, y)
    return table[0], reliable


def _predict(posterior: Posterior, areas: Indices, y: Floats) -> tuple[Floats, Mask]:
    """The predictive columns (4, areas), and where the nodes hold all of the density's integrand."""
    unknown, nodes = np.flatnonzero(~posterior.problem.known), posterior.nodes
    node, scale = np.nonzero(nodes.needed)
    signs = np.column_stack([nodes.signs[node], (-1.0) ** scale])
    table, reliable = np.empty((4, len(unknown))), np.empty(len(unknown), dtype=bool)
    for part, mixture in mixtures(posterior):
        values = np.where(np.isnan(y[unknown[part]]), mixture.centre[0], y[unknown[part]])
        terms = mixture.log_terms(values)
        elpd = log_sum_exp(terms, axis=0)
        share = np.exp(terms - elpd)
        table[:, part] = elpd, *mixture.moments(), np.clip(mixture.cdf(values), 0, 1)
        resolved = (np.abs(signs.T @ share) < parity_allowed(posterior)).all(axis=0)
        reliable[part] = resolved & (nodes.rim[node, scale] @ share < RIM)
    chosen = np.searchsorted(unknown, areas)
    return table[:, chosen], reliable[chosen]
