"""From a formula, data and weights to a checked `Design`."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError, counted, first_few, recording, warn
from ..inference.identification import Coding
from ..inputs.areas import geometry_of, name_areas, sources_of
from ..inputs.design import Design
from ..inputs.formulas.parsing import ROW_SUM, Formula, parse_formula
from ..inputs.formulas.rank import redundant_columns
from ..inputs.formulas.terms import Columns, missing_values, outcome_values, predictor_columns
from ..inputs.formulas.variables import Variables
from ..inputs.rows.checks import warn_of_repeated_areas
from ..inputs.rows.places import unlocated_rows
from ..inputs.rows.totals import warn_of_totals
from ..inputs.tables.frames import as_table
from ..inputs.variances import SpreadRequest
from ..weights.links import Links
from ..weights.matrix import is_unstandardised_matrix, model_matrix, resolve

_RESERVED = ("Intercept", "rho", "lam", "sigma", "nu")


def unlocated_for(table: pd.DataFrame, weights: object) -> NDArray[np.bool_]:
    """The rows that lack the geometry from which `weights` are to be built."""
    if isinstance(weights, str) and geometry_of(table) is not None:
        from ..weights.specs import KINDS

        # With no location at all, building the weights says so.
        if weights.partition(":")[0].strip().lower() in KINDS and not (rows := unlocated_rows(table)).all():
            return rows
    return np.zeros(len(table), bool)


def _links(weights: object, table: pd.DataFrame, formula: Formula) -> Links:
    try:
        return resolve(weights, table)
    except InputError:
        # Repeated areas are a common reason why weights do not match the rows.
        warn_of_repeated_areas(table, formula.columns, np.ones(len(table), bool), None)
        raise


def _kept_rows(
    gaps: dict[Hashable, NDArray[np.bool_]],
    labels: pd.Index,
    missing: str,
    excluded: NDArray[np.bool_] | None,
    unlocated: NDArray[np.bool_],
) -> tuple[NDArray[np.intp], str]:
    """The rows of the model, and a sentence about the others if there are any."""
    what = "predictor"
    if unlocated.any():
        what, gaps = "predictor or location" if gaps else "location", {**gaps, "the geometry": unlocated}
    dropped = np.zeros(len(labels), bool)
    for rows in gaps.values():
        dropped |= rows
    counts = [f"{name} in {rows.sum():,}" for name, rows in gaps.items()]
    if gaps and missing == "raise":
        raise InputError(
            f"A {what} is missing in {name_areas(labels, dropped)}: {first_few(counts)}. Fill in the "
            'values, or pass missing="drop" to leave those areas out.'
        )
    if excluded is not None and (others := np.asarray(excluded, bool) & ~dropped).any():
        counts.append(f"another model's predictor or location in {others.sum():,}")
        dropped |= others
    if dropped.all():
        raise InputError(f"Every area has a missing {what}: {first_few(counts)}. Remove the empty column.")
    note = f"Dropped {name_areas(labels, dropped)} for a missing {what}: {first_few(counts)}."
    return np.flatnonzero(~dropped), note if dropped.any() else ""


def _columns_to_lag(durbin: bool | Iterable[str], columns: Columns) -> list[int]:
    if isinstance(durbin, bool):
        return [j for j, term in enumerate(columns.terms) if durbin and term not in ("1", ROW_SUM)]
    if not isinstance(durbin, Iterable):
        raise InputError(f'durbin must be a list of the formula\'s terms, such as ["INC"], not {durbin!r}.')

    def spelling(term: object) -> str:
        return "".join(str(term).replace("^", "**").replace("`", "").replace('"', "'").split())

    terms = {spelling(term): term for term in columns.terms if term != "1"}
    chosen = set()
    for term in [durbin] if isinstance(durbin, str) else durbin:
        if spelling(term) not in terms:
            raise InputError(
                f"durbin names {term!r}, which is not a predictor in the formula. "
                f"Choose among: {first_few(terms.values(), 20)}."
            )
        chosen.add(terms[spelling(term)])
    return [j for j, term in enumerate(columns.terms) if term in chosen]


def _unique_names(names: list[str], intercept: bool) -> list[str]:
    """Add underscores to a name that a parameter of the model or an earlier column has."""
    unique = names[: int(intercept)]
    taken, wanted = set(_RESERVED), set(names)
    for name in names[len(unique) :]:
        if name in taken:
            while name in taken or name in wanted:
                name += "_"
        taken.add(name)
        unique.append(name)
    return unique


def _check_outcome(outcome: str, observed: NDArray[np.float64], n_columns: int) -> None:
    # With one area held out, one more than the coefficients must remain to say anything about sigma.
    if len(observed) < n_columns + 2:
        raise InputError(
            f"Too few areas: {len(observed):,} with an observed outcome, for "
            f"{counted(n_columns, 'coefficient')}. Leave-one-out needs at least {n_columns + 2:,}. "
            "Use fewer predictors or more areas."
        )
    low, high = observed.min(), observed.max()
    if high - low <= 4 * np.spacing(abs(high)):
        raise InputError(
            f"The outcome {outcome} is constant ({high:g}), so there is nothing to predict. Check the column."
        )


def _independent_columns(
    X: NDArray[np.float64],
    y: NDArray[np.float64],
    names: list[str],
    n_own: int,
    outcome: str,
    intercept: bool,
    lag: sparse.csr_array | None,
) -> list[int]:
    """The columns of `X` to keep. The first `n_own` are the formula's, and the rest are lags.

    `lag` is W if the model lags the outcome, which can then take part in a perfect fit.
    """
    K = X.shape[1]
    observed = ~np.isnan(y)
    responses = [] if not observed.all() else [y] if lag is None else [y, lag @ y]
    redundant = redundant_columns(X, *responses, intercept=intercept)
    fit, lag_fit = redundant.pop(K, None), redundant.pop(K + 1, [])
    if fit is None and K in lag_fit:
        fit, names = lag_fit, [*names, "its own spatial lag"]
    if own := [j for j in redundant if j < n_own]:
        causes = (
            f"{names[j]} is a combination of {first_few(names[i] for i in redundant[j])}"
            if redundant[j]
            else f"{names[j]} is constant"
            for j in own
        )
        raise InputError(f"The predictors are collinear: {'; '.join(list(causes)[:5])}. Remove one of them.")
    _check_outcome(outcome, y[observed], K - len(redundant))
    if not observed.all():
        fit = redundant_columns(X[observed], y[observed], intercept=intercept).get(K)
    if fit is not None:
        raise InputError(
            f"A perfect fit: {outcome} is an exact combination of {first_few(names[i] for i in fit)}, which "
            "leaves no error to model. Remove the predictor that was computed from the outcome."
        )
    if redundant:
        warn(
            f"Dropped {counted(len(redundant), 'lagged column')} that the other columns already hold: "
            f"{first_few(names[j] for j in redundant)}. Choose the terms to lag with durbin=."
        )
    return [j for j in range(K) if j not in redundant]


def _coding(columns: Columns, lagged: list[int], keep: list[int]) -> Coding:
    """For the formula's columns and then the lags of those `lagged`, of which only `keep` stay."""
    source = np.array([*range(len(columns.names)), *lagged])
    block = np.append(columns.blocks, columns.blocks.max() + 1 + columns.blocks[lagged])
    return Coding(columns.levels, source[keep], block[keep], np.eye(len(keep)))


def _warn_of_origin(
    W: sparse.csr_array,
    X: NDArray[np.float64],
    transform: str | None,
    intercept: bool,
    lag: bool,
    durbin: bool,
) -> None:
    """A shift c in a variable adds c·row sum to its lag, which only columns of X can absorb."""
    sums = W @ np.ones(W.shape[0])
    if np.ptp(sums) <= 1e-9 * sums.max() or X.shape[1] in redundant_columns(X, sums, intercept=intercept):
        return
    steps = [] if transform else ['standardise the rows with transform="row"']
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


def prepare(
    formula: str,
    data: object,
    weights: object,
    *,
    transform: str | None = "row",
    missing: str = "drop",
    durbin: bool | Iterable[str] = False,
    lag: bool = False,
    symmetric: bool = False,
    uses_weights: bool = True,
    excluded: NDArray[np.bool_] | None = None,
    case_weights: object = None,
    sigma: object = None,
) -> Design:
    """Check a model's input, and turn it into arrays.

    `durbin` gives the terms to lag, or True for all. `lag` says that the outcome is lagged, `symmetric`
    that the model needs symmetric weights, and `uses_weights` that they are part of it. Rows where
    `excluded` is true are dropped as if a predictor were missing.
    """
    if not (transform is None or (isinstance(transform, str) and transform == "row")):
        raise InputError(f'transform must be "row" or None, not {transform!r}.')
    if not isinstance(missing, str) or missing not in ("drop", "raise"):
        raise InputError(f'missing must be "drop" or "raise", not {missing!r}.')
    table: pd.DataFrame = as_table(data).copy()
    # A misspelt column should not wait for the weights, but `.` must know the column that keys them.
    with recording(silent=True):
        parsed = parse_formula(formula, table)
    # Before the weights, which a row too many would not match.
    warn_of_totals(table, parsed.quantities)
    unlocated = unlocated_for(table, weights)
    located = table[~unlocated] if unlocated.any() else table
    links = None if weights is None else _links(weights, located, parsed)
    if "." in formula:
        parsed = parse_formula(formula, table, links.id_columns if links else ())
    variables = Variables(table)
    request = SpreadRequest.of(case_weights, sigma, formula, variables)
    gaps = missing_values(parsed.factors, variables) | request.gaps(variables)
    kept, dropped = _kept_rows(gaps, table.index, missing, excluded, unlocated)
    y = outcome_values(parsed, variables, kept)

    W = row_sums = None
    if links:
        W = model_matrix(
            links,
            located.index,
            kept - np.cumsum(unlocated)[kept],
            dropped,
            transform=transform,
            symmetric=symmetric,
            quiet=not uses_weights,
        )
        if "row_sum" in f"{formula} {sigma}":
            row_sums = (
                np.sign(np.diff(W.indptr)).astype(float) if transform and not symmetric else W.sum(axis=1)
            )
    elif dropped:
        warn(dropped)
    rows = table.iloc[kept] if dropped else table
    warn_of_repeated_areas(rows, parsed.columns, ~np.isnan(y), W if uses_weights else None)

    columns = predictor_columns(parsed, variables, kept, row_sums)
    X, n_own, intercept = columns.X, len(columns.names), columns.terms[0] == "1"
    _check_outcome(parsed.outcome.text, y[~np.isnan(y)], n_own)
    lagged = _columns_to_lag(durbin, columns)
    if lagged:
        if W is None:
            raise InputError('Lagged predictors need weights. Pass some, such as "queen".')
        X = np.hstack([X, W @ X[:, lagged]])
    names = _unique_names([*columns.names, *(f"W_{columns.names[j]}" for j in lagged)], intercept)
    terms = [*columns.terms, *(columns.terms[j] for j in lagged)]
    keep = _independent_columns(X, y, names, n_own, parsed.outcome.text, intercept, W if lag else None)
    if len(keep) < len(names):
        X = X[:, keep]
    if (lag or lagged) and W is not None:
        _warn_of_origin(W, X, transform, intercept, lag, bool(lagged))
    spread = request.on(variables, kept, row_sums, X, y)
    spread = replace(spread, names=tuple(_unique_names([*names, *spread.names], intercept)[len(names) :]))
    return Design(
        table=table,
        kept=kept,
        outcome=parsed.outcome.text,
        y=y,
        X=X,
        names=tuple(names[j] for j in keep),
        terms=tuple("Intercept" if terms[j] == "1" else terms[j] for j in keep),
        lags={lagged[j - n_own]: position for position, j in enumerate(keep) if j >= n_own},
        W=W,
        coding=_coding(columns, lagged, keep),
        spread=spread,
        rescaled=bool(links and transform and not symmetric and is_unstandardised_matrix(links)),
        sources=(*sources_of(table), *(links.sources if links else ())),
        reads=parsed.reads,
        categorical=columns.categorical,
    )
