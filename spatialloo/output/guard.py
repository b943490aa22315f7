"""Decide whether an output may replace what is there.

Nothing that was read through this package may go. What pandas or GDAL read for the user cannot be known, so
no other data may go either, unless its columns show that it is earlier results.
"""

import json
import os
import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..inputs.tables.aliases import plainly_named
from ..inputs.tables.gis import SHAPEFILE_PARTS
from ..inputs.tables.reads import Stamp, release_name, stamp, was_read
from .packages import Layer, layers_of
from .signatures import is_our_table

# The first released columns of a pointwise table, a comparison, coefficients and impacts. Later ones follow.
_RELEASED = (
    "observed loo_mean loo_sd residual z_score pit elpd mcse elpd_psis pareto_k p_loo influence flagged "
    "t_weight",
    "name model formula weights family elpd se elpd_diff se_diff p_worse weight p_loo n_flagged",
    "model term mean sd median lower upper",
    "model term effect mean sd median lower upper by",
)
_PAGES = (".html", ".htm", ".png")
_INDEX_LEVELS = 3
_SAMPLED_ROWS = 200
_written: set[Stamp] = set()


def companions(path: Path) -> list[Path]:
    """The files that belong with `path`, and would mislead a reader if they outlived it."""
    if path.suffix.lower() == ".shp":
        return [
            path.with_suffix(case(suffix)) for suffix in SHAPEFILE_PARTS for case in (str.lower, str.upper)
        ]
    if path.suffix.lower() == ".gpkg":
        return [path.with_name(path.name + ending) for ending in ("-wal", "-shm")]
    return []


def note_written(path: Path) -> None:
    """Record that `path`, as it now is, is ours."""
    release_name(path)
    _written.add(stamp(path))


def _parquet_head(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    with path.open("rb") as file:
        table = pyarrow.parquet.ParquetFile(file)
        shapes = json.loads((table.schema_arrow.metadata or {}).get(b"geo", "{}")).get("columns", ())
        names = [name for name in table.schema_arrow.names if name not in shapes]
        return next(table.iter_batches(_SAMPLED_ROWS, columns=names)).to_pandas(ignore_metadata=True)


def _gis_head(path: Path) -> pd.DataFrame:
    import pyogrio

    with plainly_named(path) as source, warnings.catch_warnings(action="ignore"):
        return pyogrio.read_dataframe(source, read_geometry=False, max_features=_SAMPLED_ROWS)


def _head(path: Path) -> pd.DataFrame:
    """The first rows of a table in a format that we write, without geometry. Empty for any other file."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".csv":
            return pd.read_csv(path, nrows=_SAMPLED_ROWS)
        if suffix == ".parquet":
            return _parquet_head(path)
        if suffix in (".shp", ".dbf", ".geojson"):
            return _gis_head(path)
    except (OSError, ValueError, RuntimeError, StopIteration):
        pass
    return pd.DataFrame()


def _labels(columns: Sequence[str], coming: Collection[str]) -> list[str] | None:
    """The columns before our results. None if there are no results, or the user added columns after them."""
    for released in map(str.split, _RELEASED):
        if released[0] in columns:
            start = columns.index(released[0])
            end = start + len(released)
            if list(columns[start:end]) == released and set(columns[end:]) <= set(coming):
                return list(columns[:start])
    return None


def later_columns(table: pd.DataFrame) -> list[str]:
    """The columns of a pointwise table after the released ones, such as a panel's area and period."""
    names = [str(name) for name, dtype in table.dtypes.items() if dtype.name != "geometry"]
    last = _RELEASED[0].split()[-1]
    return names[names.index(last) + 1 :] if last in names else []


def _is_results(table: pd.DataFrame, coming: Collection[str]) -> bool:
    """Whether `table` is an index and results, and not the user's data with results joined on."""
    labels = _labels(list(table.columns), coming)
    if labels is None:
        return False
    lost = table[[name for name in labels if name not in coming]]
    measured = (lost.select_dtypes("float") % 1 > 0).any(axis=None)
    return lost.shape[1] <= _INDEX_LEVELS and not measured


def is_our_layer(layer: Layer, coming: Collection[str] = ()) -> bool:
    """Whether we wrote `layer`, and nobody has added a column to its results."""
    ours = [*coming, *layer.later]
    return layer.marked and ("observed" not in layer.columns or _labels(layer.columns, ours) is not None)


def _holds_no_data(path: Path) -> bool:
    """Whether `path` is a placeholder (empty, or a few words on one line) or a report."""
    with path.open("rb") as file:
        start = file.read(2048)
    report = start.lstrip().startswith(b"<!doctype html>") and b"<title>Model comparison" in start
    return report or re.fullmatch(rb"[\w .-]{0,80}\s{0,2}", start) is not None


def _is_replaceable(path: Path, coming: Collection[str]) -> bool:
    if stamp(path) in _written or path.suffix.lower() in _PAGES or _holds_no_data(path) or is_our_table(path):
        return True
    if path.suffix.lower() == ".gpkg":
        return layers_of(path) is not None  # its layers are judged one by one
    return _is_results(_head(path), coming)


def refuse_overwrite(target: Path, coming: Collection[str] = ()) -> None:
    """Raise if writing a table with the columns `coming` to `target` would replace an input or other data."""
    existing = [path for path in (target, *companions(target)) if os.path.isfile(path)]
    if read := next(filter(was_read, existing), None):
        raise InputError(f"Writing {target} would overwrite the input {read.name}. Choose another name.")
    if target.suffix.lower() == ".shp":
        # The table says whose a shapefile is. Without one, each part stands for itself.
        judged = [path for path in existing if path.suffix.lower() == ".dbf"] or existing
    else:
        judged = [path for path in existing if path == target]
    for path in judged:
        if not _is_replaceable(path, coming):
            raise InputError(
                f"Writing {target} would overwrite {path.name}, which holds something other than results of "
                "spatialloo and may be your data. Choose another name, or delete it first."
            )


def refuse_document(target: Path) -> None:
    """Raise if a table of models would replace a paper or a page, or a table that was edited since."""
    if target.is_file() and not (_holds_no_data(target) or is_our_table(target)):
        raise InputError(
            f"Writing {target} would overwrite {target.name}, which is not a table as spatialloo wrote it "
            "and may be your own work. Choose another name, or delete it first."
        )


def refuse_layer(package: Path, name: str, layer: Layer, coming: Collection[str]) -> None:
    """Raise unless `layer` is ours to replace by one with the columns `coming`."""
    if not is_our_layer(layer, coming):
        raise InputError(
            f"Writing {package} would overwrite its layer {name!r}, which is not as spatialloo wrote it and "
            "may be your data. Choose another name, or rename that layer."
        )


def refuse_loss(new: Path, target: Path) -> None:
    """Raise if the finished file `new` may not take the place of `target`."""
    if not any(map(os.path.isfile, (target, *companions(target)))):
        return
    refuse_overwrite(target, list(_head(new).columns))
    if target.suffix.lower() == ".gpkg":
        after = {name.lower(): layer for name, layer in (layers_of(new) or {}).items()}
        for name, layer in (layers_of(target) or {}).items():
            successor = after.get(name.lower())
            if successor != layer:
                refuse_layer(target, name, layer, successor.columns if successor else ())
