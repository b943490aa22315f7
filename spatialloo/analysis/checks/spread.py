"""Checks of the innovations' spread: whether it follows a predictor, and whether it collapses."""

from keyword import iskeyword
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtri

from ...errors import warn
from ...inference.derived.moran import white_innovations
from ...inference.gaussian.imputation import with_samples
from ...inputs.areas import name_areas
from ...inputs.design import Design
from ...inputs.formulas.rank import redundant_columns
from ...linalg.arrays import Floats, Mask, triangle
from ...runtime.terminal import working
from ..records import FittedModel

_FALSE_ALARMS = 0.01  # over all the terms tried
_LEAST_SHARE = 0.008  # of the sizes' variance: about that of a σ that varies by 10% among areas
_LEAST_GAIN = 100  # or, on a large map, this χ², which is worth some 50 of elpd
_MOST_TERMS, _MOST_COLUMNS, _FEWEST_MEMBERS = 4, 20, 5
_COLLAPSED = 1e-3  # of the typical σ
_followed: WeakKeyDictionary[FittedModel, list[str]] = WeakKeyDictionary()  # each printout asks again


def suggested_sigma(fit: FittedModel) -> tuple[list[str], str]:
    """The predictors that the innovations' spread clearly follows, and the `sigma=` that adds them."""
    if fit not in _followed:
        _followed[fit] = _followed_by_spread(fit)
    design, found = fit.model.design, _followed[fit]
    terms = [*dict.fromkeys(design.spread.terms), *found]
    return found, "~ " + " + ".join(_as_written(design, term) for term in terms)


def _followed_by_spread(fit: FittedModel) -> list[str]:
    """The predictors that the innovations' spread clearly follows.

    Under the model, one draw's innovations are independent with one distribution. The ranks of their sizes
    are regressed on one term after another, so heavy tails and outliers raise no alarm.
    """
    design, known = fit.model.design, fit.problem.known
    with working():
        draw = with_samples(fit.problem, fit.draws.take(slice(0, 1)), fit.generator())
        sizes = np.abs(
            _without_outliers_pull(white_innovations(fit.problem, draw)[known, 0], design.X[known])
        )
        scores = ndtri(pd.Series(sizes).rank().to_numpy() / (len(sizes) + 1))
        return _addable(design, _forward_selection(_candidates(design, known), scores))


def _columns(design: Design, term: str) -> Floats:
    """The columns that a term has in the formula, with any levels that a panel took from them."""
    columns = np.flatnonzero(np.array(design.terms[: len(design.recipe.positions)]) == term)
    values = design.X[:, columns]
    if panel := design.panel:
        values += panel.area_levels[:, columns][panel.cells.area]
        values += panel.period_levels[:, columns][panel.cells.period]
    return values


def _addable(design: Design, terms: list[str]) -> list[str]:
    """The terms that `sigma` would accept: none repeats, even in part, what it has or an earlier one."""
    blocks = [np.ones((len(design.y), 1)), *([] if design.spread.z is None else [design.spread.z])]
    found = []
    for term in terms:
        if not redundant_columns(*blocks, columns := _columns(design, term), intercept=True):
            blocks.append(columns)
            found.append(term)
    return found


def _without_outliers_pull(innovations: Floats, X: Floats) -> Floats:
    """Gross outliers move β, whose error then shows in the other areas as a spread that follows X."""
    if not innovations.std() > 2.5 * np.median(np.abs(innovations)) > 0:  # 1.5 times, if they are normal
        return innovations
    basis, residuals = np.linalg.qr(X)[0], innovations
    for _ in range(10):  # Huber's regression, by reweighting
        weighted = basis.T / np.maximum(np.abs(residuals), np.median(np.abs(residuals)))
        residuals = innovations - basis @ np.linalg.lstsq(weighted @ basis, weighted @ innovations)[0]
    return residuals / np.sqrt(np.maximum(1 - (basis**2).sum(axis=1), 0.1))


def _candidates(design: Design, known: Mask) -> dict[str, Floats]:
    """The columns of each term that could join `sigma`, on the known rows."""
    terms = np.array(design.terms[: len(design.recipe.positions)])  # without the lags
    found = {}
    for term, read in design.reads.items():
        columns = np.flatnonzero(terms == term)
        if len(read) == 1 and term not in design.spread.terms and 0 < len(columns) <= _MOST_COLUMNS:
            values = design.X[:, columns][known]
            apart = values != np.median(values, axis=0)
            rest = (values == 0).all(axis=1).sum() if term in design.categorical else 0
            if min(apart.sum(axis=0).min(), rest or len(values)) >= _FEWEST_MEMBERS:
                found[term] = values - values.mean(axis=0)
    return found


def _forward_selection(candidates: dict[str, Floats], scores: Floats) -> list[str]:
    """The terms that pass an F test, each given those before it, with Bonferroni's correction."""
    if not candidates:
        return []
    R = triangle(np.column_stack([*candidates.values(), scores - scores.mean()]))
    R /= np.maximum(np.linalg.norm(R, axis=0), 1e-300)
    owner = np.repeat(list(candidates), [values.shape[1] for values in candidates.values()])

    def fitted(terms: list[str]) -> tuple[float, int]:
        columns = R[:, :-1][:, np.isin(owner, terms)]
        coefficients, _, rank, _ = np.linalg.lstsq(columns, R[:, -1], rcond=1e-9)
        return float(((R[:, -1] - columns @ coefficients) ** 2).sum()), int(rank)

    chosen: list[str] = []
    while len(chosen) < _MOST_TERMS:
        (before, used), clear = fitted(chosen), {}
        for term in (term for term in candidates if term not in chosen):
            after, rank = fitted([*chosen, term])
            added, left = rank - used, len(scores) - 1 - rank
            if added and left > 0 and before - after > min(_LEAST_SHARE, _LEAST_GAIN / len(scores)):
                statistic = (before - after) / added / (after / left)
                if fdtrc(added, left, statistic) < _FALSE_ALARMS / len(candidates):
                    clear[term] = statistic
        if not clear:
            break
        chosen.append(max(clear, key=clear.__getitem__))
    return chosen


def _as_written(design: Design, term: str) -> str:
    is_column = term in map(str, design.table.columns) or term in design.table.index.names
    return f"`{term}`" if is_column and (not term.isidentifier() or iskeyword(term)) else term


def warn_if_collapsed(fit: FittedModel) -> None:
    """Name the term of `sigma` that takes some area's σ close to zero in a tenth of the draws."""
    design, process = fit.model.design, fit.problem.process
    if (z := design.spread.z) is None:
        return
    gamma = process.blocks.of(fit.draws.phi, "variance")[np.linspace(0, len(fit.draws) - 1, 25).astype(int)]
    collapsed = (process.noise.variances.scales(gamma) > 1 / _COLLAPSED).mean(axis=1) > 0.1
    if collapsed.any():
        column = (gamma * z[collapsed].mean(axis=0)).min(axis=0).argmin()
        warn(
            f"The sigma term {design.spread.terms[column]} lets the sigma of "
            f"{name_areas(design.labels, collapsed)} collapse toward zero, to under {_COLLAPSED:g} of the "
            "typical one, so the fit leans on them. Take the term's logarithm, merge its rare values, "
            f"remove it, or give {design.spread.names[column]} a narrower prior."
        )
