"""Exact cross-validation: on shared nodes where they suffice, and otherwise on a fold's own."""

from collections import defaultdict

import numpy as np

from ..inference.quadrature.integration import Posterior, integrate_near
from ..inference.quadrature.nodes import deviations
from ..inference.quadrature.posterior import GridPosterior
from ..inference.quadrature.predictive import mixtures
from ..linalg.arrays import Floats, Indices, Mask, log_sum_exp
from ..runtime import memory, parallel
from . import held_out_scores, in_sample
from .held_out_scores import HeldOutTally
from .in_sample import InSampleTally
from .scores import Fold, Scores
from .shared_nodes import Folds, Walk, tally

_SMALL_FOLD = 40  # larger ones move the posterior too far, and their dense P_HH costs too much


def leave_one_out(posterior: Posterior, areas: Indices, *, influence: bool) -> list[Scores]:
    """log p(yᵢ | y₋ᵢ) and the predictive columns for areas that the others can predict.

    `influence` adds the in-sample columns that the scores are measured against.
    """
    mild: list[Scores] = []
    if isinstance(posterior, GridPosterior) and posterior.few_nodes:
        walk = Walk.of(posterior, [Folds(areas[:, None], 1)], posterior.few_nodes)
        (found, trusted), fitted = _single_areas(walk, influence)
        mild, areas = [found, *fitted], areas[~trusted]
        if not len(areas):
            return mild
    walk = Walk.of(posterior, [Folds(areas[:, None], 1)])
    shared, fitted = _single_areas(walk, influence)
    return [*mild, *_completed(posterior, walk.folds, [shared], [])[0], *fitted]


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
    shared = _on_shared_nodes(Walk.of(posterior, small)) if small else []
    return _completed(posterior, small, shared, [fold for fold in folds if len(fold.members) > _SMALL_FOLD])


def _held_out_tally(walk: Walk) -> tuple[HeldOutTally]:
    return (HeldOutTally(walk),)


def _both_tallies(walk: Walk) -> tuple[HeldOutTally, InSampleTally]:
    return HeldOutTally(walk), InSampleTally(walk)


def _on_shared_nodes(walk: Walk) -> list[tuple[Scores, Mask]]:
    return held_out_scores.scores(walk, [each for (each,) in tally(walk, _held_out_tally)])


def _single_areas(walk: Walk, influence: bool) -> tuple[tuple[Scores, Mask], list[Scores]]:
    """The scores and which areas have one, and with `influence` the in-sample columns."""
    if not influence:
        return _on_shared_nodes(walk)[0], []
    held_out, fitted = zip(*tally(walk, _both_tallies), strict=True)
    return held_out_scores.scores(walk, held_out)[0], [in_sample.scores(walk, fitted)]


def _completed(
    posterior: Posterior, small: list[Folds], shared: list[tuple[Scores, Mask]], large: list[Fold]
) -> tuple[list[Scores], Mask]:
    """The scores from shared nodes, and then those of the folds that need their own."""
    problem, scores, alone = posterior.problem, [], list(large)
    for folds, (found, trusted) in zip(small, shared, strict=True):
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
    posterior = integrate_near(reduced, full)
    table, errors, reliable = _predict(posterior, areas, y)
    for deeper in (60, 300):  # one wider grid is cheaper than a grid for each of many surprising areas
        if (~reliable).sum() > 3:
            again = ~reliable
            found, errors[again], reliable[again] = _predict(
                integrate_near(reduced, posterior, deeper=deeper), areas[again], y
            )
            table[0, again] = found[0]
    for position in np.flatnonzero(~reliable):
        # The density's integrand peaks off the nodes, so take it as a ratio of two marginal likelihoods.
        restored = reduced.restoring(areas[position], y[areas[position]])
        whole = len(fold.members) == 1 and not blamed.any()
        numerator = full if whole else integrate_near(restored, posterior)
        table[0, position] = numerator.log_integral - posterior.log_integral
        errors[position] = numerator.deviations - posterior.deviations
    return Scores.integrated(areas, table, errors), blamed


def _predict(posterior: Posterior, areas: Indices, y: Floats) -> tuple[Floats, Floats, Mask]:
    """The predictive columns (4, areas), the scores' errors (areas, R), and which the nodes could serve."""
    unknown, nodes = np.flatnonzero(~posterior.problem.known), posterior.nodes
    node, scale = np.nonzero(nodes.needed)
    signs = np.column_stack([nodes.signs[node], (-1.0) ** scale])
    table, reliable = np.empty((4, len(unknown))), np.empty(len(unknown), dtype=bool)
    errors = np.empty((len(unknown), nodes.replicates))
    for part, mixture in mixtures(posterior):
        values = np.where(np.isnan(y[unknown[part]]), mixture.centre[0], y[unknown[part]])
        terms = mixture.log_terms(values)
        elpd = log_sum_exp(terms, axis=0)
        share = np.exp(terms - elpd)
        table[:, part] = elpd, *mixture.moments(), np.clip(mixture.cdf(values), 0, 1)
        resolved = (np.abs(signs.T @ share) < nodes.parity).all(axis=0)
        reliable[part] = resolved & (nodes.rim[node, scale] @ share < nodes.rim_share)
        if nodes.replicates:
            by_node = share.reshape(len(nodes.phi), len(nodes.scale), -1).sum(axis=1)
            errors[part] = deviations(by_node.reshape(nodes.replicates, -1, len(elpd)).sum(axis=1).T)
            errors[part] -= posterior.deviations
            reliable[part] &= (by_node**2).sum(axis=0) < 5 * nodes.concentration
    chosen = np.searchsorted(unknown, areas)
    return table[:, chosen], errors[chosen], reliable[chosen]
