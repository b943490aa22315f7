"""Put labels on arrays: tables by area, and summaries of draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..inputs.areas import by_area
from ..inputs.panels.panel import Panel
from ..linalg.arrays import Floats

SUMMARY = ["mean", "sd", "median", "lower", "upper"]
_POINTWISE = (
    *("observed", "loo_mean", "loo_sd", "residual", "z_score", "pit", "elpd", "mcse"),
    *("elpd_psis", "pareto_k", "p_loo", "influence", "flagged", "t_weight"),
)


def with_cells(table: pd.DataFrame, rows: pd.DataFrame, panel: Panel | None) -> pd.DataFrame:
    """`table`, with the areas and periods of the data's `rows` as columns, unless its index has them."""
    for name in panel.names if panel else ():
        if name in rows.columns and name not in rows.index.names:
            table[f"{name}_" if name in table.columns else name] = rows[name].array.copy()
    return table


def pointwise(areas: pd.DataFrame, found: Mapping[str, Floats], threshold: float | None) -> pd.DataFrame:
    """The table of scores, from what cross-validation found. Without a threshold there are no diagnostics."""
    empty = np.full(len(areas), np.nan)
    columns: dict[str, Floats] = {name: found.get(name, empty) for name in _POINTWISE}
    columns["residual"] = columns["observed"] - columns["loo_mean"]
    columns["z_score"] = columns["residual"] / columns["loo_sd"]
    # Both are divergences, so only the error of a score can take one below zero.
    columns["p_loo"] = np.maximum(found.get("lpd", empty) - columns["elpd"], 0)
    columns["influence"] = np.maximum(found.get("mean_log_lik", empty) - columns["elpd"], 0)
    unknown = pd.arrays.BooleanArray(np.zeros(len(areas), dtype=bool), np.ones(len(areas), dtype=bool))
    flagged = unknown if threshold is None else columns["pareto_k"] > threshold
    return by_area(areas, {**columns, "flagged": flagged})


def summarise(draws: pd.DataFrame) -> pd.DataFrame:
    """The mean, sd, median and 95% interval of each column of draws, as a row."""
    return pd.DataFrame(summary_values(draws.to_numpy().T).T, draws.columns, SUMMARY)


def summary_values(values: Floats) -> Floats:
    """The columns of `SUMMARY` (5, quantities) for values (quantities, draws)."""
    quantiles = np.quantile(values, [0.5, 0.025, 0.975], axis=1) if values.size else np.empty((3, 0))
    sd = values.std(axis=1, ddof=1) if values.shape[1] > 1 else np.full(len(values), np.nan)
    return np.vstack([values.mean(axis=1), sd, quantiles])


def standard_error(scores: Floats) -> float:
    """The standard error of a sum over areas, treating them as independent."""
    return float(np.sqrt(len(scores) * scores.var(ddof=1))) if len(scores) > 1 else np.nan
