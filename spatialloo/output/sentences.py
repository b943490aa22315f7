"""What results mean, in plain sentences."""

from collections.abc import Sequence

import pandas as pd

from ..analysis.checks.spread import suggested_sigma
from ..analysis.records import CheckedModel, FittedModel, Ranking, ScoreSet
from ..errors import counted, first_few

# Under these, the normal approximation to a difference is poor (Sivula, Magnusson, Matamoros and Vehtari).
SMALL_DIFFERENCE, FEW_AREAS = 4, 100
SURE = 0.977  # two standard errors, were there no doubt about the standard error
_METHODS = {
    "integrated": "{} on sampled nodes",
    "exact": "exact {}",
    "psis": "PSIS {}",
    "reloo": "PSIS {}, with flagged areas redone,",
    "refit": "{} by refitting",
}


def _title(fit: FittedModel) -> str:
    return ", ".join([fit.model.kind.name, fit.model.options.family, *variance_settings(fit.model).values()])


def variance_settings(model: CheckedModel) -> dict[str, str]:
    """What the innovations' variance depends on."""
    options, found = model.options, {}
    if options.case_weights is not None:
        found["Case weights"] = (
            f"weighted by {options.case_weights}" if isinstance(options.case_weights, str) else "case weights"
        )
    if terms := dict.fromkeys(model.design.spread.terms):
        found["Sigma"] = f"sigma ~ {' + '.join(terms)}"
    return found


def of_spread(fit: FittedModel | None, subject: str = "The innovations' spread") -> list[str]:
    """A hint, if the innovations' spread clearly follows a predictor."""
    terms, formula = suggested_sigma(fit) if fit else ([], "")
    if not terms:
        return []
    quoted = repr(formula) if '"' in formula else f'"{formula}"'
    return [f"{subject} clearly follows {_listed(terms)}. Try sigma={quoted}, and compare."]


def fit_heading(fit: FittedModel) -> str:
    """The model, and the numbers of areas and draws."""
    source = "imported" if fit.imported else "Gibbs" if fit.draws.chains else "independent"
    draws = counted(len(fit.draws), f"{source} draw")
    return f"{_title(fit)}: {fit.model.formula}\n{counted(len(fit.model.design.kept))}, {draws}"


def ranking_heading(ranking: Ranking) -> str:
    """What was held out, and the number of areas."""
    scheme = next(iter(ranking.scores.values())).scheme
    kind = f"Cross-validation ({scheme})" if scheme else "Leave-one-out comparison"
    return f"{kind} over {counted(ranking.count)}, best first"


def scores_heading(loo: ScoreSet) -> str:
    """The model, the method and the number of areas."""
    method = _METHODS[loo.method].format("cross-validation" if loo.scheme else "leave-one-out")
    text = f"{method} over {counted(loo.pointwise['elpd'].count())}" + (
        f" ({loo.scheme})" if loo.scheme else ""
    )
    return f"{_title(loo.fit)}: {text}" if loo.fit else text


def of_scores(loo: ScoreSet, the_map: str = '.plot("pareto_k")') -> list[str]:
    """How far one model's scores can be trusted, and what to look at next."""
    table, lines = loo.pointwise, []
    if unscored := int(table["elpd"].isna().sum()):
        lines.append(
            f"{_subject(unscored, 'has', 'have')} no score: a value is missing, or nothing predicts it."
        )
    if loo.scheme:
        lines.append(
            "Each area is predicted without its whole group. Compare only with results for the same groups."
        )
    elif loo.threshold is None:
        lines.append("The scores need no diagnostics. To find influential areas, run .loo() with them.")
    else:
        lines += _of_flags(loo, loo.threshold, the_map)
    if loo.mcse is not None:
        lines.append(f"The total has a Monte Carlo error of {loo.mcse:.2g}, from sampling the nodes.")
    return lines + of_spread(loo.fit) + _of_size(int(table["elpd"].count()))


def _of_flags(loo: ScoreSet, threshold: float, the_map: str) -> list[str]:
    flagged = (
        loo.pointwise["pareto_k"][loo.pointwise["flagged"].to_numpy()].sort_values(ascending=False).index
    )
    if not len(flagged):
        trust = "" if loo.method in ("exact", "integrated", "refit") else ", so the approximation is reliable"
        return [f"No area is highly influential: every Pareto k is under {threshold:.2g}{trust}."]
    lines = [
        f"{_subject(len(flagged), 'is', 'are')} highly influential (Pareto k above {threshold:.2g}): "
        f"{first_few(flagged)}."
    ]
    fit = loo.fit
    if loo.unreliable:
        can_redo = fit and fit.draws.eta is None
        remedy = 'Use .loo("reloo").' if can_redo else "Refit the model without each of them."
        remedy = "Raise max_refits." if loo.method == "reloo" else remedy
        return [
            *lines,
            f"PSIS is unreliable for {counted(len(loo.unreliable))}, and likely too hopeful. {remedy}",
        ]
    robust = bool(fit and fit.problem.robust)
    how = "integrated without PSIS" if loo.method == "integrated" else "exact"
    how = "from a refit" if robust or len(loo.imputed) else how
    scores, them = ("Its score is", "it") if len(flagged) == 1 else ("Their scores are", "them")
    could_be_robust = fit and not robust and not fit.problem.process.conditional
    step = ', or try family="robust"' if could_be_robust else ""
    return [*lines, f"{scores} {how}, but the fit leans on {them}. See {the_map}{step}."]


def indistinct(table: pd.DataFrame) -> pd.Series:
    """Which models cannot be told from the best, itself included."""
    return (-table["elpd_diff"] <= SMALL_DIFFERENCE) | ~(table["p_worse"] > SURE)


def of_ranking(ranking: Ranking) -> list[str]:
    """Which model predicts best and how sure that is; then the cautions."""
    table = ranking.table
    best, close = table.index[0], indistinct(table).iloc[1:]
    tied, behind = close.index[close], close.index[~close]
    if len(table) == 1:
        lines = [f"{best} is the only model, so there is nothing to compare it with."]
    elif len(tied):
        lines = [
            f"{best} scores highest, but these cannot be told apart: {_listed([best, *tied])}.",
            f"They differ by less than {SMALL_DIFFERENCE}, or by too little for their se_spatial.",
        ]
        if len(behind):
            verb = "is" if len(behind) == 1 else "are"
            lines.append(f"{_listed(list(behind))} {verb} behind it on both counts.")
    else:
        second = table.iloc[1]
        lines = [
            f"{best} predicts best: it is {-second['elpd_diff']:,.1f} ahead of {table.index[1]}, "
            f"with a standard error of {second['se_spatial']:,.1f}."
        ]
    if len(table) > 1 and not ranking.spatial:
        lines.append(
            "No geometry or links tell which areas are near each other, so se_spatial equals se_diff and "
            "treats them as independent."
        )
    if ranking.left_out:
        lines.append(
            f"{_subject(ranking.left_out, 'is', 'are')} left out, for lack of a score in some model."
        )
    if shaky := [name for name, loo in ranking.scores.items() if loo.unreliable]:
        lines.append(
            f"PSIS is unreliable for some areas of {_listed(shaky)}: redo them before relying on this."
        )
    lines += of_spread(ranking.scores[best].fit, f"In {best}, the innovations' spread")
    return lines + _of_size(ranking.count)


def _of_size(areas: int) -> list[str]:
    caution = (
        f"Caution: with fewer than {FEW_AREAS} areas, standard errors are rough and tend to be too small."
    )
    return [caution] if areas < FEW_AREAS else []


def _subject(count: int, singular: str, plural: str) -> str:
    return f"{counted(count)} {singular if count == 1 else plural}"


def _listed(names: Sequence[object]) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last
