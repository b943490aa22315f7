"""Evaluate a formula on the data: the outcome, and the columns of each term."""

import math
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ...errors import InputError, counted, recording, warn
from ...linalg.arrays import Floats, Indices
from ...runtime.memory import require
from ..areas import name_areas, value_label_codes
from . import operators
from .cautions.comparisons import Comparisons
from .cautions.logicals import warn_of_logicals
from .cautions.order import depends_on_order, order_caution
from .expressions import Factor
from .factors import categories, warn_of_base
from .functions import functions
from .internals import formula_from, metadata_of, unwrapped
from .levels import level_blocks
from .parsing import Formula, parse_formula
from .variables import Variables

# Gives the function to call in the place of each that an expression calls.
Learning = Callable[[Callable[..., object]], Callable[..., object]]
# `evaluate`, or what stands in for it.
Evaluator = Callable[[Factor, Variables, NDArray[np.intp], NDArray | None], Any]


@dataclass(frozen=True)
class Columns:
    """A formula's model matrix on N rows, and what each of its K columns is."""

    X: Floats  # (N, K)
    names: list[str]  # (K,) not yet unique
    terms: list[str]  # (K,) "1" for the intercept
    categorical: frozenset[str]  # the terms that are made of categories alone
    levels: NDArray[np.float64]  # (N, K) X, but with 1 for the numbers in a block that has categories
    blocks: NDArray[np.intp]  # (K,) see `level_blocks`
    positions: NDArray[np.intp]  # (K,) among all the formula's columns, of which a panel's levels take some


def missing_values(factors: list[Factor], variables: Variables) -> dict[Hashable, NDArray[np.bool_]]:
    """For each column that `factors` read and that has gaps, the rows where it has them."""
    # Judged on the columns, not on the results: I(x > 5) is False where x is missing.
    inputs = [source for f in factors for source in f.inputs.values() if source[0] not in f.may_be_missing]
    gaps = {name: variables.get(name, keep_text).isna().to_numpy() for name, keep_text in inputs}
    return {name: rows for name, rows in gaps.items() if rows.any()}


def complete_rows(factors: list[Factor], variables: Variables) -> NDArray[np.bool_]:
    """The rows that have every value that `factors` read."""
    complete = np.ones(len(variables.data), bool)
    for rows in missing_values(factors, variables).values():
        complete &= ~rows
    return complete


def usable_rows(formula: str, data: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows with no missing predictor."""
    with recording(silent=True):
        return complete_rows(parse_formula(formula, data).factors, Variables(data))


def _run(
    factor: Factor, variables: Variables, rows: NDArray[np.intp], row_sums: NDArray | None, learning: Learning
) -> Any:
    from formulaic.transforms import C

    def row_sum() -> NDArray:
        if row_sums is None:
            raise InputError("row_sum() is a predictor made from the weights. Pass weights to use it.")
        return row_sums

    def categorical(values: Any, *args: Any, levels: Any = None, **options: Any) -> Any:
        series = categories(values, factor.text)
        _require_finite(
            (series.notna() if levels is None else series.isin(levels)).to_numpy(), factor, variables, rows
        )
        warn_of_base(series, factor.text)
        return C(series, *args, levels=levels, **options)

    scope = functions() | {"C": categorical, "row_sum": row_sum, "_operators": operators}
    scope["_learning"], scope["_comparisons"] = learning, (comparisons := Comparisons(factor.text))
    scope["as_numeric"] = scope["as_double"] = comparisons.as_numeric
    in_order = len(rows) == len(variables.data) and (rows[1:] > rows[:-1]).all()
    for alias, source in factor.inputs.items():
        column = variables.get(*source)
        column = column if in_order else column.take(rows).reset_index(drop=True)
        scope[alias] = column.astype(bool) if column.dtype.kind == "b" and not column.hasnans else column
        comparisons.add_codes(column, value_label_codes(variables.data, source[0]))
    try:
        with np.errstate(all="ignore"):
            return eval(factor.code, scope)
    except (InputError, Warning):
        raise
    except Exception as error:
        inputs = (variables.get(*source) for source in factor.inputs.values())
        text = [
            repr(column.dropna().iloc[0]) for column in inputs if column.dtype.kind == "O" and column.count()
        ]
        advice = f"It reads text such as {text[0]}, which is not a number." if text else "Check its spelling."
        # Python names the function as it is called here, and not as it is in the formula.
        reason = re.sub(r"^\S+\(\) (?=got|takes|missing)", "it ", str(error).rstrip("."))
        advice = "" if "write " in reason else advice
        raise InputError(f"Cannot compute {factor.text}: {reason}. {advice}".strip()) from error


def _require_finite(finite: NDArray[np.bool_], factor: Factor, variables: Variables, rows: NDArray) -> None:
    if not finite.all():
        areas = name_areas(variables.data.index[rows], ~finite)
        raise InputError(
            f"{factor.text} is infinite or undefined in {areas}. {variables.remedy(factor.text)}"
        )


def evaluate(
    factor: Factor,
    variables: Variables,
    rows: NDArray[np.intp],
    row_sums: NDArray | None,
    learning: Learning | None = None,
) -> Any:
    """The checked values of `factor` on `rows`.

    They are a categorical series, an array of finite floats, or what one of formulaic's transforms returned.
    Without `learning`, which only repeats a fit's formula, one that depends on the rows' order is reported.
    """

    def shuffled(order: Indices, watching: Learning) -> Any:
        return _run(factor, variables, rows[order], None if row_sums is None else row_sums[order], watching)

    ordered = learning is None and factor.sees_order and depends_on_order(shuffled, len(rows))
    try:
        values = _run(factor, variables, rows, row_sums, learning or _unchanged)
        values = _checked(values, factor, variables, rows)
    except InputError as error:
        if ordered:
            raise InputError(order_caution(factor, variables)) from error
        raise
    if ordered:
        warn(order_caution(factor, variables))
    return values


def _unchanged(value: Any) -> Any:
    return value


def _checked(values: Any, factor: Factor, variables: Variables, rows: NDArray[np.intp]) -> Any:
    metadata = metadata_of(values)
    if metadata and metadata.kind.value == "categorical":
        return values
    inner = unwrapped(values)
    # Splines return a mapping of columns.
    array = pd.DataFrame(inner) if metadata and isinstance(inner, dict) else inner
    if (
        not isinstance(array, np.ndarray | pd.Series | pd.DataFrame | pd.Categorical)
        or array.shape[:1] != rows.shape
        or array.ndim > 2
    ):
        raise InputError(
            f"{factor.text} does not give one value an area. Use a column or a function of columns."
        )
    if array.ndim == 1 and array.dtype.name != "geometry" and array.dtype.kind in "OU":
        series = categories(array, factor.text)
        _require_finite(series.notna().to_numpy(), factor, variables, rows)
        return series
    kinds = {dtype.kind for dtype in array.dtypes} if isinstance(array, pd.DataFrame) else {array.dtype.kind}
    if not kinds <= set("biuf"):
        raise InputError(
            f"{factor.text} holds neither real numbers nor categories. Compute a numeric column from it: "
            "for dates, the year or the days since a start."
        )
    numbers = (
        np.asarray(array, float) if isinstance(array, np.ndarray) else array.to_numpy(float, na_value=np.nan)
    )
    _require_finite(np.isfinite(numbers).reshape(len(rows), -1).all(axis=1), factor, variables, rows)
    return values if metadata and numbers.ndim == 2 else numbers


def outcome_values(formula: Formula, variables: Variables, kept: NDArray[np.intp]) -> NDArray[np.float64]:
    """The outcome on the rows `kept`, NaN where it is missing."""
    outcome = formula.outcome
    observed = complete_rows([outcome], variables)[kept]
    if not observed.any():
        raise InputError(f"The outcome {outcome.text} is missing in every area. Check the column.")
    values = evaluate(outcome, variables, kept[observed], None)
    if type(values) is not np.ndarray or values.size != observed.sum():
        raise InputError(f"The outcome {outcome.text} must be one column of numbers, not text or categories.")
    y = np.full(len(kept), np.nan)
    y[observed] = values.ravel()
    return y


def _is_categorical(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "name", None) == "category"


def _as_ones(values: Any) -> NDArray[np.float64]:
    """Ones in the place of a factor's numbers."""
    inner = unwrapped(values)
    return np.ones(np.shape(pd.DataFrame(inner) if isinstance(inner, dict) else inner))


def _width(factor: Factor, values: Any) -> int:
    """The most columns that a factor can take."""
    if not _is_categorical(values):
        return 1
    levels = values.cat.categories
    if len(levels) == 1:
        raise InputError(f"{factor.text} is {levels[0]!r} in every area. Remove it from the formula.")
    if not factor.asks_for_categories and len(levels) > max(20, len(values) / 2):
        raise InputError(
            f"{factor.text} is text with {counted(len(levels), 'different value')}, such as {levels[0]!r}. "
            f"Convert it to numbers, or write C({factor.text}) if each is a category."
        )
    return len(levels)


def coded_matrix(formula: Formula, values: dict[str, Any], size: int, output: str = "numpy") -> Any:
    """formulaic's model matrix of `size` rows. It only codes and multiplies the factors' checked `values`."""
    from formulaic import ModelSpec

    terms = formula_from([factor.text for factor in term] for term in formula.terms.values())
    spec = ModelSpec(terms, na_action="ignore", output=output)
    return coded_as(spec, values, size)


def coded_as(spec: Any, values: dict[str, Any], size: int) -> Any:
    """The model matrix of `size` rows that formulaic's `spec` makes of the factors' `values`.

    With the spec of an earlier matrix, the columns are coded as they were there.
    """
    try:
        with np.errstate(all="ignore"):
            return spec.get_model_matrix(pd.DataFrame(index=pd.RangeIndex(size)), context=values)
    except Exception as error:
        raise InputError(
            f"Cannot code the formula's categories: {error}. Check the arguments of C()."
        ) from error


def predictor_columns(
    formula: Formula,
    variables: Variables,
    kept: NDArray[np.intp],
    row_sums: NDArray | None,
    evaluator: Evaluator,
    net: Callable[[Floats], Floats] = _unchanged,
) -> Columns:
    """The model matrix on the rows `kept`, which have no missing predictor.

    `net` takes out of columns any levels that the model has besides, as a panel's has.
    """
    values = {factor.text: evaluator(factor, variables, kept, row_sums) for factor in formula.factors}
    widths = {
        label: math.prod(_width(f, values[f.text]) for f in term) for label, term in formula.terms.items()
    }
    total, widest = sum(widths.values()), max(widths, key=widths.__getitem__)
    require(
        32 * total * (len(kept) + total),
        f"A model matrix of {counted(len(kept))} by {counted(total, 'column')}",
        f"The widest term is {widest}: merge its categories, or leave it out.",
    )
    # formulaic fills a dense matrix row by row, which is slow for the columns of many categories.
    matrix = coded_matrix(formula, values, len(kept), "sparse" if total > 100 else "numpy")
    structure = list(zip(formula.terms, matrix.model_spec.structure, strict=True))
    X = unwrapped(matrix)
    X = np.asarray(X.toarray() if sparse.issparse(X) else X, np.float64)
    names = [str(name) for _, part in structure for name in part.columns]
    labels = [label for label, part in structure for _ in part.columns]
    coded = {text: _is_categorical(each) for text, each in values.items()}
    kinds = {label: {coded[f.text] for f in term} for label, term in formula.terms.items()}
    blocks = level_blocks(names, [[f.text for f in formula.terms[label]] for label in labels], coded)
    levels = X
    if (slopes := np.isin(blocks, blocks[[len(kinds[label]) == 2 for label in labels]])).any():
        ones = {text: each if coded[text] else _as_ones(each) for text, each in values.items()}
        levels = np.where(slopes, np.asarray(coded_matrix(formula, ones, len(kept))), X)
    categorical = frozenset(label for label in formula.terms if kinds[label] == {True})
    columns = Columns(X, names, labels, categorical, levels, blocks, np.arange(len(names)))
    for j, label in enumerate(columns.terms):
        if len(formula.terms[label]) > 1 and not (finite := np.isfinite(columns.X[:, j])).all():
            areas = name_areas(variables.data.index[kept], ~finite)
            raise InputError(f"{label} overflows in {areas}. Rescale its columns.")

    def is_logical(factor: Factor) -> bool:
        with recording(silent=True):
            return pd.api.types.is_bool_dtype(unwrapped(_run(factor, variables, kept, row_sums, _unchanged)))

    def matrix_of(part: Formula, factors: dict[str, Any]) -> Floats:
        return np.asarray(unwrapped(coded_matrix(part, factors, len(kept))), np.float64)

    if evaluator is evaluate:
        for caution in formula.cautions:
            warn(caution)
        warn_of_logicals(formula, values, X, is_logical, matrix_of, net)
    return columns
