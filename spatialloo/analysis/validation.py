"""Carry out a fit's cross-validation by the method asked for, and label the result."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..crossval import exact, psis, streaming
from ..crossval.refits import NOISY, Refit, refit, t_weights
from ..crossval.scores import Fold, Scores, merged
from ..errors import AccuracyWarning, InputError, Note, counted, first_few, warn
from ..inference.quadrature.integration import Posterior, integrate
from ..inference.quadrature.nodes import monte_carlo_error
from ..inference.quadrature.sobol import SobolPosterior
from ..inputs.areas import name_areas
from ..inputs.design import Design
from ..inputs.options import FEWEST_DRAWS, Seed, choice, fixed_seed, whole_number
from ..linalg.arrays import Floats, Indices
from ..runtime.parallel import Workers
from ..runtime.terminal import showing, working
from .checking import warn_of_flat_prior
from .estimates.summaries import require_linear
from .groups import held_out_sets
from .labelling import pointwise, with_cells
from .records import FittedModel, ScoreSet

MOST_REFITS = 20
_METHODS = ("exact", "integrated", "psis", "reloo", "refit")
_FEWEST_IN_A_REFIT = 400


@showing("Cross-validating")
def leave_one_out(
    fit: FittedModel,
    method: str | None = None,
    diagnostics: bool = True,
    max_refits: int = MOST_REFITS,
    seed: Seed = None,
    executor: Workers | None = None,
) -> ScoreSet:
    """Score each area from all the others. `method` None is the fit's default."""
    problem, model = fit.problem, fit.model
    max_refits, seed = whole_number("max_refits", max_refits, 0), _seed(fit, seed)
    default = "psis" if fit.imported else "exact" if fit.quadrature else "reloo"
    method = choice("method", default if method is None else method, _METHODS)
    weighted = method in ("psis", "reloo")
    if (diagnostics or weighted) and len(fit.draws) < FEWEST_DRAWS:
        raise InputError(
            f"Importance sampling needs at least {FEWEST_DRAWS} draws, not {len(fit.draws)}. Import more."
        )
    threshold = psis.threshold(len(fit.draws)) if diagnostics or weighted else None

    with working(executor) as notes:
        if method != "psis":
            _use_own_priors(fit, f'loo("{method}")')
        if len(lost := problem.unpredictable[0]):
            cause = "no other area tells anything about a coefficient, as in a category with one member"
            warn_of_flat_prior(model.design, lost, model.columns[problem.unpredictable[1]], "score", cause)
        posterior = None if method in ("psis", "refit") else _posterior(fit, seed)
        if posterior is None and method in ("exact", "integrated"):
            cause = "The robust family" if problem.robust else "A model with so many terms in sigma"
            raise InputError(f'{cause} has no closed form, so no "{method}" method. Use "reloo" or "refit".')
        parts, refits = [], []
        if threshold is not None:
            parts += streaming.importance_scores(
                fit.conditionals(),
                fit.draws,
                problem.y,
                problem.scored,
                predictive=weighted,
                means=weighted or posterior is None,
            )
        again, left_over = problem.scored, problem.scored[:0]
        if weighted and threshold is not None:
            k = merged(len(problem.y), parts).get("pareto_k", np.zeros(0))
            flagged = np.argsort(-k, kind="stable")[: np.count_nonzero(k > threshold)]
            again, left_over = np.split(flagged, [max_refits if method == "reloo" else 0])
        if posterior is None:
            refits = _refit(fit, [Fold(area, 1) for area in again[:, None]], seed)
            parts += [each.scores for each in refits]
        elif len(again):
            parts += exact.leave_one_out(posterior, again, influence=threshold is not None)
        if method == "refit" and problem.robust:
            parts.append(t_weights(problem, fit.draws))
        if method == "reloo" and len(left_over):
            warn(
                f"{counted(len(left_over), 'flagged area')} ({first_few(model.design.labels[left_over])}) "
                f"left with an unreliable PSIS score, as max_refits is {max_refits}. Raise it to "
                f"{len(again) + len(left_over)}.",
                AccuracyWarning,
            )
        if posterior and not weighted:
            method = _name_of(posterior, parts, model.design)
    scores = _labelled(fit, method, parts, refits, notes, threshold)
    return replace(scores, unreliable=tuple(model.design.labels[left_over]))


@showing("Cross-validating")
def leave_groups_out(
    fit: FittedModel, groups: object, seed: Seed = None, executor: Workers | None = None
) -> ScoreSet:
    """Score each area from all those outside its group."""
    problem, model, seed = fit.problem, fit.model, _seed(fit, seed)
    with working(executor) as notes:
        sets, scheme = held_out_sets(groups, model.design)
        folds = [Fold(*each) for each in sets]
        largest = max(len(fold.members) for fold in folds)
        if (left := int(problem.known.sum()) - largest) <= (flat := int(problem.priors.flat.sum())):
            raise InputError(
                f"The largest group has {counted(largest)} and leaves {left}, too few for "
                f"{counted(flat, 'coefficient')} and sigma. Use smaller groups."
            )
        _use_own_priors(fit, "cross_validate()")
        if (posterior := _posterior(fit, seed)) is None:
            method, refits = "refit", _refit(fit, folds, seed)
            parts, blamed = (
                [each.scores for each in refits],
                np.unique(np.concatenate([each.blamed for each in refits])),
            )
            parts += [t_weights(problem, fit.draws)] if problem.robust else []
        else:
            parts, blamed = exact.leave_groups_out(posterior, folds)
            method = _name_of(posterior, parts, model.design)
        scored = np.isfinite(merged(len(problem.y), parts).get("elpd", problem.y * np.nan))
        if len(lost := np.flatnonzero(problem.known & ~scored)):
            cause = (
                "a group takes with it all that is known about a coefficient, as when it is a whole category"
            )
            warn_of_flat_prior(model.design, lost, model.columns[blamed], "score", cause)
    return replace(
        _labelled(fit, method, parts, [], notes, None), scheme=scheme, fold_hashes=_fold_hashes(fit, folds)
    )


def _seed(fit: FittedModel, seed: Seed) -> int:
    return fixed_seed(fit.generator() if seed is None else seed)


def _posterior(fit: FittedModel, seed: int) -> Posterior | None:
    """The quadrature, with this seed's nodes if they are sampled. None where only the sampler can serve."""
    marginal = fit.model.family.marginal
    found = integrate(marginal(fit.problem), seed) if fit.imported and marginal else fit.quadrature
    if isinstance(found, SobolPosterior):
        return None if found.degenerate else replace(found, seed=seed)
    return found


def _name_of(posterior: Posterior, parts: list[Scores], design: Design) -> str:
    """What to call the method that gave these scores. It warns if sampled nodes left some of them rough."""
    if not isinstance(posterior, SobolPosterior):
        return "exact"
    mcse = merged(len(design.y), parts).get("mcse", np.zeros(len(design.y)))
    if (rough := mcse > NOISY).any():
        warn(
            f"The score of {name_areas(design.labels, rough)} rests on a few nodes, with a Monte Carlo "
            f"error of up to {np.nanmax(mcse):.2f}. Check those outcomes, or use fewer terms in sigma.",
            AccuracyWarning,
        )
    return "integrated"


def _use_own_priors(fit: FittedModel, what: str) -> None:
    require_linear(fit, what)
    if fit.imported:
        warn(
            f"{what} uses this model's priors, which may not be those behind the imported draws. "
            'Set them with priors=, or use loo("psis"), which needs the draws alone.'
        )


def _refit(fit: FittedModel, folds: list[Fold], seed: int) -> list[Refit]:
    refits = refit(fit.model.family, fit.problem, folds, max(len(fit.draws), _FEWEST_IN_A_REFIT), seed)
    # Among many runs some R-hat passes 1.01 by chance, so the line is drawn further out than for a fit.
    if poor := [each.r_hat for each in refits if each.r_hat > 1.05]:
        warn(
            f"The chains mixed poorly in {counted(len(poor), 'refit')}, with R-hat up to {max(poor):.2f}. "
            "Fit with more draws: each refit takes as many as the fit has.",
            AccuracyWarning,
        )
    noisy = [each.scores.areas[each.scores.columns.get("mcse", np.zeros(0)) > 2 * NOISY] for each in refits]
    if len(areas := np.concatenate([np.empty(0, dtype=np.intp), *noisy])):
        warn(
            f"The refitted score of {counted(len(areas))} ({first_few(fit.model.design.labels[areas])}) "
            "rests on a few draws, and may be far too low. Check those outcomes for errors, or fit with "
            "more draws.",
            AccuracyWarning,
        )
    return refits


def _fold_hashes(fit: FittedModel, folds: list[Fold]) -> Indices:
    """For each row, a hash of the other areas held out with it, which no reordering of rows changes."""
    design = fit.model.design
    hashes = pd.util.hash_array(np.array([str(label) for label in fit.model.design.labels], dtype=object))
    fold_hashes = np.zeros(len(design.table), dtype=np.uint64)
    for fold in folds:
        scored = fold.members[: fold.scored]
        fold_hashes[design.kept[scored]] = hashes[fold.members].sum() - hashes[scored]
    return fold_hashes


def _labelled(
    fit: FittedModel,
    method: str,
    parts: list[Scores],
    refits: list[Refit],
    notes: list[Note],
    threshold: float | None,
) -> ScoreSet:
    design = fit.model.design
    parts = [Scores(np.arange(len(design.y)), {"observed": design.y}), *parts]
    found = merged(len(design.table), [Scores(design.kept[part.areas], part.columns) for part in parts])
    refits = [each for each in refits if each.imputed is not None]
    sampled = method == "integrated" and "errors" in found

    def by_refit(columns: list[Floats | None]) -> pd.DataFrame:
        labels = fit.model.design.labels[[each.scores.areas[0] for each in refits]]
        return pd.DataFrame(np.array(columns).T, columns=labels) if refits else pd.DataFrame()

    return ScoreSet(
        with_cells(pointwise(design.table, found, threshold), design.table, design.panel),
        method,
        fit,
        threshold,
        imputed=by_refit([each.imputed for each in refits]),
        conditional=by_refit([each.conditional for each in refits]),
        notes=(*fit.notes, *notes),
        mcse=float(monte_carlo_error(np.nansum(found["errors"], axis=0))) if sampled else None,
    )
