"""From a formula, data and weights to a checked `Design`."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError, first_few, recording, warn
from ..inputs.areas import geometry_of, name_areas, sources_of
from ..inputs.design import Design, Recipe
from ..inputs.estimable import RankCheck, check_outcome, independent_columns, warn_of_origin
from ..inputs.formulas.columns import coding_of, columns_to_lag, unique_names
from ..inputs.formulas.parsing import Formula, parse_formula
from ..inputs.formulas.terms import (
    Columns,
    Evaluator,
    evaluate,
    missing_values,
    outcome_values,
    predictor_columns,
)
from ..inputs.formulas.variables import Variables
from ..inputs.panels.effects import (
    check_effects,
    has_levels,
    less_levels,
    require_every_row,
    without_dummies,
)
from ..inputs.panels.layout import PanelLayout, read_layout
from ..inputs.panels.panel import Panel
from ..inputs.rows.checks import warn_of_repeated_areas
from ..inputs.rows.places import unlocated_rows
from ..inputs.rows.totals import warn_of_totals
from ..inputs.tables.frames import as_table
from ..inputs.variances import SpreadRequest
from ..linalg.arrays import Floats, Mask
from ..weights.links import Links
from ..weights.matrix import is_unstandardised_matrix, links_of, model_matrix
from ..weights.panels import area_links, panel_matrix
from .assumptions.checks import check_assumptions
from .records import Kind, Options


def unlocated_for(table: pd.DataFrame, weights: object, panel: object = None) -> Mask:
    """The rows that lack the geometry from which `weights` are to be built; in a panel, whose area does."""
    if panel is not None:
        layout = read_layout(table, panel)
        return unlocated_for(layout.one_row_an_area(table), weights)[layout.area]
    if isinstance(weights, str) and geometry_of(table) is not None:
        from ..weights.specs import KINDS

        # With no location at all, building the weights says so.
        if weights.partition(":")[0].strip().lower() in KINDS and not (rows := unlocated_rows(table)).all():
            return rows
    return np.zeros(len(table), bool)


def _links(weights: object, table: pd.DataFrame, formula: Formula | None) -> Links:
    try:
        return links_of(weights, table)
    except InputError:
        # Repeated areas are a common reason why weights do not match the rows.
        if formula:
            warn_of_repeated_areas(table, formula.columns, np.ones(len(table), bool), None)
        raise


@dataclass(frozen=True, eq=False)
class LinkedAreas:
    """The areas that have what the weights need, and their links."""

    labels: pd.Index
    links: Links | None
    unlocated: Mask  # the rows of the others


def linked_areas(
    weights: object, table: pd.DataFrame, formula: Formula | None, layout: PanelLayout | None
) -> LinkedAreas:
    """Match or build the weights. If that fails, repeats in the columns of any `formula` are reported."""
    if layout:
        absent = unlocated_for(layout.one_row_an_area(table), weights)
        links = None if weights is None else area_links(weights, table, layout, ~absent)
        return LinkedAreas(layout.areas[~absent], links, absent[layout.area])
    unlocated = unlocated_for(table, weights)
    located = table[~unlocated] if unlocated.any() else table
    return LinkedAreas(
        located.index, None if weights is None else _links(weights, located, formula), unlocated
    )


@dataclass(frozen=True, eq=False)
class ModelInput:
    """A table read against a formula and weights, before any column is made."""

    text: str  # the formula as it was written
    formula: Formula
    variables: Variables
    layout: PanelLayout | None
    areas: LinkedAreas
    request: SpreadRequest
    kept: NDArray[np.intp]
    dropped: str  # the warning about the other rows
    y: NDArray[np.float64]
    learnt: Evaluator | None = None  # for a fit's rows and new ones, the factors as that fit learnt them

    @property
    def uses_row_sums(self) -> bool:
        factors = [*self.formula.factors, *(self.request.sigma.factors if self.request.sigma else ())]
        return any("row_sum" in factor.text for factor in factors)


def _kept_rows(
    gaps: dict[Hashable, Mask],
    name_rows: Callable[[Mask], str],
    missing: str,
    excluded: Mask | None,
    unlocated: Mask,
) -> tuple[NDArray[np.intp], str]:
    """The rows of the model, and a sentence about the others if there are any."""
    what = "predictor"
    if unlocated.any():
        what, gaps = "predictor or location" if gaps else "location", {**gaps, "the geometry": unlocated}
    dropped = np.zeros(len(unlocated), bool)
    for rows in gaps.values():
        dropped |= rows
    counts = [f"{name} in {rows.sum():,}" for name, rows in gaps.items()]
    if gaps and missing == "raise":
        raise InputError(
            f"A {what} is missing in {name_rows(dropped)}: {first_few(counts)}. Fill in the "
            'values, or pass missing="drop" to leave those areas out.'
        )
    if excluded is not None and (others := np.asarray(excluded, bool) & ~dropped).any():
        counts.append(f"another model's predictor or location in {others.sum():,}")
        dropped |= others
    if dropped.all():
        raise InputError(f"Every area has a missing {what}: {first_few(counts)}. Remove the empty column.")
    note = f"Dropped {name_rows(dropped)} for a missing {what}: {first_few(counts)}."
    return np.flatnonzero(~dropped), note if dropped.any() else ""


def _matrix(
    areas: LinkedAreas,
    kept: NDArray[np.intp],
    panel: Panel | None,
    dropped: str,
    transform: str | None,
    symmetric: bool,
    quiet: bool,
) -> sparse.csr_array | None:
    """W among the rows `kept`. `dropped` is the warning about the others."""
    if areas.links is None:
        if dropped:
            warn(dropped)
        return None
    if panel:
        return panel_matrix(
            areas.links, areas.labels, panel, dropped, transform=transform, symmetric=symmetric, quiet=quiet
        )
    places = kept - np.cumsum(areas.unlocated)[kept]
    return model_matrix(
        areas.links, areas.labels, places, dropped, transform=transform, symmetric=symmetric, quiet=quiet
    )


def _own_columns(
    model_input: ModelInput, row_sums: Floats | None, panel: Panel | None
) -> tuple[Columns, RankCheck, Panel | None]:
    """The formula's columns, less a panel's levels, and the panel with the levels that were taken."""
    formula, variables, kept, y = model_input.formula, model_input.variables, model_input.kept, model_input.y
    outcome, evaluator = formula.outcome.text, model_input.learnt or evaluate
    if panel and has_levels(panel.cells):
        own = without_dummies(formula, panel)
        columns = predictor_columns(own, variables, kept, row_sums, evaluator, panel.cells.less_levels)
        columns, panel, rounding = less_levels(columns, formula, panel)
        return columns, RankCheck(outcome, y, False, panel.cells, rounding), panel
    columns = predictor_columns(formula, variables, kept, row_sums, evaluator)
    if panel:
        of_area, of_period = (np.zeros((size, len(columns.names))) for size in panel.cells.shape)
        panel = replace(panel, area_levels=of_area, period_levels=of_period)
    return columns, RankCheck(outcome, y, columns.terms[0] == "1"), panel


def prepare(kind: Kind, formula: str, data: object, weights: object, options: Options) -> Design:
    """Check a model's formula, data, weights and options, and turn them into labelled arrays."""
    transform, missing, panel = options.transform, options.missing, options.panel
    if not (transform is None or (isinstance(transform, str) and transform in ("row", "spectral"))):
        raise InputError(f'transform must be "row", "spectral" or None, not {transform!r}.')
    if not isinstance(missing, str) or missing not in ("drop", "raise"):
        raise InputError(f'missing must be "drop" or "raise", not {missing!r}.')
    check_effects(panel, options.effects, options.serial, conditional=kind.conditional)
    table: pd.DataFrame = as_table(data).copy()
    layout = None if panel is None else read_layout(table, panel, serial=options.serial)
    # A misspelt column should not wait for the weights, but `.` must know the column that keys them.
    with recording(silent=True):
        parsed = parse_formula(formula, table, panel=layout.names if layout else ())
    # Before the weights, which a row too many would not match.
    warn_of_totals(table, parsed.quantities, layout.fullest_period() if layout else None)
    areas = linked_areas(weights, table, parsed, layout)
    links = areas.links
    if "." in formula:
        parsed = parse_formula(
            formula, table, links.id_columns if links else (), layout.names if layout else ()
        )
    variables = Variables(table, layout.names if layout else None)
    request = SpreadRequest.of(options.case_weights, options.sigma, formula, variables)
    gaps = missing_values(parsed.factors, variables) | request.gaps(variables)
    name_rows = layout.name_rows if layout else partial(name_areas, table.index)
    kept, dropped = _kept_rows(gaps, name_rows, missing, options.excluded, areas.unlocated)
    y = outcome_values(parsed, variables, kept)
    model_input = ModelInput(formula, parsed, variables, layout, areas, request, kept, dropped, y)
    design = assemble(kind, model_input, options)
    check_assumptions(kind, design, parsed, variables)
    return design


def assemble(kind: Kind, model_input: ModelInput, options: Options) -> Design:
    """Make and check W, X and the variances' columns for the rows read. `options` are already checked."""
    transform, durbin = options.transform, kind.lags_predictors if options.durbin is None else options.durbin
    lag, symmetric, uses_weights = kind.specification.lag, kind.conditional, kind.needs_weights
    parsed, variables, layout, areas = (
        model_input.formula,
        model_input.variables,
        model_input.layout,
        model_input.areas,
    )
    table, links, kept, dropped, y = (
        variables.data,
        areas.links,
        model_input.kept,
        model_input.dropped,
        model_input.y,
    )
    in_model = layout.panel(kept, options.effects or "area", bool(options.serial)) if layout else None
    if in_model and uses_weights:
        require_every_row(in_model)

    W, row_sums = _matrix(areas, kept, in_model, dropped, transform, symmetric, not uses_weights), None
    if W is not None and model_input.uses_row_sums:
        row_sums = (
            np.sign(np.diff(W.indptr)).astype(float)
            if transform == "row" and not symmetric
            else W.sum(axis=1)
        )
    if not (layout or model_input.learnt):
        rows = table.iloc[kept] if dropped else table
        warn_of_repeated_areas(rows, parsed.columns, ~np.isnan(y), W if uses_weights else None)

    columns, check, in_model = _own_columns(model_input, row_sums, in_model)
    X, n_own, noun = columns.X, len(columns.names), "row" if layout else "area"
    check_outcome(check, n_own, noun)
    lagged = columns_to_lag(durbin, columns, parsed)
    source = np.array([*range(n_own), *lagged], np.intp)
    if lagged:
        if W is None:
            raise InputError('Lagged predictors need weights. Pass some, such as "queen".')
        X = np.hstack([X, W @ X[:, lagged]])
        if check.rounding is not None:
            check = replace(
                check, rounding=np.append(check.rounding, check.rounding[lagged] * W.sum(axis=1).max())
            )
    unique = partial(unique_names, intercept=check.intercept, panel=layout is not None)
    names = unique([*columns.names, *(f"W_{columns.names[j]}" for j in lagged)])
    keep = independent_columns(check, X, names, n_own, W if lag else None, noun)
    if len(keep) < len(names):
        X, source = X[:, keep], source[keep]
    # Levels take up any constant before a lag is taken.
    if (lag or lagged) and W is not None and check.cells is None:
        warn_of_origin(W, X, transform, check.intercept, lag, bool(lagged))
    spread = model_input.request.on(
        variables, kept, row_sums, X, check.net_outcome, model_input.learnt or evaluate
    )
    return Design(
        table=table,
        kept=kept,
        outcome=parsed.outcome.text,
        y=y,
        X=X,
        names=tuple(names[j] for j in keep),
        terms=tuple("Intercept" if columns.terms[j] == "1" else columns.terms[j] for j in source),
        lags={lagged[j - n_own]: position for position, j in enumerate(keep) if j >= n_own},
        W=W,
        coding=coding_of(columns, lagged, keep),
        spread=replace(spread, names=tuple(unique([*names, *spread.names])[len(names) :])),
        recipe=Recipe(
            model_input.text, tuple(links.id_columns) if links else (), columns.positions, row_sums
        ),
        rescaled=bool(links and transform == "row" and not symmetric and is_unstandardised_matrix(links)),
        sources=(*sources_of(table), *(links.sources if links else ())),
        reads={term: read for term, read in parsed.reads.items() if term in columns.terms},
        categorical=columns.categorical,
        panel=in_model and in_model.on_columns(source),
    )
