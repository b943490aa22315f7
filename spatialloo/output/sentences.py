"""What results mean, in plain sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..analysis.checks.spread import suggested_sigma
from ..analysis.records import CheckedModel, FittedModel, Ranking, ScoreSet
from ..errors import counted, first_few
from ..linalg.arrays import Mask
from .panels import PanelView, unit_of
from .views import ranking_view, scores_view, view_of

# Under these, the normal approximation to a difference is poor (Sivula, Magnusson, Matamoros and Vehtari).
SMALL_DIFFERENCE, FEW_AREAS = 4, 100
SURE = 0.977  # two standard errors, were there no doubt about the standard error
_METHODS = {
    "integrated": "{} on sampled nodes",
    "exact": "exact {}",
    "psis": "PSIS {}",
    "reloo": "PSIS {}, with flagged {unit}s redone,",
    "refit": "{} by refitting",
}
_EFFECTS = {"both": "area and period effects", "none": "pooled"}


def title(model: CheckedModel) -> str:
    """A model's title: its specification, its family, and whatever else was asked for."""
    parts = [model.kind.name, model.options.family, *_panel_terms(model), *variance_settings(model).values()]
    return ", ".join(parts)


def _panel_terms(model: CheckedModel) -> tuple[str, ...]:
    if (panel := model.design.panel) is None:
        return ()
    effects = panel.cells.effects
    return _EFFECTS.get(effects, f"{effects} effects"), *["serial AR(1)"] * panel.cells.serial


def panel_settings(model: CheckedModel) -> dict[str, str]:
    """A panel's columns, its effects, and whether its noise is serially correlated."""
    if (panel := model.design.panel) is None:
        return {}
    return {
        "Panel": f"{panel.names[0]} by {panel.names[1]}",
        "Effects": panel.cells.effects,
        "Serial": "AR(1)" if panel.cells.serial else "no",
    }


def model_size(model: CheckedModel) -> str:
    """The number of areas, or of a panel's rows, areas and periods."""
    view = view_of(model.design)
    return view.size(model.design.kept) if view else counted(len(model.design.kept))


def _scored_size(scored: Mask, view: PanelView | None) -> str:
    return view.size(scored) if view else counted(int(scored.sum()))


def _compared(ranking: Ranking) -> Mask:
    return ranking.pointwise[ranking.table.index[0]].notna().to_numpy()


def variance_settings(model: CheckedModel) -> dict[str, str]:
    """Words for a model's case weights and `sigma`, where it has them, under those headings."""
    options, found = model.options, {}
    if options.case_weights is not None:
        found["Case weights"] = (
            f"weighted by {options.case_weights}" if isinstance(options.case_weights, str) else "case weights"
        )
    if terms := dict.fromkeys(model.design.spread.terms):
        found["Sigma"] = f"sigma ~ {' + '.join(terms)}"
    return found


def spread_hint(fit: FittedModel | None, subject: str = "The innovations' spread") -> list[str]:
    """A hint, if the innovations' spread clearly follows a predictor."""
    terms, formula = suggested_sigma(fit) if fit else ([], "")
    if not terms:
        return []
    quoted = repr(formula) if '"' in formula else f'"{formula}"'
    return [f"{subject} clearly follows {_listed(terms)}. Try sigma={quoted}, and compare."]


def fit_heading(fit: FittedModel) -> str:
    """A fit's heading: the model, and the numbers of areas and draws."""
    source = "imported" if fit.imported else "Gibbs" if fit.draws.chains else "independent"
    draws = counted(len(fit.draws), f"{source} draw")
    return f"{title(fit.model)}: {fit.model.formula}\n{model_size(fit.model)}, {draws}"


def ranking_heading(ranking: Ranking) -> str:
    """A comparison's heading: what was held out, and the number of areas."""
    scheme = next(iter(ranking.scores.values())).scheme
    kind = f"Cross-validation ({scheme})" if scheme else "Leave-one-out comparison"
    first, *others = (_panel_terms(loo.fit.model) if loo.fit else () for loo in ranking.scores.values())
    shared = [term for term in first if all(term in terms for terms in others)]
    size = _scored_size(_compared(ranking), ranking_view(ranking))
    return ", ".join([f"{kind} over {size}", *shared, "best first"])


def scores_heading(loo: ScoreSet) -> str:
    """The heading of one model's scores: the model, the method and the number of areas."""
    view, scheme = scores_view(loo), f" ({loo.scheme})" if loo.scheme else ""
    kind = "cross-validation" if loo.scheme else "leave-one-out"
    # A panel's size ends in brackets of its own.
    method = _METHODS[loo.method].format(kind + scheme * bool(view), unit=unit_of(view))
    size = _scored_size(loo.pointwise["elpd"].notna().to_numpy(), view)
    text = f"{method} over {size}{scheme * (not view)}"
    return f"{title(loo.fit.model)}: {text}" if loo.fit else text


def scores_verdict(loo: ScoreSet, the_map: str = '.plot("pareto_k")') -> list[str]:
    """How far one model's scores can be trusted, and what to look at next."""
    view, scored, lines = scores_view(loo), loo.pointwise["elpd"].notna().to_numpy(), []
    unit = unit_of(view)
    if unscored := int((~scored).sum()):
        lines.append(
            f"{_subject(unscored, unit, 'has', 'have')} no score: a value is missing, or nothing predicts it."
        )
    if loo.scheme:
        lines.append(
            f"Each {unit} is predicted without its whole group. "
            "Compare only with results for the same groups."
        )
    elif loo.threshold is None:
        lines.append(f"The scores need no diagnostics. To find influential {unit}s, run .loo() with them.")
    else:
        lines += _of_flags(loo, view, loo.threshold, the_map)
    if loo.mcse is not None:
        lines.append(f"The total has a Monte Carlo error of {loo.mcse:.2g}, from sampling the nodes.")
    return lines + spread_hint(loo.fit) + _of_size(scored, view)


def _of_flags(loo: ScoreSet, view: PanelView | None, threshold: float, the_map: str) -> list[str]:
    flagged, unit = np.flatnonzero(loo.pointwise["flagged"].to_numpy()), unit_of(view)
    flagged = flagged[np.argsort(-loo.pointwise["pareto_k"].to_numpy()[flagged], kind="stable")]
    if not len(flagged):
        trust = "" if loo.method in ("exact", "integrated", "refit") else ", so the approximation is reliable"
        return [f"No {unit} is highly influential: every Pareto k is under {threshold:.2g}{trust}."]
    in_panel = view and (f"{area} in {period}" for area, period in view.row_names[flagged])
    lines = [
        f"{_subject(len(flagged), unit, 'is', 'are')} highly influential (Pareto k above {threshold:.2g}): "
        f"{first_few(in_panel or loo.pointwise.index[flagged])}."
    ]
    fit = loo.fit
    if loo.unreliable:
        can_redo = fit and fit.draws.eta is None
        remedy = 'Use .loo("reloo").' if can_redo else "Refit the model without each of them."
        remedy = "Raise max_refits." if loo.method == "reloo" else remedy
        return [
            *lines,
            f"PSIS is unreliable for {counted(len(loo.unreliable), unit)}, and likely too hopeful. {remedy}",
        ]
    robust = bool(fit and fit.problem.robust)
    how = "integrated without PSIS" if loo.method == "integrated" else "exact"
    how = "from a refit" if robust or len(loo.imputed) else how
    scores, them = ("Its score is", "it") if len(flagged) == 1 else ("Their scores are", "them")
    serial = fit and (panel := fit.model.design.panel) and panel.cells.serial
    could_be_robust = fit and not (robust or serial or fit.problem.process.specification.conditional)
    step = ', or try family="robust"' if could_be_robust else ""
    return [*lines, f"{scores} {how}, but the fit leans on {them}. See {the_map}{step}."]


def indistinct(table: pd.DataFrame) -> pd.Series:
    """Which models cannot be told from the best, itself included."""
    return (-table["elpd_diff"] <= SMALL_DIFFERENCE) | ~(table["p_worse"] > SURE)


def ranking_verdict(ranking: Ranking) -> list[str]:
    """Which model predicts best and how sure that is; then the cautions."""
    table, view = ranking.table, ranking_view(ranking)
    unit = unit_of(view)
    best, close = table.index[0], indistinct(table).iloc[1:]
    tied, behind = close.index[close], close.index[~close]
    if len(table) == 1:
        lines = [f"{best} is the only model, so there is nothing to compare it with."]
    elif len(tied):
        lines = [
            f"{best} scores highest, but these cannot be told apart: {_listed([best, *tied])}.",
            *_reasons(table.loc[tied], table.loc[behind]),
        ]
    else:
        second = table.iloc[1]
        lines = [
            f"{best} predicts best: it is {-second['elpd_diff']:,.1f} ahead of {table.index[1]}, "
            f"with a standard error of {second['se_spatial']:,.1f}."
        ]
    if len(table) > 1 and not ranking.spatial:
        rest = "equals se_diff and treats them as independent"
        if any(scores.fit and scores.fit.model.design.panel for scores in ranking.scores.values()):
            rest = "allows only for dependence among an area's own periods"
        lines.append(f"No geometry or links tell which areas are near each other, so se_spatial {rest}.")
    if ranking.left_out:
        lines.append(
            f"{_subject(ranking.left_out, unit, 'is', 'are')} left out, for lack of a score in some model."
        )
    if shaky := [name for name, loo in ranking.scores.items() if loo.unreliable]:
        lines.append(
            f"PSIS is unreliable for some {unit}s of {_listed(shaky)}: redo them before relying on this."
        )
    lines += spread_hint(ranking.scores[best].fit, f"In {best}, the innovations' spread")
    return lines + _of_size(_compared(ranking), view)


def _reasons(tied: pd.DataFrame, behind: pd.DataFrame) -> list[str]:
    """How far these rows of a comparison trail the best, each with the reason that decides its case."""
    small = -tied["elpd_diff"] <= SMALL_DIFFERENCE
    close, unsure, lines = tied[small], tied[~small], []
    if len(close):
        lines.append(f"{_trailing(close)}, and a difference under {SMALL_DIFFERENCE} is too small to count.")
    if len(unsure):
        lines.append(f"{_trailing(unsure)}, which could be chance, given {_errors(unsure)}.")
        if (-unsure["elpd_diff"] > 2 * unsure["se_spatial"]).any():
            lines.append("Standard errors are rough on this map, so it takes more than two to be sure.")
    if len(behind):
        verb = "is" if len(behind) == 1 else "are"
        lines.append(f"{_trailing(behind)}, with {_errors(behind)}, and {verb} clearly behind.")
    return lines


def _trailing(rows: pd.DataFrame) -> str:
    return f"{_listed(list(rows.index))} trail{'s' * (len(rows) == 1)} by {_span(-rows['elpd_diff'])}"


def _errors(rows: pd.DataFrame) -> str:
    if rows["se_spatial"].isna().all():
        return "that there is no standard error"
    noun = "a standard error" if len(rows) == 1 else "standard errors"
    return f"{noun} (se_spatial) of {_span(rows['se_spatial'])}"


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:z,.1f}" for value in (values.min(), values.max())))


def _of_size(scored: Mask, view: PanelView | None) -> list[str]:
    """A caution if few areas are scored. In a panel too areas count, as an area's periods move together."""
    areas = view.shape(scored)[0] if view else scored.sum()
    caution = (
        f"Caution: with fewer than {FEW_AREAS} areas, standard errors are rough and tend to be too small."
    )
    return [caution] if areas < FEW_AREAS else []


def _subject(count: int, unit: str, singular: str, plural: str) -> str:
    return f"{counted(count, unit)} {singular if count == 1 else plural}"


def _listed(names: Sequence[object]) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last
