"""Several models' estimates, impacts and predictive figures, ready to be set side by side."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, recording
from ...inputs.design import shared_variables
from ...linalg.arrays import Indices
from ..labelling import standard_error
from ..pairing import aligned, paired_scores
from ..records import CheckedModel, FittedModel, Ranking, ScoreSet
from .impacts import impacts_table
from .slopes import KnownSlopes
from .summaries import summary


@dataclass(frozen=True, eq=False)
class Column:
    """One model's figures. A bare log-likelihood matrix has no model, and empty tables."""

    model: CheckedModel | None
    parameters: pd.DataFrame  # the summary
    impacts: pd.DataFrame  # by term and effect
    by: str  # what an impact is of: "column" or "variable"
    statistics: dict[str, float]  # n, scored, elpd, se, r2 and rmse; NaN where unknown
    scheme: str | None  # how areas were held out; None for one at a time
    remarks: tuple[str, ...]  # what a reader of the impacts must know


@dataclass(frozen=True, eq=False)
class SideBySide:
    """The columns of a table of models."""

    columns: dict[str, Column]
    comparable: bool  # whether all were scored on the same outcomes, in the same way


def of_scores(loos: Mapping[str, ScoreSet]) -> SideBySide:
    """The models side by side, each on all the rows that it scores."""
    rows = {name: np.flatnonzero(loo.pointwise["elpd"].notna()) for name, loo in loos.items()}
    return SideBySide(_columns(loos, rows), _comparable(loos))


def of_ranking(ranking: Ranking) -> SideBySide:
    """Best first, each on the rows that were compared."""
    compared = ranking.pointwise.iloc[:, 0].notna().to_numpy()
    return SideBySide(_columns(ranking.scores, {k: rows[compared] for k, rows in ranking.rows.items()}), True)


def coefficients_of(ranking: Ranking) -> dict[str, pd.DataFrame]:
    """The summary of each model that has one, best first."""
    return {name: summary(loo.fit) for name, loo in ranking.scores.items() if loo.fit}


def impact_unit(fits: Iterable[FittedModel]) -> str:
    """What impacts are best shown for: variables if any enters several columns, or else the columns."""
    return "variable" if any(shared_variables(fit.model.design) for fit in fits) else "column"


def spills(model: CheckedModel) -> bool:
    """Whether an area's predictors reach its neighbours' outcomes."""
    return model.kind.specification.lag or bool(model.design.lags)


def _comparable(loos: Mapping[str, ScoreSet]) -> bool:
    try:
        _, rows = paired_scores(loos)
    except InputError:
        return False
    unscored = np.isnan([aligned(loo, "elpd", rows[name]) for name, loo in loos.items()])
    return bool((unscored == unscored[0]).all())


def _columns(loos: Mapping[str, ScoreSet], rows: Mapping[str, Indices]) -> dict[str, Column]:
    by, known = impact_unit(loo.fit for loo in loos.values() if loo.fit), KnownSlopes()
    return {name: _column(loo, rows[name], by, known) for name, loo in loos.items()}


def _column(loo: ScoreSet, rows: Indices, by: str, known: KnownSlopes) -> Column:
    statistics = _statistics(loo, rows)
    if (fit := loo.fit) is None:
        return Column(None, pd.DataFrame(), pd.DataFrame(), by, statistics, loo.scheme, ())
    impacts, remarks = _impacts(fit, by, known)
    return Column(fit.model, summary(fit), impacts, by, statistics, loo.scheme, remarks)


def _impacts(fit: FittedModel, by: str, known: KnownSlopes) -> tuple[pd.DataFrame, tuple[str, ...]]:
    if fit.draws.eta is not None:
        remark = "There are no impacts, because the draws were imported with a linear predictor of their own."
        return pd.DataFrame(), (remark,)
    with recording(silent=True) as caveats:
        impacts = impacts_table(fit, by, known=known)
    return impacts, tuple(message for message, _ in caveats)


def _statistics(loo: ScoreSet, rows: Indices) -> dict[str, float]:
    """R² is 1 − Σ(y − loo_mean)² / Σ(y − ȳ)², and RMSE the root of the mean of those squared errors."""
    elpd, y, predicted = (aligned(loo, column, rows) for column in ("elpd", "observed", "loo_mean"))
    found = {"n": loo.pointwise["observed"].count() if loo.fit else len(rows), "scored": len(rows)}
    if not len(rows):
        return found | dict.fromkeys(("elpd", "se", "r2", "rmse"), np.nan)
    error, spread = np.mean((y - predicted) ** 2), y.var()
    r2 = 1 - error / spread if spread > 0 else np.nan
    return found | {"elpd": elpd.sum(), "se": standard_error(elpd), "r2": r2, "rmse": np.sqrt(error)}
