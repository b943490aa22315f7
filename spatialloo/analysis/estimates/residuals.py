"""What a fit leaves unexplained, and checks of it."""

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import InputError
from ...inference.derived.fitted import mean_fitted, mean_innovations
from ...inference.derived.lagrange import Whitener, residual_tests
from ...inference.derived.moran import moran
from ...inputs.areas import by_area
from ...linalg.arrays import Floats, Mask
from ...runtime.terminal import showing, working
from ..labelling import with_cells
from ..records import FittedModel
from .summaries import require_linear


@showing("Testing")
def moran_check(fit: FittedModel) -> pd.Series:
    """Moran's I of the innovations, against replicates from the model."""
    if fit.model.design.W is None:
        raise InputError('Moran\'s I needs weights. Give the model some, such as "queen".')
    with working():
        observed, replicated = moran(fit.problem, fit.draws, fit.generator())
    values = *np.quantile(observed, [0.5, 0.025, 0.975]), np.mean(replicated >= observed)
    return pd.Series(values, ["median", "lower", "upper", "p_value"], name="Moran's I")


@showing("Testing")
def tests_table(fit: FittedModel) -> pd.DataFrame:
    """The tests that choose among spatial models, on the least-squares residuals of OLS or SLX."""
    design, process, known = fit.model.design, fit.problem.process, fit.problem.known
    require_linear(fit, "tests()")
    if process.spatial:
        raise InputError(
            f"tests() is for OLS and SLX, whose residuals say which spatial term to add, and not for "
            f"{fit.model.kind.name}. Fit OLS with the same weights, or use moran() to check this model."
        )
    if design.W is None:
        raise InputError('tests() needs weights. Give the model some, such as "queen".')
    if process.cells and not (process.cells.complete and known.all()):
        raise InputError(
            "tests() needs a balanced panel, with an outcome for every area in every period. Keep the areas "
            "that have them all, or use moran()."
        )
    X, Z = fit.problem.X, _own_values(fit)
    with working():
        whitener = Whitener(process, np.median(fit.draws.phi, axis=0))
        white = whitener(np.column_stack([np.nan_to_num(design.y), X]))[known]
        found = residual_tests(_among(fit, known), white[:, 0], white[:, 1:], Z[known], whitener)
    return pd.DataFrame(found, ["statistic", "df", "p_value"]).T.rename_axis("test")


def _own_values(fit: FittedModel) -> Floats:
    """The predictors, with a panel's levels put back: a variance follows a predictor, and not its changes."""
    design, X = fit.model.design, fit.problem.X
    if (panel := design.panel) is None:
        return X
    levels = panel.area_levels[panel.cells.area] + panel.period_levels[panel.cells.period]
    lags = list(design.lags.values())
    levels[:, lags] = fit.problem.process.W @ levels[:, lags]
    return X + levels[:, fit.model.columns]


def _among(fit: FittedModel, known: Mask) -> sparse.csr_array:
    """The weights among the areas with an outcome, standardised again if they were."""
    if known.all():
        return fit.problem.process.W
    W = fit.problem.process.W[known][:, known]
    if not W.nnz:
        raise InputError("tests() needs neighbours whose outcomes are both known. Use wider weights.")
    if fit.model.options.transform == "row":
        W.data /= np.repeat(W.sum(axis=1), np.diff(W.indptr))
    return W


@showing("Finding fitted values")
def fitted_table(fit: FittedModel) -> pd.DataFrame:
    """The posterior means of each row's expected outcome and of its innovation."""
    design, problem = fit.model.design, fit.problem
    require_linear(fit, "fitted()")
    values = np.full((2, len(design.table)), np.nan)
    with working():
        values[:, design.kept] = mean_fitted(problem, fit.draws), mean_innovations(problem, fit.draws)
    values[0, design.kept[fit.model.unpredicted]] = values[1, design.kept[~problem.known]] = np.nan
    table = by_area(design.table, {"fitted": values[0], "innovation": values[1]})
    return with_cells(table, design.table, design.panel)
