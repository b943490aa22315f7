"""Arithmetic, logic and comparison inside a term, by R's rules and alike for every storage type."""

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

_TRUTH = {"true": 1.0, "false": 0.0}

# Unchecked: a column, an array, a constant, or whatever else a part of the user's expression gave.
Value: TypeAlias = Any


def as_number(values: Value) -> Value:
    """Truth values as 0 and 1, and anything else as it is. NumPy adds True and True to True."""
    if not isinstance(values, pd.Series | np.ndarray | np.bool_):
        return values
    if values.dtype.kind == "b":
        return values.astype(np.float64)
    if isinstance(values, pd.Series) and values.dtype.kind == "O":
        first = values.dropna().head(1).astype(str).str.lower()
        if first.isin(_TRUTH).any():
            truth = values.astype(str).str.lower().map(_TRUTH)
            return truth if truth.count() == values.count() else values
    return values


def truth(values: Value) -> Value:
    """Whether each number is other than zero."""
    numbers = as_number(values)
    if np.asarray(numbers).dtype.kind not in "biuf":
        raise TypeError("it takes text for true or false: compare it first, as in kind == 'urban'")
    return numbers != 0


def every(*values: Value) -> Value:
    """R's &: where all of `values` are true."""
    return reduce(operator.and_, map(truth, values))


def either(*values: Value) -> Value:
    """R's |: where any of `values` is true."""
    return reduce(operator.or_, map(truth, values))


def negation(values: Value) -> Value:
    """R's !: where `values` are false."""
    return np.logical_not(truth(values))


def _as_numbers(values: Value) -> Value:
    """Text that spells numbers or truth values, as numbers."""
    values = as_number(values)
    with suppress(ValueError, TypeError):
        if isinstance(values, str):
            return _TRUTH[values.lower()] if values.lower() in _TRUTH else float(values)
        if isinstance(values, pd.Series) and values.dtype.kind == "O":
            return values.astype(np.float64)
    return values


def _numerals(values: Value) -> Value:
    """Text as the numbers that it spells, and NaN where it spells none, as for "3+" after "1" and "2"."""
    if isinstance(values, pd.Series) and values.dtype.kind == "O":
        return pd.to_numeric(values.astype(object), errors="coerce")
    return values


def holds_numbers(values: Value) -> bool:
    """Whether `values`, or their categories, are numbers or truth values."""
    if isinstance(values, pd.Series):
        return (values.cat.categories if values.dtype == "category" else values).dtype.kind in "biuf"
    return np.asarray(values).dtype.kind in "biuf"


def compare_values(name: str, left: Value, right: Value) -> Value:
    """Compare values by the function `name` of the `operator` module.

    2002 equals "2002", since a file's format decides which it is.
    """
    if holds_numbers(left) != holds_numbers(right):
        left, right = _as_numbers(left), _as_numbers(right)
        if name in ("eq", "ne"):
            left, right = _numerals(left), _numerals(right)
    found = getattr(operator, name)(left, right)
    return found.fillna(name == "ne").astype(bool) if isinstance(found, pd.Series) else found


def among(values: Value, choices: Value) -> pd.Series:
    """Whether each value is one of `choices`, with the equality of `compare_values`."""
    column = pd.Series(values)
    wanted = list(choices) if pd.api.types.is_list_like(choices) else [choices]
    if holds_numbers(column) or all(map(holds_numbers, wanted)):
        numbers = pd.Series(_as_numbers(column))
        numbers = numbers if holds_numbers(numbers) else _numerals(numbers)
        found = numbers.isin([_as_numbers(choice) for choice in wanted])
        return found & (numbers.notna() | column.isna())
    return column.isin(wanted)


def numerically(function: Callable[..., Value], *arguments: Value, **options: object) -> Value:
    """Call a function of numbers. On truth values NumPy would compute in half precision, or by logic."""
    if isinstance(function, np.ufunc):
        # A further argument is where NumPy writes its result.
        if len(arguments) > function.nin:
            raise TypeError(
                f"{function.__name__} takes only {function.nin} of its {len(arguments)} arguments: "
                "there are log(x, base), pmin(a, b, c) and pmax(a, b, c)"
            )
        if function.__name__.startswith(("bitwise", "invert")):
            return function(*arguments, **options)
    return function(*map(as_number, arguments), **options)
