"""Carry out a fit's cross-validation by the method asked for, and label the result."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .crossval import exact, psis, streaming
from .crossval.refits import NOISY, Refit, refit
from .crossval.scores import Fold, Scores, merged
from .errors import AccuracyWarning, InputError, Note, counted, first_few, warn
from .groups import held_out_sets
from .inference.posterior import Posterior, integrate
from .inputs.options import FEWEST_DRAWS, Seed, choice, fixed_seed, whole_number
from .linalg.arrays import Floats, Indices
from .results import Loo
from .tables import pointwise
from .terminal import working

if TYPE_CHECKING:
    from .fit import Fit

_METHODS = ("exact", "psis", "reloo", "refit")
_FEWEST_IN_A_REFIT = 400


def leave_one_out(
    fit: "Fit", method: str | None, diagnostics: bool, max_refits: int, seed: Seed, executor: Any
) -> Loo:
    """See `Fit.loo`."""
    problem, model = fit._problem, fit.model
    default = "psis" if fit._imported else "reloo" if problem.robust else "exact"
    method = choice("method", default if method is None else method, _METHODS)
    max_refits, seed = whole_number("max_refits", max_refits, 0), _seed(fit, seed)
    if method == "exact" and problem.robust:
        raise InputError(
            'The robust family has no closed form, so no "exact" method. Use "reloo" or "refit".'
        )
    weighted = method in ("psis", "reloo")
    if (diagnostics or weighted) and len(fit._draws) < FEWEST_DRAWS:
        raise InputError(
            f"Importance sampling needs at least {FEWEST_DRAWS} draws, not {len(fit._draws)}. Import more."
        )
    threshold = psis.threshold(len(fit._draws)) if diagnostics or weighted else None

    with working(executor) as notes:
        if method != "psis":
            _use_own_priors(fit, f'loo("{method}")')
        if len(lost := problem.unpredictable[0]):
            cause = "no other area tells anything about a coefficient, as in a category with one member"
            model._warn_of_flat_prior(lost, model._columns[problem.unpredictable[1]], "score", cause)
        parts, refits = [], []
        if threshold is not None:
            parts += streaming.importance_scores(problem, fit._draws, predictive=weighted)
        again, left_over = problem.scored, problem.scored[:0]
        if weighted:
            k = merged(len(problem.y), parts).get("pareto_k", np.zeros(0))
            flagged = np.argsort(-k, kind="stable")[: np.count_nonzero(k > threshold)]
            again, left_over = np.split(flagged, [max_refits if method == "reloo" else 0])
        if method == "refit" or problem.robust:
            refits = _refit(fit, [Fold(area, 1) for area in again[:, None]], seed)
            parts += [each.scores for each in refits]
        elif len(again):
            parts += exact.leave_one_out(_posterior(fit), again)
            parts.append(Scores(again, {"mcse": np.zeros(len(again))}))
        if method == "refit" and problem.robust:
            parts.append(streaming.t_weights(problem, fit._draws))
        if method == "reloo" and len(left_over):
            warn(
                f"{counted(len(left_over), 'flagged area')} ({first_few(model._labels[left_over])}) "
                f"left with an unreliable PSIS score, as max_refits is {max_refits}. Raise it to "
                f"{len(again) + len(left_over)}.",
                AccuracyWarning,
            )
    return _labelled(
        fit, method, parts, refits, notes, threshold, _unreliable=tuple(model._labels[left_over])
    )


def leave_groups_out(fit: "Fit", groups: Any, seed: Seed, executor: Any) -> Loo:
    """See `Fit.cross_validate`."""
    problem, model, seed = fit._problem, fit.model, _seed(fit, seed)
    with working(executor) as notes:
        sets, scheme = held_out_sets(groups, model._design)
        folds = [Fold(*each) for each in sets]
        largest = max(len(fold.members) for fold in folds)
        if (left := int(problem.known.sum()) - largest) <= (flat := int(problem.priors.flat.sum())):
            raise InputError(
                f"The largest group has {counted(largest)} and leaves {left}, too few for "
                f"{counted(flat, 'coefficient')} and sigma. Use smaller groups."
            )
        _use_own_priors(fit, "cross_validate()")
        if problem.robust:
            refits = _refit(fit, folds, seed)
            parts, blamed = [each.scores for each in refits], np.any([each.blamed for each in refits], axis=0)
            parts.append(streaming.t_weights(problem, fit._draws))
        else:
            parts, blamed = exact.leave_groups_out(_posterior(fit), folds)
            parts += [Scores(part.areas, {"mcse": np.zeros(len(part.areas))}) for part in parts]
        scored = np.isfinite(merged(len(problem.y), parts).get("elpd", problem.y * np.nan))
        if len(lost := np.flatnonzero(problem.known & ~scored)):
            cause = (
                "a group takes with it all that is known about a coefficient, as when it is a whole category"
            )
            model._warn_of_flat_prior(lost, model._columns[blamed], "score", cause)
    method = "refit" if problem.robust else "exact"
    return _labelled(fit, method, parts, [], notes, None, _scheme=scheme, _company=_company(fit, folds))


def _seed(fit: "Fit", seed: Seed) -> int:
    return fixed_seed(fit._rng() if seed is None else seed)


def _posterior(fit: "Fit") -> Posterior:
    return fit._posterior or integrate(fit._problem)


def _use_own_priors(fit: "Fit", what: str) -> None:
    fit._require_linear(what)
    if fit._imported:
        warn(
            f"{what} uses this model's priors, which may not be those behind the imported draws. "
            'Set them with priors=, or use loo("psis"), which needs the draws alone.'
        )


def _refit(fit: "Fit", folds: list[Fold], seed: int) -> list[Refit]:
    refits = refit(fit._problem, folds, max(len(fit._draws), _FEWEST_IN_A_REFIT), seed)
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
            f"The refitted score of {counted(len(areas))} ({first_few(fit.model._labels[areas])}) "
            "rests on a few draws, and may be far too low. Check those outcomes for errors, or fit with "
            "more draws.",
            AccuracyWarning,
        )
    return refits


def _company(fit: "Fit", folds: list[Fold]) -> Indices:
    """For each row, a hash of the other areas held out with it, which no reordering of rows changes."""
    design = fit.model._design
    hashes = pd.util.hash_array(np.array([str(label) for label in fit.model._labels], dtype=object))
    company = np.zeros(len(design.table), dtype=np.uint64)
    for fold in folds:
        scored = fold.members[: fold.scored]
        company[design.kept[scored]] = hashes[fold.members].sum() - hashes[scored]
    return company


def _labelled(
    fit: "Fit",
    method: str,
    parts: list[Scores],
    refits: list[Refit],
    notes: list[Note],
    threshold: float | None,
    **details: Any,
) -> Loo:
    design = fit.model._design
    parts = [Scores(np.arange(len(design.y)), {"observed": design.y}), *parts]
    found = merged(len(design.table), [Scores(design.kept[part.areas], part.columns) for part in parts])
    refits = [each for each in refits if each.imputed is not None]

    def by_refit(columns: list[Floats | None]) -> pd.DataFrame:
        labels = fit.model._labels[[each.scores.areas[0] for each in refits]]
        return pd.DataFrame(np.array(columns).T, columns=labels) if refits else pd.DataFrame()

    return Loo(
        pointwise(design.table, found, threshold),
        method,
        by_refit([each.imputed for each in refits]),
        _conditional=by_refit([each.conditional for each in refits]),
        _threshold=threshold,
        _fit=fit,
        _notes=(*fit._notes, *notes),
        **details,
    )
