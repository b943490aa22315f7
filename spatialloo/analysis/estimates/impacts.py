"""The average effect of a predictor on its own area and on all others."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...inference.derived.impacts import MarginalEffects, impacts
from ...inputs.areas import find_name
from ...inputs.design import Design, shared_variables
from ...inputs.options import choice
from ...inputs.replaying import stepwise_variables
from ...linalg.arrays import Floats
from ...runtime.terminal import showing, working
from ..records import FittedModel
from .slopes import KnownSlopes, Slopes, two_valued_slopes
from .summaries import all_coefficients, require_linear, summarised

Effects = dict[str, tuple[Floats, Floats]]  # the draws of each one's direct and total effect


@showing("Finding impacts")
def impacts_table(
    fit: FittedModel,
    by: str = "column",
    terms: str | Iterable[str] | None = None,
    known: KnownSlopes | None = None,
) -> pd.DataFrame:
    """The direct, indirect and total impact of each column of the formula, or of each variable."""
    require_linear(fit, "impacts()")
    design = fit.model.design
    lags = set(design.lags.values())
    own = [j for j in fit.model.columns.tolist() if design.names[j] != "Intercept" and j not in lags]
    with working():
        if choice("by", by, ("column", "variable")) == "variable":
            found = _by_variable(fit, own, terms, known or KnownSlopes())
        else:
            own = [own[j] for j in _selected([_spellings(design, j) for j in own], terms)]
            _warn_of_shared(design, own)
            found = _by_column(fit, own)
    values = [effect for direct, total in found.values() for effect in (direct, total - direct, total)]
    codes = np.indices((len(found), 3)).reshape(2, -1)
    index = pd.MultiIndex([list(found), ["direct", "indirect", "total"]], codes, names=["term", "effect"])
    draws = pd.DataFrame(np.reshape(values, (len(index), len(fit.draws))).T, columns=index)
    return summarised(draws, fit.draws.chains)


def _spellings(design: Design, column: int) -> list[Hashable]:
    """What `terms=` may call a column: its name, its term, or a variable that it reads."""
    return [design.names[column], design.terms[column], *design.reads.get(design.terms[column], ())]


def _selected(spellings: list[list[Hashable]], terms: str | Iterable[str] | None) -> list[int]:
    """The positions that `terms` names, in its order. A first spelling hides the others like it."""
    if terms is None:
        return list(range(len(spellings)))
    if not isinstance(terms, Iterable):
        raise InputError(f'terms must be a list of names, such as ["INC"], not {terms!r}.')
    chosen: list[int] = []
    for term in [terms] if isinstance(terms, str) else terms:
        name = find_name(term, dict.fromkeys(name for names in spellings for name in names), "term")
        exact = [j for j, names in enumerate(spellings) if names[0] == name]
        chosen += exact or [j for j, names in enumerate(spellings) if name in names]
    return list(dict.fromkeys(chosen))


def _warn_of_shared(design: Design, columns: list[int]) -> None:
    shown = {design.terms[j] for j in columns}
    if shared := [
        f"{name} (in {first_few(terms)})"
        for name, terms in shared_variables(design).items()
        if shown & set(terms)
    ]:
        warn(
            "Each impact is one column's, with the others held fixed, so none is the effect of a variable "
            f'that enters several: {first_few(shared)}. For that, use impacts(by="variable").'
        )


def _coefficients(fit: FittedModel, columns: list[int]) -> tuple[Floats, Floats]:
    """β and θ (S, columns). A column that is not lagged has a θ of zero."""
    beta = np.pad(all_coefficients(fit), ((0, 0), (0, 1)))
    return beta[:, columns], beta[:, [fit.model.design.lags.get(j, -1) for j in columns]]


def _by_column(fit: FittedModel, columns: list[int]) -> Effects:
    direct, total = impacts(fit.problem.process, fit.draws.phi, *_coefficients(fit, columns))
    return {fit.model.design.names[j]: (direct[:, k], total[:, k]) for k, j in enumerate(columns)}


def _by_variable(
    fit: FittedModel, columns: list[int], terms: str | Iterable[str] | None, known: KnownSlopes
) -> Effects:
    """Average marginal effects; changes between two values; and the columns of other categories and steps."""
    design, shared = fit.model.design, shared_variables(fit.model.design)
    every = known(design)
    slopes = {name: each.among(columns) for name, each in every.items() if each and each.values.any()}
    reads = {column: design.reads.get(design.terms[column], ()) for column in columns}
    alone = {j for j, read in reads.items() if not any(name in slopes or name in shared for name in read)}
    entangled = dict.fromkeys(name for j in columns if j not in alone for name in reads[j])
    changes = {name: two_valued_slopes(design, name) for name in entangled if name not in slopes}
    labels = {name: change[0] for name, change in changes.items() if change}
    slopes |= {name: change[1].among(columns) for name, change in changes.items() if change}
    rows: dict[Hashable, list[Hashable]] = {}  # a variable's name, or a column's number in a tuple
    for column in columns:
        rows |= {name: [name, labels.get(name, name)] for name in reads[column] if name in slopes}
        if column in alone:
            rows[(column,)] = _spellings(design, column)
    keys, of_columns, found = list(rows), _by_column(fit, columns), Effects()
    marginal = MarginalEffects(fit.problem.process, fit.draws.phi)
    for key in (keys[j] for j in _selected(list(rows.values()), terms)):
        if isinstance(key, tuple):
            found[design.names[key[0]]] = of_columns[design.names[key[0]]]
        else:
            found[labels.get(key, str(key))] = _marginal(fit, slopes[key], of_columns, marginal)
    left_out = [name for name in changes if name not in labels and terms is None]
    if without := [name for name in left_out if name in every]:
        warn(
            f"{first_few(without)} is left out: a term has no finite slope in it, so it has no marginal "
            "effect. For the effect of a change of a given size, use scenario()."
        )
    if categories := [name for name in left_out if name not in every]:
        warn(
            f"{first_few(categories)} is left out: its categories interact with other terms, so it has no "
            "one effect. For the effect of a change of category, use scenario()."
        )
    if stepped := [name for name in stepwise_variables(design) if str(name) in found and name not in labels]:
        warn(
            f"{first_few(sorted(map(str, stepped)))} also enters the model through a step, which a marginal "
            "effect leaves out. For the effect of a change of a given size, use scenario()."
        )
    return found


def _marginal(
    fit: FittedModel, slopes: Slopes, of_columns: Effects, marginal: MarginalEffects
) -> tuple[Floats, Floats]:
    """One variable's effects, through the columns that move with it. A constant slope scales an impact."""
    columns, values = slopes.columns, slopes.values
    bent = np.ptp(values, axis=0) > 1e-7 * np.abs(values).max(axis=0)
    effects = np.zeros((2, len(fit.draws)))
    for column, slope in zip(columns[~bent], values[:, ~bent].mean(axis=0), strict=True):
        effects += slope * np.array(of_columns[fit.model.design.names[column]])
    if bent.any():
        own, lagged = _coefficients(fit, columns[bent].tolist())
        effects += np.sum(marginal(own, lagged, values[:, bent]), axis=2)
    return effects[0], effects[1]
