"""Exact cross-validation: on shared nodes where they suffice, and otherwise on a fold's own."""

from collections import defaultdict
from itertools import groupby
from operator import itemgetter

import numpy as np

from ..inference.quadrature import hermite
from ..inference.quadrature.integration import Posterior, integrate_near
from ..inference.quadrature.marginal import Folds, Marginal, Mixtures
from ..inference.quadrature.nodes import Nodes, deviations
from ..inference.quadrature.posterior import GridPosterior
from ..linalg.arrays import Floats, Indices, Mask, slices
from ..runtime import parallel, progress, routes
from . import held_out_scores, in_sample
from .held_out_scores import HeldOutTally
from .in_sample import InSampleTally
from .scores import Fold, Scores
from .shared_nodes import NodePass, tally

_WIDER = 40  # in log density
_MOST_ENTRIES = 2**21  # of the sets' Q_HH in one pass


def leave_one_out(posterior: Posterior, areas: Indices, *, influence: bool) -> list[Scores]:
    """log p(yᵢ | y₋ᵢ) and the predictive columns for areas that the others can predict.

    `influence` adds the in-sample columns that the scores are measured against.
    """
    mild: list[Scores] = []
    if routes.takes("gauss nodes", posterior.gauss_nodes):
        work = NodePass.of(posterior, [Folds(areas[:, None], 1)], posterior.gauss_nodes)
        (found, trusted), fitted = _single_areas(work, influence)
        mild, areas = [found, *fitted], areas[~trusted]
        if not len(areas):
            return mild
    work = NodePass.of(posterior, [Folds(areas[:, None], 1)])
    shared, fitted = _single_areas(work, influence)
    return [*mild, *_completed(posterior, work.folds, [shared], [])[0], *fitted]


def leave_groups_out(posterior: Posterior, folds: list[Fold]) -> tuple[list[Scores], Indices]:
    """log p(yᵢ | y outside i's fold), and the columns to blame for any area left without a score."""
    by_shape, large = defaultdict(list), []
    for fold in folds:
        by_shape[len(fold.members), fold.scored].append(fold)
    small: list[Folds] = []
    for (size, scored), alike in by_shape.items():
        if routes.takes("shared nodes", posterior.marginal.guide.shares_nodes(posterior.nodes, size, scored)):
            members = np.array([fold.members for fold in alike])
            small += [Folds(members[part], scored) for part in slices(len(alike), _MOST_ENTRIES / size**2)]
        else:
            large += alike
    shared = _in_passes(posterior, small)
    left = [
        Folds(each.members[~trusted], each.scored) for each, (_, trusted) in zip(small, shared, strict=True)
    ]
    left = [each for each in left if len(each.members)]
    if not routes.takes(
        "wider grid",
        sum(len(each.members) for each in left) > routes.OWN_GRIDS and isinstance(posterior, GridPosterior),
    ):
        return _completed(posterior, small, shared, large)
    # One wider grid is cheaper than a grid for each of many folds that move the posterior off this one.
    wider = _in_passes(integrate_near(posterior.marginal, posterior, deeper=_WIDER), left)
    scores, blamed = _completed(posterior, left, wider, large)
    return [*(found for found, _ in shared), *scores], blamed


def _in_passes(posterior: Posterior, folds: list[Folds]) -> list[tuple[Scores, Mask]]:
    """`_on_shared_nodes`, for so many folds at a time that their entries fit in memory."""
    passes = np.cumsum([each.members.size * each.members.shape[1] for each in folds]) // _MOST_ENTRIES
    found = []
    for number, pairs in groupby(zip(passes, folds, strict=True), key=itemgetter(0)):
        label = "Holding out groups" if passes[-1] > passes[0] else None
        progress.report(label, number, passes[-1] + 1)
        with progress.as_one_step(label):
            found += _on_shared_nodes(NodePass.of(posterior, [each for _, each in pairs]))
    return found


def _held_out_tally(work: NodePass) -> tuple[HeldOutTally]:
    return (HeldOutTally(work),)


def _both_tallies(work: NodePass) -> tuple[HeldOutTally, InSampleTally]:
    return HeldOutTally(work), InSampleTally(work)


def _on_shared_nodes(work: NodePass) -> list[tuple[Scores, Mask]]:
    return held_out_scores.scores(work, [each for (each,) in tally(work, _held_out_tally)])


def _single_areas(work: NodePass, influence: bool) -> tuple[tuple[Scores, Mask], list[Scores]]:
    """The scores and which areas have one, and with `influence` the in-sample columns."""
    if not influence:
        return _on_shared_nodes(work)[0], []
    held_out, fitted = zip(*tally(work, _both_tallies), strict=True)
    return held_out_scores.scores(work, held_out)[0], [in_sample.scores(work, fitted)]


def _completed(
    posterior: Posterior, small: list[Folds], shared: list[tuple[Scores, Mask]], large: list[Fold]
) -> tuple[list[Scores], Indices]:
    """The scores from shared nodes, and then those of the folds that need their own."""
    scores, alone = [], list(large)
    for folds, (found, trusted) in zip(small, shared, strict=True):
        scores.append(found)
        alone += [Fold(members, folds.scored) for members in folds.members[~trusted]]
    threads = parallel.fits_at_once(len(posterior.marginal.y))
    own = parallel.run(_on_own_nodes, posterior, alone, label="Integrating again", threads=threads)
    blamed = np.concatenate([np.empty(0, dtype=np.intp), *(columns for _, columns in own)])
    return scores + [found for found, _ in own], np.unique(blamed)


def _on_own_nodes(full: Posterior, fold: Fold) -> tuple[Scores, Indices]:
    """Integrate again with the fold's outcomes really unknown, so that no wild value enters a sum."""
    reduced = full.marginal.without(fold.members)
    unpredicted, blamed = reduced.lost
    areas = fold.scored_but(unpredicted)
    if not len(areas):
        return Scores(areas), blamed
    y = full.marginal.y
    # An area comes here by itself only if it moves the posterior far, and those rules are for small moves.
    if (
        routes.takes("hermite rules", len(fold.members) > 1)
        and (table := _on_hermite_rules(reduced, full, areas)) is not None
    ):
        return Scores.integrated(areas, table, np.empty((len(areas), 0))), blamed
    posterior = integrate_near(reduced, full)
    table, errors, reliable = _predict(posterior, areas, y)
    for deeper in (60, 300):  # one wider grid is cheaper than a grid for each of many surprising areas
        if routes.takes("wider grid", (~reliable).sum() > routes.OWN_GRIDS):
            again = ~reliable
            found, errors[again], reliable[again] = _predict(
                integrate_near(posterior.marginal, posterior, deeper=deeper), areas[again], y
            )
            table[0, again] = found[0]
    for position in np.flatnonzero(~reliable):
        # The density's integrand peaks off the nodes, so take it as a ratio of two marginal likelihoods.
        restored = posterior.marginal.with_outcome(areas[position], y[areas[position]])
        whole = len(fold.members) == 1 and not len(blamed)
        numerator = full if whole else integrate_near(restored, posterior)
        table[0, position] = numerator.log_integral - posterior.log_integral
        errors[position] = numerator.deviations - posterior.deviations
    return Scores.integrated(areas, table, errors), blamed


def _on_hermite_rules(reduced: Marginal, full: Posterior, areas: Indices) -> Floats | None:
    """The predictive columns (4, areas) by the first rule that serves them all, if any does."""
    allowed = np.clip(1e-9 * len(reduced.y), 2e-6, 2e-5)  # in a score
    before = np.full(len(areas), np.inf)
    for rule in hermite.rules(reduced, full):
        table, reliable, shares = _columns(
            reduced, rule.nodes, rule.mixtures, areas, full.marginal.y, len(rule.nodes.phi)
        )
        errors, before = np.fmin(rule.errors(shares), np.abs(table[0] - before)), table[0]
        if reliable.all() and errors.max() < allowed and errors.sum() < 100 * allowed:
            return table
        if errors.max() > 1:  # too far for any finer rule
            break
    return None


def _predict(posterior: Posterior, areas: Indices, y: Floats) -> tuple[Floats, Floats, Mask]:
    """The predictive columns (4, areas), the scores' errors (areas, R), and which the nodes could serve."""
    nodes = posterior.nodes
    table, reliable, shares = _columns(
        posterior.marginal, nodes, posterior.marginal.predictive(nodes), areas, y, nodes.replicates
    )
    return table, deviations(shares.T) - posterior.deviations if nodes.replicates else shares.T, reliable


def _columns(
    marginal: Marginal,
    nodes: Nodes,
    mixtures: Mixtures,
    areas: Indices,
    y: Floats,
    runs: int,
) -> tuple[Floats, Mask, Floats]:
    """The predictive columns, which are reliable, and equal runs of φ's shares (runs, areas) in each."""
    unknown = np.flatnonzero(np.isnan(marginal.y))
    node, scale = np.nonzero(nodes.needed)
    contrasts = nodes.contrasts(*map(np.arange, nodes.needed.shape))[:, node, scale]
    table, reliable = np.empty((4, len(unknown))), np.empty(len(unknown), dtype=bool)
    shares = np.empty((runs, len(unknown)))
    for part, mixture in mixtures:
        values = y[unknown[part]]  # NaN for what the data lack, which is not among the areas
        terms = mixture.log_terms(values)
        peak = terms.max(axis=0)
        share = np.exp(terms - peak)
        total = share.sum(axis=0)
        share /= total
        table[:, part] = peak + np.log(total), *mixture.moments(), np.clip(mixture.cdf(values), 0, 1)
        resolved = (np.abs(contrasts @ share) < nodes.parity).all(axis=0)
        reliable[part] = resolved & (nodes.rim[node, scale] @ share < nodes.rim_share)
        if runs:
            by_node = np.add.reduceat(share, np.searchsorted(node, np.arange(len(nodes.phi))))
            shares[:, part] = by_node.reshape(runs, -1, len(total)).sum(axis=1)
        if nodes.replicates:
            reliable[part] &= (by_node**2).sum(axis=0) < 5 * nodes.concentration
    chosen = np.searchsorted(unknown, areas)
    return table[:, chosen], reliable[chosen], shares[:, chosen]
