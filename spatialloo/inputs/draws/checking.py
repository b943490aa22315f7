"""From draws in any container to checked draws of a model's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from ...errors import InputError, first_few
from ...linalg.arrays import Floats
from ..design import Design
from ..options import numbers, warn_if_counting
from .containers import CHAIN, CHAIN_COLUMNS, RawDraws, from_mapping, from_table, from_tree
from .files import read_draws
from .names import BRMS_SPATIAL, brms_coefficients, match, usual_case, warn_of_others

if TYPE_CHECKING:
    from xarray import DataTree


@dataclass(frozen=True, eq=False)
class Imported:
    """Another sampler's draws, checked and under our names, chain after chain."""

    table: pd.DataFrame  # one column for each of the model's parameters
    chains: int | None
    eta: Floats | None  # (S, N)
    imputed: Floats | None  # (S, missing outcomes)
    brms_terms: bool  # whether the coefficients had brms's names
    brms_sar: bool  # whether ρ or λ had


def import_draws(source: object, names: Sequence[str], eta: object, design: Design) -> Imported:
    """Checked draws of the parameters `names`, and of any `eta`, from what `from_draws` was given."""
    given = _chains(source, design) if isinstance(source, list | tuple) else _opened(source, design)
    table = given.table.rename(columns=usual_case(given.table.columns, names))
    given = replace(given, table=table)
    found = match(given, names, design)
    warn_of_others(given, found, design, has_eta=eta is not None)
    values = _values(table, {name: found[name] for name in names})
    order, chains = np.arange(len(values)), None
    if column := next((name for name in CHAIN_COLUMNS if name in table and name not in found.values()), None):
        codes = table[column].factorize(use_na_sentinel=False)[0]
        order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
        chains = len(sizes) if np.ptp(sizes) == 0 else 1
    return Imported(
        values.iloc[order].reset_index(drop=True),
        chains,
        None if eta is None else _predictor(eta, len(values), design)[order],
        given.imputed,
        brms_terms=bool(brms_coefficients(table, design)),
        brms_sar=any(found.get(name) in spellings for name, spellings in BRMS_SPATIAL.items()),
    )


def _opened(source: object, design: Design) -> RawDraws:
    if isinstance(source, str | PathLike):
        return read_draws(source, design)
    if isinstance(source, pd.DataFrame):
        return from_table(source)
    if hasattr(source, "posterior") or hasattr(source, "data_vars"):
        return from_tree(cast("DataTree", source), design)
    if isinstance(source, Mapping):
        return from_mapping(source)
    raise InputError(
        f"draws must be a DataFrame, a dict, a path, a list of paths or an ArviZ tree, not "
        f"{type(source).__name__}: the parameters are found by name."
    )


def _chains(sources: Sequence[object], design: Design) -> RawDraws:
    """The draws of several files or tables, each with one chain or more, one after another."""
    if not sources or not all(isinstance(source, str | PathLike | pd.DataFrame) for source in sources):
        raise InputError("A list of draws must hold paths or DataFrames, one a chain, and at least one.")
    parts = [_opened(source, design) for source in sources]
    tables: list[pd.DataFrame] = []
    count = 0
    for number, part in enumerate(parts, 1):
        marks = [name for name in CHAIN_COLUMNS if name in part.table and name not in design.names]
        table = part.table.drop(columns=marks)
        if tables and (odd := set(table) ^ (set(tables[0]) - {CHAIN})):
            raise InputError(
                f"Chains 1 and {number} of the list differ in their columns: "
                f"{first_few(sorted(map(str, odd)))}. Pass the chains of one model."
            )
        if any(table.equals(earlier.drop(columns=CHAIN)) for earlier in tables):
            raise InputError(f"Chain {number} of the list repeats an earlier one. Pass each chain once.")
        codes = (
            part.table[marks[0]].factorize(use_na_sentinel=False)[0] if marks else np.zeros(len(table), int)
        )
        tables.append(table.copy().assign(**{CHAIN: count + codes}))
        count += codes.max(initial=0) + 1
    imputed = [part.imputed for part in parts if part.imputed is not None]
    return replace(
        parts[0],
        table=pd.concat(tables, ignore_index=True),
        imputed=np.concatenate(imputed) if len(imputed) == len(parts) else None,
    )


def _values(table: pd.DataFrame, found: dict[str, str]) -> pd.DataFrame:
    values = pd.DataFrame(
        {name: numbers(f"The draws' {column}", table[column]) for name, column in found.items()}
    )
    if len(values) < 1:
        raise InputError("There are no draws. Check the table.")
    for name in {"sigma", "nu"} & set(found):
        if (bad := values[name] <= 0).any():
            raise InputError(
                f"{name} must be positive, but is {values[name][bad].iloc[0]:g} in draw {bad.idxmax()}. "
                "If the draws are of its logarithm, take their exponential."
            )
    return values


def _predictor(eta: object, draws: int, design: Design) -> Floats:
    """The linear predictor η (S, N) that came with the draws, for the model's areas."""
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
