"""A model with new rows after its own, whose outcomes are missing."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, recording, warn
from ...inputs.areas import name_areas
from ...inputs.design import Design
from ...inputs.formulas.expressions import Factor
from ...inputs.formulas.learnt import LearntFormula
from ...inputs.formulas.parsing import Formula
from ...inputs.formulas.terms import Evaluator
from ...inputs.formulas.variables import Variables
from ...inputs.new_rows import places_with, require_columns
from ...inputs.panels.effects import without_dummies
from ...inputs.panels.layout import read_layout
from ...inputs.replaying import formula_of
from ...inputs.variances import SpreadRequest
from ...linalg.arrays import Floats, Indices, Mask
from ..checking import with_design
from ..preparing import ModelInput, assemble, linked_areas
from ..records import CheckedModel

_REFIT = "add the new rows to the data with missing outcomes, fit again, and call predict()"


def _weights(model: CheckedModel) -> str | None:
    """The name to build the weights from; None if the model has no use for any."""
    if not model.kind.needs_weights and model.design.recipe.row_sums is None:
        return None
    if model.weights_spec is None:
        raise InputError(
            f"predict(new) builds the weights again, but these ({model.weights_name}) do not say how to link "
            f'new rows. Fit with weights given by name, such as "knn:6". Or, with weights for all, {_REFIT}.'
        )
    return model.weights_spec


def _spread_request(model: CheckedModel, variables: Variables) -> SpreadRequest:
    options = model.options
    if not isinstance(options.case_weights, str | None):
        raise InputError(
            "The case weights were given as numbers, so those of the new rows are unknown. Fit with "
            "case_weights= naming a column, and give new that column too."
        )
    with recording(silent=True):
        return SpreadRequest.of(options.case_weights, options.sigma, model.formula, variables)


def _usable(gaps: dict[Hashable, Mask], new: pd.DataFrame, missing: str) -> Indices:
    """The new rows that have all they need."""
    gaps = {name: rows for name, rows in gaps.items() if rows.any()}
    lacking = np.logical_or.reduce([np.zeros(len(new), bool), *gaps.values()])
    if gaps:
        rows = f"{name_areas(new.index, lacking)} of new"
        counts = first_few(f"{name} in {own.sum():,}" for name, own in gaps.items())
        if missing == "raise":
            raise InputError(f"A value is missing in {rows}: {counts}. Fill them in, or remove those rows.")
        warn(f"No prediction for {rows}, where a value is missing: {counts}. They are nobody's neighbours.")
    return np.flatnonzero(~lacking)


def _every_term(design: Design, formula: Formula, sigma: Formula | None) -> Formula:
    """The terms that are evaluated, of the mean and of sigma, as one formula."""
    own = without_dummies(formula, design.panel) if design.panel else formula
    return replace(own, terms=own.terms | (sigma.terms if sigma else {}))


def _evaluator(learnt: LearntFormula, new: Variables, usable: Indices) -> Evaluator:
    def evaluator(factor: Factor, variables: Variables, rows: Indices, row_sums: Floats | None) -> object:
        return learnt.extended(factor, new, usable, row_sums)

    return evaluator


def _extended_input(model: CheckedModel, new: pd.DataFrame) -> ModelInput:
    design, weights, size = model.design, _weights(model), len(model.design.table)
    formula, own, other = formula_of(design), Variables(design.table), Variables(new)
    request, names = _spread_request(model, own), design.panel.names if design.panel else ()
    terms = _every_term(design, formula, request.sigma)
    read = [name for each in terms.reads.values() for name in each]
    require_columns(new, [*names, *read, *[request.label] * (request.case_weights is not None)])

    places = places_with(design, new, located=weights is not None)
    layout = read_layout(places, names, serial=model.options.serial) if names else None
    areas = linked_areas(weights, places, None, layout)
    learnt = LearntFormula(terms, own, design.kept, design.recipe.row_sums)
    request, gaps = request.followed_by(other), learnt.gaps(other) | {"the geometry": areas.unlocated[size:]}
    if request.case_weights is not None:
        gaps[request.label] = np.isnan(request.case_weights[size:])
    usable = _usable(gaps, new, model.options.missing)
    kept = np.append(design.kept, size + usable).astype(np.intp)
    y = np.append(design.y, np.full(len(usable), np.nan))
    evaluator = _evaluator(learnt, other, usable)
    return ModelInput(
        model.formula, formula, Variables(places), layout, areas, request, kept, "", y, evaluator
    )


def with_new_rows(model: CheckedModel, new: pd.DataFrame) -> tuple[CheckedModel, Indices]:
    """The model whose last rows are those of `new` that it can use, and their positions in `new`."""
    design, kind, options = model.design, model.kind, model.options
    model_input = _extended_input(model, new)
    usable = model_input.kept[len(design.kept) :] - len(design.table)
    if not len(usable):
        return model, usable
    if options.durbin is not None:
        # The terms may have come from an iterator, which the fit used up.
        options = replace(options, durbin=[design.terms[j] for j in design.lags])
    try:
        return with_design(model, assemble(kind, model_input, options)), usable
    except InputError as error:
        raise InputError(f"With the new rows: {error}") from error
