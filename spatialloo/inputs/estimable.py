"""Check that the columns and the outcome leave something to estimate, net of a panel's levels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..errors import InputError, counted, first_few, warn
from ..inference.model.cells import Cells
from ..linalg.arrays import Floats
from .formulas.parsing import ROW_SUM
from .formulas.rank import redundant_columns
from .panels.effects import name_levels, rounding_of, split_levels


@dataclass(frozen=True, eq=False)
class RankCheck:
    """Finds the columns that add nothing, given a model's outcome and its intercept or a panel's levels."""

    outcome: str
    y: Floats  # NaN where it is missing
    intercept: bool  # whether the first column is one
    cells: Cells | None = None  # of a panel that has levels
    rounding: Floats | None = None  # with those, what taking them may have left in each column

    @cached_property
    def net_outcome(self) -> Floats:
        """The outcome less a panel's levels, if there are any."""
        if self.cells is None:
            return self.y
        return split_levels(self.cells, self.y[:, None], ~np.isnan(self.y))[0][:, 0]

    def redundant(self, X: Floats, *responses: Floats, observed: bool = False) -> dict[int, list[int]]:
        """Map each redundant column of X and the `responses` to the earlier columns that make it.

        With `observed`, only the rows that have an outcome count.
        """
        known = ~np.isnan(self.y) if observed else None
        if self.cells is None or self.rounding is None:
            blocks = [block if known is None else block[known] for block in (X, *responses)]
            return redundant_columns(*blocks, intercept=self.intercept)
        left = split_levels(self.cells, np.column_stack([X, *responses]), known)[0]
        of_outcome = rounding_of(self.y[~np.isnan(self.y), None])
        rounding = np.append(self.rounding, np.repeat(of_outcome, len(responses)))
        return redundant_columns(left if known is None else left[known], intercept=False, rounding=rounding)


def check_outcome(check: RankCheck, n_columns: int, noun: str) -> None:
    """Refuse too few outcomes, or constant ones. `noun` is what a row is called."""
    known, cells = ~np.isnan(check.y), check.cells
    observed, n_levels = check.y[known], int(cells.determined(known)[0].sum()) if cells else 0
    # With one area held out, one more than the coefficients must remain to say anything about sigma.
    if len(observed) < (least := n_columns + n_levels + 2):
        levels = f" and {counted(n_levels, 'level')} of {name_levels(cells)}" if cells else ""
        raise InputError(
            f"Too few {noun}s: {len(observed):,} with an observed outcome, for "
            f"{counted(n_columns, 'coefficient')}{levels}. Leave-one-out needs at least {least:,}. "
            + ("Use fewer predictors or more periods." if cells else "Use fewer predictors or more areas.")
        )
    low, high = observed.min(), observed.max()
    if high - low <= 4 * np.spacing(abs(high)):
        raise InputError(
            f"The outcome {check.outcome} is constant ({high:g}), so there is nothing to predict. "
            "Check the column."
        )


def _refuse_collinear(redundant: dict[int, list[int]], names: list[str], cells: Cells | None) -> None:
    causes = [
        f"{names[j]} is a combination of {first_few(names[i] for i in parts)}"
        if parts
        else f"{names[j]} is constant"
        for j, parts in redundant.items()
    ]
    if causes:
        net = f", net of {name_levels(cells)}" if cells else ""
        raise InputError(f"The predictors are collinear{net}: {'; '.join(causes[:5])}. Remove one of them.")


def _refuse_perfect_fit(check: RankCheck, parts: list[str]) -> None:
    if check.cells and not parts:
        raise InputError(
            f"A perfect fit: {name_levels(check.cells)} absorb the outcome {check.outcome}, which is "
            'constant but for them. Check the column, or use effects="none".'
        )
    levels = f" and {name_levels(check.cells)}" if check.cells else ""
    raise InputError(
        f"A perfect fit: {check.outcome} is an exact combination of {first_few(parts)}{levels}, which "
        "leaves no error to model. Remove the predictor that was computed from the outcome."
    )


def independent_columns(
    check: RankCheck, X: Floats, names: list[str], n_own: int, lag: sparse.csr_array | None, noun: str
) -> list[int]:
    """The columns of `X` to keep. The first `n_own` are the formula's, and the rest are lags.

    `lag` is W if the model lags the outcome, which can then take part in a perfect fit.
    """
    K, y = X.shape[1], check.y
    complete = not np.isnan(y).any()
    responses = [] if not complete else [y] if lag is None else [y, lag @ check.net_outcome]
    redundant = check.redundant(X, *responses) if K or complete else {}
    fit, lag_fit = redundant.pop(K, None), redundant.pop(K + 1, [])
    if fit is None and K in lag_fit:
        fit, names = lag_fit, [*names, "its own spatial lag"]
    _refuse_collinear({j: parts for j, parts in redundant.items() if j < n_own}, names, check.cells)
    check_outcome(check, K - len(redundant), noun)
    if not complete:
        fit = check.redundant(X, y, observed=True).get(K)
    if fit is not None:
        _refuse_perfect_fit(check, [names[i] for i in fit])
    if redundant:
        warn(
            f"Dropped {counted(len(redundant), 'lagged column')} that the other columns already hold: "
            f"{first_few(names[j] for j in redundant)}. Choose the terms to lag with durbin=."
        )
    return [j for j in range(K) if j not in redundant]


def warn_of_origin(
    W: sparse.csr_array,
    X: Floats,
    transform: str | None,
    intercept: bool,
    lag: bool,
    durbin: bool,
) -> None:
    """Warn if the model depends on a variable's origin, because the rows of W have unequal sums.

    A shift c in a variable adds c·row sum to its lag, which only columns of X can absorb.
    """
    sums = W @ np.ones(W.shape[0])
    if np.ptp(sums) <= 1e-9 * sums.max() or X.shape[1] in redundant_columns(X, sums, intercept=intercept):
        return
    steps = [] if transform == "row" else ['standardise the rows with transform="row"']
    if (sums == 0).any():
        steps.append('link the islands, as the weights "knn:6" do')
    origins = ["the outcome's origin"] * lag + [
        "each lagged predictor's origin or reference category"
    ] * durbin
    warn(
        f"The rows of the weights have unequal sums, so the model depends on {', and on '.join(origins)}: "
        f"adding a constant changes the estimates and the scores. Either {' and '.join(steps)}, or add "
        f'the row sum as a predictor: put "+ {ROW_SUM}" at the end of the formula.'
    )
