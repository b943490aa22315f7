"""Draws in a table, a mapping or an ArviZ tree, as one table with the sampler's own names."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError, first_few
from ...linalg.arrays import Floats
from ..design import Design
from ..options import numbers

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

IMPUTED = "imputed_outcomes"  # the variable of an ArviZ tree that holds sampled missing outcomes
INDEPENDENT = "independent_draws"  # the attribute that says its one chain is no Markov chain
CHAIN = "chain__"
CHAIN_COLUMNS = ("chain", ".chain", CHAIN)


@dataclass(frozen=True, eq=False)
class RawDraws:
    """Draws under the sampler's own names, before they are matched to a model's parameters."""

    table: pd.DataFrame  # one row a draw
    imputed: Floats | None = None  # (S, missing outcomes)
    arrays: tuple[str, ...] = ()  # the variables that are too large to be columns
    origins: dict[Hashable, Hashable] = field(default_factory=dict)  # column -> its variable in a tree
    rivals: dict[Hashable, Hashable] = field(default_factory=dict)  # column -> another variable that has it


def netcdf_name(name: str) -> str:
    """A name as a netCDF variable may have it: a slash there separates groups."""
    return name.replace("/", "∕")


def from_table(table: pd.DataFrame) -> RawDraws:
    """The draws in a frame with one row a draw. An index level that numbers the chains becomes a column."""
    if not table.columns.is_unique:
        raise InputError(
            f"The draws repeat the column {table.columns[table.columns.duplicated()][0]}. Keep one."
        )
    return RawDraws(table.reset_index(level=[name for name in table.index.names if name in CHAIN_COLUMNS]))


def from_mapping(source: Mapping[str, object]) -> RawDraws:
    """The draws in a dict of arrays, whose first axes are (draws,) or (chains, draws)."""
    arrays = {name: np.atleast_1d(np.asarray(values)) for name, values in source.items()}
    shape = arrays["sigma"].shape if "sigma" in arrays else next(iter(arrays.values()), np.empty(0)).shape
    if odd := [name for name, values in arrays.items() if values.shape[: len(shape)] != shape]:
        raise InputError(
            f"The draws of {first_few(odd)} do not have the shape of the others, {shape}. Give each as many."
        )
    table = pd.DataFrame({name: values.ravel() for name, values in arrays.items() if values.shape == shape})
    if len(shape) == 2 and min(shape) > 1:
        if shape[0] > shape[1]:
            raise InputError(
                f"The draws have shape {shape}, which should be (chains, draws). Transpose them."
            )
        table[CHAIN] = np.repeat(np.arange(shape[0]), shape[1])
    return RawDraws(table, arrays=tuple(str(name) for name in arrays if name not in table))


def _columns_of(name: Hashable, labels: list[str], values: Floats, design: Design) -> list[Hashable]:
    """What the columns of a tree's variable are called: nothing, unless they could be parameters."""
    if values.shape[1] == 1 and (not labels or labels[0].isdigit()):
        return [name]
    # A vector of coefficients is named by its coordinate.
    named = len(labels) <= design.X.shape[1] + 10 or not set(design.names).isdisjoint(labels)
    return list(labels) if named and not all(label.isdigit() for label in labels) else []


def from_tree(source: "DataTree | Dataset", design: Design) -> RawDraws:
    """The draws in the posterior group of an ArviZ tree, chain after chain."""
    posterior = getattr(source, "posterior", source)
    if not {"chain", "draw"} <= set(posterior.sizes):
        raise InputError(
            "The ArviZ tree has no posterior group with chain and draw dimensions. Pass one that has."
        )
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    columns: dict[Hashable, np.ndarray] = {}
    origins: dict[Hashable, Hashable] = {}
    rivals: dict[Hashable, Hashable] = {}
    imputed = None
    for name, array in posterior.data_vars.items():
        if not {"chain", "draw"} <= set(array.dims) or array.ndim > 3 or not array.size:
            continue
        array = array.transpose("chain", "draw", ...)
        values = array.to_numpy().reshape(chains * length, -1)
        labels = [str(label) for label in array[array.dims[2]].to_numpy()] if array.ndim == 3 else []
        if name == IMPUTED:
            # They are of use only for the same areas in the same order. Otherwise they are drawn afresh.
            missing = design.table.index[design.kept[np.isnan(design.y)]]
            imputed = numbers(IMPUTED, values) if labels == [str(label) for label in missing] else None
            continue
        for label, column in zip(_columns_of(name, labels, values, design), values.T, strict=False):
            if label not in columns:
                columns[label], origins[label] = column, name
            elif not np.array_equal(columns[label], column):
                rivals[label] = name
    if not posterior.attrs.get(INDEPENDENT):
        columns[CHAIN] = np.repeat(np.arange(chains), length)
    arrays = tuple(str(name) for name in posterior.data_vars if name not in columns)
    return RawDraws(pd.DataFrame(columns), imputed, arrays, origins, rivals)
