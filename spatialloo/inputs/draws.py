"""Another sampler's draws, from a table, a mapping, a file or an ArviZ tree, under our names."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, import_extra, warn
from ..linalg.arrays import Floats
from .design import Design
from .options import numbers, warn_if_counting
from .tables.delimited import read_table

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

IMPUTED = "imputed_outcomes"  # the variable of an ArviZ tree that holds sampled missing outcomes
INDEPENDENT = "independent_draws"  # the attribute that says its one chain is no Markov chain
_ALIASES = {
    "rho": ("lagsar", "lagsar[1]"),
    "lam": ("errorsar", "errorsar[1]", "lambda"),
    "sigma": (),
    "nu": (),
}
_CHAIN = ("chain", ".chain", "chain__")


@dataclass(frozen=True, eq=False)
class Imported:
    """Checked draws, chain after chain."""

    table: pd.DataFrame  # one column for each of the model's parameters
    chains: int | None
    eta: Floats | None  # (S, N)
    imputed: Floats | None  # (S, missing outcomes)


def storable(name: str) -> str:
    """A name as a netCDF variable may have it: a slash there separates groups."""
    return name.replace("/", "∕")


def import_draws(source: object, names: Sequence[str], eta: object, design: Design) -> Imported:
    """The parameters `names` from `source`."""
    table, imputed = _as_table(source, design)
    table = table.rename(columns=_usual_case(table.columns, names))
    found = _match(table, names, eta is not None)
    values = pd.DataFrame({name: numbers(f"The draws' {found[name]}", table[found[name]]) for name in names})
    if len(values) < 1:
        raise InputError("There are no draws. Check the table.")
    for name in {"sigma", "nu"} & set(names):
        if (bad := values[name] <= 0).any():
            raise InputError(
                f"{name} must be positive, but is {values[name][bad].iloc[0]:g} in draw {bad.idxmax()}. "
                "If the draws are of its logarithm, take their exponential."
            )
    order, chains = np.arange(len(values)), None
    if column := next((name for name in _CHAIN if name in table and name not in found.values()), None):
        codes = table[column].factorize(use_na_sentinel=False)[0]
        order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
        chains = len(sizes) if np.ptp(sizes) == 0 else 1
    return Imported(
        values.iloc[order].reset_index(drop=True),
        chains,
        None if eta is None else _predictor(eta, len(values), design)[order],
        imputed,
    )


def _as_table(source: object, design: Design) -> tuple[pd.DataFrame, Floats | None]:
    if isinstance(source, str | PathLike):
        if Path(source).suffix.lower() != ".nc":
            return read_table(source), None
        try:
            with import_extra("xarray", "arviz").open_datatree(source) as tree:
                return _from_tree(tree.load(), design)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read draws from {source}: {error}") from error
    if isinstance(source, pd.DataFrame):
        if not source.columns.is_unique:
            raise InputError(
                f"The draws repeat the column {source.columns[source.columns.duplicated()][0]}. Keep one."
            )
        return source.reset_index(level=[name for name in source.index.names if name in _CHAIN]), None
    if hasattr(source, "posterior") or hasattr(source, "data_vars"):
        return _from_tree(cast("DataTree", source), design)
    if isinstance(source, Mapping):
        return _from_mapping(source), None
    raise InputError(
        f"draws must be a DataFrame, a dict, a path or an ArviZ tree, not {type(source).__name__}: the "
        "parameters are found by name."
    )


def _from_mapping(source: Mapping[str, object]) -> pd.DataFrame:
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
        table["chain__"] = np.repeat(np.arange(shape[0]), shape[1])
    return table


def _from_tree(source: "DataTree | Dataset", design: Design) -> tuple[pd.DataFrame, Floats | None]:
    posterior = getattr(source, "posterior", source)
    if not {"chain", "draw"} <= set(posterior.sizes):
        raise InputError(
            "The ArviZ tree has no posterior group with chain and draw dimensions. Pass one that has."
        )
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    columns: dict[Hashable, np.ndarray] = {}
    imputed = None
    for name, array in posterior.data_vars.items():
        if not {"chain", "draw"} <= set(array.dims) or array.ndim > 3:
            continue
        array = array.transpose("chain", "draw", ...)
        values = array.to_numpy().reshape(chains * length, -1)
        labels = [str(label) for label in array[array.dims[2]].to_numpy()] if array.ndim == 3 else []
        if name == IMPUTED:
            # They are of use only for the same areas in the same order. Otherwise they are drawn afresh.
            missing = design.table.index[design.kept[np.isnan(design.y)]]
            imputed = numbers(IMPUTED, values) if labels == [str(label) for label in missing] else None
        elif values.shape[1] == 1 and (not labels or labels[0].isdigit()):
            columns[name] = values[:, 0]
        elif len(labels) <= design.X.shape[1] + 10:  # a vector of coefficients, named by its coordinate
            columns = dict(zip(labels, values.T, strict=True)) | columns
    if not posterior.attrs.get(INDEPENDENT):
        columns["chain__"] = np.repeat(np.arange(chains), length)
    return pd.DataFrame(columns), imputed


def _brms_name(name: str) -> str:
    """What brms calls a column: C(year)[T.1994] is b_year1994, and I(age ** 2) is b_IageE2."""
    name = re.sub(r"C\(([^,)]*)[^)]*\)", r"\1", name).replace("[T.", "").replace("np.", "")
    for sign, letter in (("**", "E"), ("*", "MU"), ("/", "D"), ("+", "P"), ("-", "M")):
        name = name.replace(sign, letter)
    return "b_" + re.sub(r"[\s()\[\]`,]", "", name).rstrip("_")


def _usual_case(columns: pd.Index, names: Sequence[str]) -> dict[str, str]:
    """Spellings for a header that is all in capitals or all in lower case, where only one fits."""
    header = "".join(map(str, columns))
    aliases = [alias for name in _ALIASES for alias in _ALIASES[name]]
    usual = (
        {*names, *map(_brms_name, names), *aliases, *_CHAIN}
        if header.isupper() or header.islower()
        else set()
    )
    fits = {column: [name for name in usual if name.lower() == str(column).lower()] for column in columns}
    return {column: names[0] for column, names in fits.items() if len(names) == 1 and names[0] not in columns}


def _match(table: pd.DataFrame, names: Sequence[str], has_eta: bool) -> dict[str, str]:
    """The table's column for each name."""
    from_brms = [str(column) for column in table if str(column).startswith("b_") and column not in names]
    found = {}
    for name in names:
        if name in _ALIASES:
            spellings = [name, *_ALIASES[name]]
        elif name == "Intercept" and from_brms:
            spellings = ["b_Intercept"]  # beside brms's names, plain Intercept is the centred one
        else:
            spellings = [name, storable(name), f"b_{name}", _brms_name(name)]
        found[name] = next((spelling for spelling in spellings if spelling in table), "")
    if absent := [
        ("b_" * (name == "Intercept" and bool(from_brms))) + name for name in names if not found[name]
    ]:
        hint = " They look transposed: each row should be a draw." if set(absent) & set(table.index) else ""
        raise InputError(
            f"The draws have no {first_few(absent)}.{hint} Their columns are {first_few(table.columns, 12)}; "
            f"this model needs {first_few(names, 12)}. Rename them, or build the model that they came from."
        )
    others = [
        spelling for name, aliases in _ALIASES.items() if name not in names for spelling in (name, *aliases)
    ]
    others = [
        name for name in others + from_brms * (not has_eta) if name in table and name not in found.values()
    ]
    if others:
        warn(
            f"The draws have {first_few(others)}, which this model does not, so they may be from another "
            "model and the scores wrong. Check the specification, the formula and the family."
        )
    return found


def _predictor(eta: object, draws: int, design: Design) -> Floats:
    """η for the model's areas: (S, N)."""
    index = design.table.index
    if (
        isinstance(eta, pd.DataFrame)
        and index.is_unique
        and eta.columns.is_unique
        and index.isin(eta.columns).all()
    ):
        warn_if_counting("eta", eta.columns, index)
        eta = eta[index]
    values = numbers("eta", eta, finite=False)
    if values.ndim == 3:  # chains, draws, areas
        values = values.reshape(-1, values.shape[2])
    if values.shape not in ((draws, len(index)), (draws, len(design.kept))):
        hint = (
            "Transpose it."
            if values.shape == (len(index), draws)
            else "Give one row a draw, one column an area."
        )
        raise InputError(
            f"eta has shape {values.shape}, and should be draws × areas, {(draws, len(index))}. {hint}"
        )
    return numbers("eta", values[:, design.kept] if values.shape[1] == len(index) else values)
