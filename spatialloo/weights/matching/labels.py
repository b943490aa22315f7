"""Match the ids of supplied weights to the rows of the data."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from ...errors import InputError, counted, first_few, recording, warn
from ...inputs.areas import (
    CODES,
    IDS,
    area_ids,
    bare_name,
    name_areas,
    value_label_codes,
    variable,
    variable_names,
    variables_of,
)
from ..links import Links, SuppliedWeights, reordered
from . import counting
from .ids import Positions, all_found, either_rounded, find_ids, matching_columns
from .locality import misfit

Match = tuple[Positions, Hashable | None]  # each row's place in the weights, and the column that gave it


def _mismatch(labels: pd.Index, found: Positions, weights: SuppliedWeights, source: str) -> InputError:
    spare = np.ones(len(weights.ids), bool)
    spare[found[found >= 0]] = False
    theirs = f" Unmatched ids in {weights.name}: {first_few(weights.ids[spare][:6])}." if spare.any() else ""
    return InputError(
        f"{name_areas(labels, found < 0)} of the data's {len(labels):,}, going by {source}, cannot be found "
        f"among the {weights.size:,} in {weights.name}.{theirs}"
        + (either_rounded(labels, weights.ids) or f" {weights.remedy}")
    )


def _named_column(weights: SuppliedWeights, data: pd.DataFrame) -> Hashable | None:
    """The variable that the weights name."""
    names = variable_names(data)
    for column in weights.columns:
        if column in names:
            return column
        alike = [name for name in names if bare_name(name) in (bare_name(column), bare_name(column[:10]))]
        if weights.is_file and len(alike) == 1:
            return alike[0]
    return None


def _by_column(column: Hashable, weights: SuppliedWeights, data: pd.DataFrame, *, chosen: bool) -> Match:
    labels = area_ids(data, column)
    found = find_ids(labels, weights.ids)
    if all_found(found, weights):
        return found, labels.name
    if (by_count := counting.by_column(labels, weights, data, chosen=chosen)) is not None:
        return by_count, labels.name
    raise _mismatch(labels, found, weights, f"column {column!r}")


def _by_any_column(weights: SuppliedWeights, data: pd.DataFrame) -> Match | None:
    readings = matching_columns(weights, data)
    if len(readings) > 1:
        raise InputError(
            f"The ids in {weights.name} ({first_few(weights.ids[:6])}) match several columns, in different "
            f"orders: {first_few(readings)}. {weights.remedy}"
        )
    if not readings:
        return None
    column, found = readings.popitem()
    counting.warn_unchecked(weights, data, f"column {column!r}, which counts too, was assumed to hold them")
    return found, column


def _with_codes(weights: SuppliedWeights, data: pd.DataFrame) -> pd.DataFrame:
    """`data` with the numbers in place of a variable's value labels, where the weights go by the numbers."""
    for name in variable_names(data) if CODES in data.attrs else ():
        coded = value_label_codes(data, name)
        if coded and (name in data.columns or data.index.nlevels == 1):
            labels = pd.Index(np.asarray(variable(data, name)), name=name)
            if labels.is_unique and labels.isin(coded).all() and (find_ids(labels, weights.ids) < 0).all():
                codes = labels.map(coded)
                data = data.assign(**{str(name): codes}) if name in data.columns else data.set_axis(codes)
    return data


def _match(weights: SuppliedWeights, data: pd.DataFrame, ids: Hashable | None) -> Match:
    data = _with_codes(weights, data)
    if ids is None and weights.is_file and data.index.name is not None:
        ids = data.index.name if data.attrs.get(IDS) == str(data.index.name) else None
    if (column := _named_column(weights, data) if ids is None else ids) is not None:
        return _by_column(column, weights, data, chosen=ids is not None or not weights.is_file)
    index = data.index.to_flat_index()
    if not weights.is_file and index.equals(weights.ids):
        return np.arange(len(index)), None
    if (by_count := counting.by_index(weights, data)) is not None:
        return by_count, None
    nowhere = np.full(len(index), -1)
    found = find_ids(index, weights.ids) if index.is_unique else nowhere
    # An index that only numbers the rows can lie among a file's ids by accident.
    if all_found(found, weights):
        if not (weights.is_file and index.name is None and index.isin(range(len(index))).all()):
            return found, None
        found = nowhere
    if match := _by_any_column(weights, data):
        return match
    if not index.is_unique:
        raise InputError(
            f"The data's index has repeated labels ({first_few(index[index.duplicated()].unique())}), so it "
            f"cannot be matched to {weights.name}. Keep one row an area. {weights.remedy}"
        )
    for name, values in variables_of(data):
        if values.dtype.kind in "iuf" and (note := either_rounded(pd.Index(values), weights.ids)):
            raise InputError(f"The ids in {weights.name} nearly match the column {name!r}.{note}")
    error = _mismatch(index, found, weights, "its index")
    if len(data) == weights.size and counting.counting_ids(weights) is not None:
        raise InputError(f"{error} {counting.IF_POSITIONS}")
    raise error


def goes_by_position(weights: SuppliedWeights, data: pd.DataFrame) -> bool:
    """Whether nothing but the order of the rows matches them to the weights."""
    if len(data) != weights.size or counting.counting_ids(weights) is None:
        return False
    found = []
    for step in (1, -1):
        with recording(silent=True), suppress(InputError):
            found.append(_match(weights, data.iloc[::step], None)[0][::step])
    return len(found) == 1 or (len(found) == 2 and bool((found[0] != found[1]).any()))


def _warn_of_subgraph(weights: SuppliedWeights, data: pd.DataFrame, match: Match) -> None:
    found, column = match
    spare = ~np.isin(np.arange(len(weights.ids)), found)
    renumbered = column is None and data.index.equals(pd.RangeIndex(len(data)))
    warn(
        f"The data has {len(data):,} of the {counted(weights.size)} in {weights.name}, so only the links "
        "among those are used (the subgraph), and rows are standardised after that."
        + (f" Left out: {first_few(weights.ids[spare][:6])}." if spare.any() else "")
        + (
            " If the index was reset after filtering, the areas are mismatched: keep it."
            if renumbered
            else ""
        )
    )


def _better_reading(weights: SuppliedWeights, data: pd.DataFrame) -> str:
    """A sentence on another way to match the ids, under which the weights fit the map, or ""."""
    for name, found in matching_columns(weights, data).items():
        if not misfit(reordered(weights.matrix, found), data):
            return f"Going by column {name!r}, they are local. "
    if len(data) == weights.size:
        in_order = counting.by_index(weights, data.reset_index(drop=True))
        if in_order is not None and not misfit(reordered(weights.matrix, in_order), data):
            return "In row order they are local: pass data.reset_index(drop=True). "
    return ""


def align(weights: SuppliedWeights, data: pd.DataFrame, ids: Hashable | None = None) -> Links:
    """`weights` in the row order of `data`, checked against its geometry."""
    if not weights.ids.is_unique:
        repeated = weights.ids[weights.ids.duplicated()].unique()
        raise InputError(
            f"There are repeated ids in {weights.name}: {first_few(repeated)}. Give each area its own."
        )
    found, column = match = _match(weights, data, ids)
    if len(data) < weights.size:
        _warn_of_subgraph(weights, data, match)
    matrix = reordered(weights.matrix, found)
    if fault := misfit(matrix, data):
        warn(f"The links in {weights.name} {fault} {_better_reading(weights, data)}{weights.remedy}")
    return Links(matrix, id_columns=() if column is None else (column,), is_matrix=weights.is_matrix)
