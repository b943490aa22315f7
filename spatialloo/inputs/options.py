"""Checks of the plain arguments: choices, counts, seeds and arrays of numbers."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..linalg.arrays import Floats

Seed = int | np.random.Generator | None
FEWEST_DRAWS = 25  # a Pareto tail needs five draws, and takes at most a fifth of them


def choice(name: str, value: object, options: Sequence[str]) -> str:
    """`value`, if it is one of the options."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {first_few(map(repr, options), 10)}, not {value!r}.")
    return value


def whole_number(name: str, value: object, least: int) -> int:
    """`value`, if it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def fixed_seed(seed: Seed) -> int:
    """An integer that repeats the run: the one given, or one drawn from the generator or at random."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    return whole_number("seed", seed, 0)


def warn_if_counting(name: str, labels: pd.Index, index: pd.Index) -> None:
    """Default labels 0, 1, 2, ... also match a sorted table's index, which need not be what was meant."""
    if labels.identical(pd.RangeIndex(len(labels))) and not labels.equals(index):
        warn(
            f"{name} is labelled 0, 1, 2, ... and was matched to the data's index, which is in another "
            "order. If it is in the order of the rows, pass it with .to_numpy()."
        )


def in_row_order(name: str, values: object, index: pd.Index, needed: pd.Index | None = None) -> object:
    """A Series or a mapping in the order of `index`, of which it must label the rows `needed`, or all."""
    if isinstance(values, Mapping):
        values = pd.Series(dict(values))
    if not isinstance(values, pd.Series) or values.index.equals(index):
        return values
    comparable = values.index.is_unique and values.index.nlevels == index.nlevels
    if not (comparable and (index if needed is None else needed).isin(values.index).all()):
        raise InputError(
            f"{name} is a Series whose index does not label the data's rows. Index it as the data is, or "
            f"pass {name}.to_numpy() if it is in row order."
        )
    warn_if_counting(name, values.index, index)
    return values.reindex(index)


def numbers(name: str, values: object, *, finite: bool = True) -> Floats:
    """`values` as an array of floats, without a copy where it is one already."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from error
    if finite and not np.isfinite(array).all():
        position = first_few(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(
            f"{name} has a NaN or infinite value, first at position {position}. Remove or correct it."
        )
    return array
