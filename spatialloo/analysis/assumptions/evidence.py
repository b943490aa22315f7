"""Whether a predictor is a copy of some function of the outcomes, and not merely a good guide to it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression
from scipy.special import erf, fdtr, gammaln

from ...linalg.arrays import Floats, Indices

_FEWEST = 10  # rows
_ALIKE = 0.8  # a rank correlation, below which no closer look is taken
_UNEXPLAINED = 0.004  # of the variance of a copy's ranks
_UNEXPLAINED_IF_SPARED = 1e-5  # the same in the best rows, which an innocent predictor fits better too
_MARGIN = 5  # times as much must every innocent account leave unexplained
_ORDERINGS = 25  # the logarithm of how many the predictor's values must have, for a match not to be chance
_CHANCE = 1e-6  # that the means of groups fit an innocent predictor so well
_CHANCE_IF_ROUNDED = 1e-3  # the same, where many groups that share its values are also in its exact order


def ranks(values: Floats) -> Floats:
    """The ranks in each column (n, c), centred and of length 1. Ties share one, and NaN is in the middle."""
    found = np.zeros(values.shape)
    for j, column in enumerate(values.T):
        known = ~np.isnan(column)
        ordered = np.sort(own := column[known])
        found[known, j] = ordered.searchsorted(own) + ordered.searchsorted(own, "right") - len(own)
    return found / np.maximum(np.linalg.norm(found, axis=0), 1e-300)


def _unexplained(x: Floats, source: Floats, spared: float) -> float:
    """The share of the ranks `x` that no monotone function of `source` gives, but in the worst rows."""
    known = ~np.isnan(source)
    x, source = x[known], source[known]
    if not len(x) or not np.ptp(x) or not np.ptp(source):
        return 1.0
    x = x * np.sign(np.cov(x, ranks(source[:, None])[:, 0])[0, 1] or 1)
    source = np.round(source / np.ptp(source), 11)
    fitted = np.ones(len(x), bool)
    for share in (spared / 2, spared, spared)[: 3 if spared else 1]:
        levels, tie, sizes = np.unique(source[fitted], return_inverse=True, return_counts=True)
        curve = isotonic_regression(np.bincount(tie, x[fitted]) / sizes, weights=sizes).x
        errors = (x - np.interp(source, levels, curve)) ** 2
        fitted = errors <= np.sort(errors)[int((len(x) - 1) * (1 - share))]
    return float(errors[fitted].mean() / x.var())


def _is_copy(x: Floats, made: Floats, innocent: tuple[Floats, ...], spared: float) -> bool:
    left = min(_unexplained(x, source, spared) for source in made.T)
    return left < (_UNEXPLAINED_IF_SPARED if spared else _UNEXPLAINED) and all(
        _unexplained(x, source, spared) > _MARGIN * left + 1e-12 for source in innocent
    )


@dataclass(frozen=True, eq=False)
class Values:
    """The outcome and the numeric predictors on N rows of a table, among them all the model's."""

    names: list[object]  # (P,) of the predictors
    outcomes: Floats  # (N, forms) as modelled, and as stored or logged; NaN where missing
    predictors: Floats  # (N, P) NaN only in rows that the model dropped
    places: Indices  # (N,) in the table
    modelled: Indices  # which of the N are the model's rows
    spared: float = 0  # the share of rows in which a copy may differ, because rows that it used are gone

    def copies(self, made: Floats, rows: Indices, columns: list[int], rivals: Floats) -> list[int]:
        """The `columns` that on the `rows` are a monotone function of a column of `made`.

        So a copy may be rescaled, rounded or logged. `rivals` (rows, ·) is what was done to the outcome,
        done to the predictors. None of them may match as well, nor may the row's own outcome.
        """
        usable = ~np.isnan(made).any(axis=1)
        rows, made, rivals = rows[usable], made[usable], rivals[usable]
        if len(rows) < _FEWEST:
            return []
        x, found = ranks(self.predictors[rows][:, columns]), []
        for j in np.flatnonzero(np.abs(x.T @ ranks(made)).max(axis=1) > _ALIKE):
            ties = np.unique(x[:, j], return_counts=True)[1]
            if len(ties) < 3 or gammaln(len(rows) + 1) - gammaln(ties + 1).sum() < _ORDERINGS:
                continue
            innocent = (self.outcomes[rows, 0], *rivals.T)
            if any(_is_copy(x[:, j], made, innocent, spared) for spared in {0, self.spared}):
                found.append(columns[j])
        return found

    def copies_through(self, operator: sparse.csr_array, rows: Indices, columns: list[int]) -> list[int]:
        """The `columns` that on the `rows` are `copies` of the `operator` (rows, N) times the outcome."""
        made = np.where(np.diff(operator.indptr)[:, None] > 0, operator @ self.outcomes, np.nan)
        return self.copies(made, rows, columns, operator @ self.predictors)


def follows_means(x: Floats, means: Floats, sizes: Floats) -> tuple[float, bool] | None:
    """How well the groups' values `x`, on any usual scale, give their mean outcomes; None if not closely.

    Returns the mean square that is left, and whether x looks like those means coarsely rounded.
    """
    if len(x) < 3 or not np.ptp(x) or not np.ptp(means):
        return None
    centred, left = means - np.average(means, weights=sizes), np.inf
    total = sizes @ centred**2
    with np.errstate(all="ignore"):
        for form in (x, np.log(x), np.exp(x), 10.0**x, 2.0**x, x**2):
            form = form - sizes @ form / sizes.sum()
            left = np.fmin(
                left, sizes @ (centred - form * ((sizes * form) @ centred / (sizes @ form**2))) ** 2
            )
            if not left < 0.5 * total and len(x) > 1000:  # no scale would mend that
                return None
    if not left < 0.15 * total:
        return None
    steps = np.diff(np.unique(x))
    if len(steps) + 1 == len(x) and np.allclose(steps, steps[0]):  # a trend, or a code
        return None
    rounded = len(x) >= len(steps) + 6 and bool((np.diff(x[np.argsort(means)]) >= 0).all())
    # Rounding leaves a twelfth of the step's square. Grades that the outcome follows leave far less.
    rounded = rounded and bool(left / total > 0.3 * steps.min() ** 2 / 12 / x.var())
    return (float(left) / (len(x) - 2), rounded) if rounded or left < 0.02 * total else None


def rounding_unit(x: Floats, means: Floats) -> float:
    """The power of ten to which the `means` were rounded to give `x`, or 0 if there is none."""
    if not 0 < (error := np.abs(x - means).max()) < np.ptp(x):
        return 0.0
    unit = 10.0 ** np.ceil(np.log10(2 * error) - 1e-9)
    return float(unit) if np.allclose(x / unit, np.round(x / unit), rtol=0, atol=1e-4) else 0.0


def rounded_beyond_chance(unit: float, sizes: Floats, noise: Floats) -> bool:
    """Whether groups' means would seldom all round to a true predictor, given their rows' `noise`."""
    errors = np.sqrt(noise @ noise / max(len(noise) - len(sizes), 1) / sizes)
    return bool(np.prod(erf(unit / np.sqrt(8) / errors)) < _CHANCE_IF_ROUNDED)


def beyond_chance(mean_square: float, rounded: bool, groups: int, noise: Floats) -> bool:
    """Whether the means of groups lie closer to a curve than their rows' `noise` allows.

    A true predictor misses each mean by its sampling error. Only one made from the means does not.
    """
    freedom = len(noise) - groups
    if freedom < 3 or not noise.any():
        return False
    chance = fdtr(groups - 2, freedom, mean_square / (noise @ noise / freedom))
    return bool(chance < (_CHANCE_IF_ROUNDED if rounded else _CHANCE))
