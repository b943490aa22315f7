"""How a fit, a set of scores and a ranking print: a heading, a table and a verdict."""

import numpy as np
import pandas as pd

from ..analysis.estimates.summaries import summary
from ..analysis.records import CheckedModel, FittedModel, Ranking, ScoreSet
from . import sentences

_FORMATS = {"p_worse": "{:.3f}", "weight": "{:.2f}", "n_flagged": "{:.0f}"}


def model_text(model: CheckedModel) -> str:
    """A model on one line: its kind, formula, size and family, and a panel's settings."""
    parts = [repr(model.formula), sentences.model_size(model), f"family={model.options.family!r}"]
    if panel := model.design.panel:
        parts += [f"effects={panel.cells.effects!r}", *["serial=True"] * panel.cells.serial]
    return f"{model.kind.name}({', '.join(parts)})"


def fit_text(fit: FittedModel) -> str:
    """A fit for a terminal: a heading, the parameters' table and any hint about spread."""
    formats = {"ess": "{:.0f}".format, "r_hat": "{:.3f}".format}
    table = _medians(fit).to_string(float_format="{:.4g}".format, formatters=formats)
    return "\n\n".join([sentences.fit_heading(fit), table, *sentences.spread_hint(fit)])


def fit_card(fit: FittedModel) -> str:
    """A fit as HTML for a notebook: a heading, the parameters' table and any hint about spread."""
    return _card(sentences.fit_heading(fit), _medians(fit), sentences.spread_hint(fit))


def scores_text(scores: ScoreSet) -> str:
    """One model's scores for a terminal: a heading, the totals and a verdict."""
    figures = "".join(f"  {name:<6}{value:>10.1f}\n" for name, value in _totals(scores).items())
    return "\n".join([sentences.scores_heading(scores), "", figures, *sentences.scores_verdict(scores)])


def scores_card(scores: ScoreSet) -> str:
    """One model's scores as HTML for a notebook: a heading, the totals and a verdict."""
    totals = pd.DataFrame(_totals(scores), index=[""])
    return _card(sentences.scores_heading(scores), totals, sentences.scores_verdict(scores))


def ranking_text(ranking: Ranking) -> str:
    """A comparison for a terminal: a heading, the table and a verdict."""
    table = ranking_cells(ranking).to_string()
    return "\n".join([sentences.ranking_heading(ranking), "", table, "", *sentences.ranking_verdict(ranking)])


def ranking_card(ranking: Ranking) -> str:
    """A comparison as HTML for a notebook: a heading, the table and a verdict."""
    return _card(
        sentences.ranking_heading(ranking), ranking_cells(ranking), sentences.ranking_verdict(ranking)
    )


def ranking_cells(ranking: Ranking) -> pd.DataFrame:
    """A comparison's table as text, without the columns that are empty."""
    table = ranking.table.drop(columns="se_spatial")
    table.insert(table.columns.get_loc("p_worse"), "se_spatial", ranking.table["se_spatial"])
    table = table.dropna(axis=1, how="all").rename_axis(None)
    columns = {
        name: ["" if pd.isna(value) else _FORMATS.get(name, "{:.1f}").format(value) for value in table[name]]
        for name in table
    }
    return pd.DataFrame(columns, index=table.index)


def _medians(fit: FittedModel) -> pd.DataFrame:
    # An error model's intercept has tails too heavy for a mean to say much.
    return summary(fit).drop(columns=["mean", "sd"])


def _totals(scores: ScoreSet) -> dict[str, float]:
    figures = {"elpd": scores.total("elpd"), "se": scores.se, "p_loo": scores.total("p_loo")}
    return {name: value for name, value in figures.items() if np.isfinite(value)}


def _card(heading: str, table: pd.DataFrame, verdict: list[str]) -> str:
    from .plots.notebook import card

    return card(heading, table, verdict)
