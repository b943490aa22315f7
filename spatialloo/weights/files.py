"""Weights from a file, by its suffix."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..inputs.options import choice
from ..inputs.tables.delimited import delimited_rows
from ..inputs.tables.files import DELIMITED, read_table
from ..inputs.tables.text import FilePath, locate, read_bytes, read_text
from ..inputs.tables.workbooks import WORKBOOKS, sheet_rows
from ..runtime.terminal import showing
from .formats.cells import CellTable, DataIds, cells_of_frame, cells_of_rows
from .formats.gal import parse_gal
from .formats.gwt import parse_gwt
from .formats.layouts import LAYOUTS, Weights, from_cells
from .formats.matlab import read_mat
from .formats.roles import Columns
from .formats.swm import parse_swm
from .matching.ids import possible_keys

_TEXT = (*DELIMITED, ".graph", ".adj")  # the last two are usual for INLA
_TABLES = (*_TEXT, *WORKBOOKS, ".dta", ".dbf")
SUFFIXES = (".gal", ".gwt", ".kwt", ".swm", ".mat", *_TABLES)


@dataclass(frozen=True)
class WeightsFile:
    """A path, with the options of `weights.read` that say how to read it."""

    path: FilePath
    values: bool = False
    layout: str | None = None
    labels: bool | None = None
    layer: str | None = None
    columns: Columns | None = None

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    __str__ = __fspath__


def _labels(data: pd.DataFrame) -> Iterator[pd.Index]:
    """Everything in `data` that could be its areas' ids."""
    yield data.index.to_flat_index()
    yield from possible_keys(data).values()


def _check_columns(file: WeightsFile, suffix: str) -> None:
    columns = file.columns
    if not isinstance(columns, tuple | list) or len(columns) not in (2, 3):
        raise InputError(
            "columns= (--link-columns) takes the columns of the areas, of their neighbours and perhaps of "
            f"the weights, by name or by number from 1, not {columns!r:.60}."
        )
    if file.layout in ("matrix", "neighbors") or file.labels is not None:
        raise InputError("columns= (--link-columns) is for a list of links, one a row. Leave it out.")
    if file.values and len(columns) == 2:
        raise InputError("values=True (--values) needs a third column, of weights. Add one, or leave it out.")
    if suffix in (".gwt", ".kwt") and list(map(str, columns)) != ["1", "2", "3"][: len(columns)]:
        raise InputError(
            f"The columns of a {suffix} file are 1, 2 and 3. Give the first two for its links alone, or all "
            "three for its values too."
        )


def _check_options(file: WeightsFile, suffix: str) -> None:
    if file.columns is not None:
        _check_columns(file, suffix)
    if file.layout is not None:
        choice("layout", file.layout, tuple(LAYOUTS))
    if not (file.labels is None or isinstance(file.labels, bool)):
        raise InputError(f"labels must be True or False, not {file.labels!r:.60}. ids= names the id column.")
    for name, suffixes in {
        "layout": (*_TABLES, ".mat"),
        "labels": _TABLES,
        "columns": (*_TABLES, ".gwt", ".kwt", ".mat"),
        "layer": (*WORKBOOKS, ".mat"),
    }.items():
        if getattr(file, name) is not None and suffix not in suffixes:
            raise InputError(f"{name}= has no meaning for a {suffix} file. Leave it out.")


def _cell_table(source: Path, sheet: str | None, known: DataIds) -> CellTable:
    suffix = source.suffix.lower()
    if suffix in WORKBOOKS:
        return cells_of_rows(sheet_rows(source, sheet), source.name)
    if suffix not in _TEXT:
        return cells_of_frame(read_table(source), source.name, known)
    text = read_text(source)
    rows = delimited_rows(text, source.name)[0]
    if 2 * sum(len(cells) == 1 for _, cells in rows) > sum(bool(cells) for _, cells in rows):
        spaced = delimited_rows(text, source.name, " ")[0]
        rows = (
            spaced if sum(len(cells) for _, cells in spaced) > sum(len(cells) for _, cells in rows) else rows
        )
    return cells_of_rows(rows, source.name)


def _parse(file: WeightsFile, source: Path, data: pd.DataFrame) -> Weights:
    suffix, name, known = source.suffix.lower(), source.name, DataIds(data)
    if suffix == ".gal":
        return parse_gal(read_text(source), name)
    if suffix in (".gwt", ".kwt"):
        values = len(file.columns) == 3 if file.columns else file.values or suffix == ".kwt" or None
        return parse_gwt(read_text(source), name, values, _labels(data))
    if suffix == ".swm":
        return parse_swm(read_bytes(source), name)
    try:
        if suffix == ".mat":
            return read_mat(source, known, file.layer, file.layout, file.columns)
        table = _cell_table(source, file.layer, known)
    except InputError as error:
        # On the command line, --layer is the data's.
        raise InputError(
            str(error).replace("layer= (--layer)", "sl.weights.read(path, data, layer=...)")
        ) from None
    except (Warning, ImportError, MemoryError):
        raise
    except Exception as error:
        # SciPy and calamine each have their own errors for a damaged file.
        raise InputError(
            f"Cannot read {name}: {str(error).rstrip('.')}. Check that it is whole, with the suffix to match."
        ) from error
    return from_cells(table, known, file.layout, file.labels, file.values, file.columns)


def read_frame(frame: pd.DataFrame, data: pd.DataFrame, options: WeightsFile | None = None) -> Weights:
    """The weights in a table, read as the CSV file that it would write is."""
    file, known = options or WeightsFile(""), DataIds(data)
    _check_options(file, ".csv")
    table = pd.DataFrame(frame).loc[:, [kind.name != "geometry" for kind in frame.dtypes]]
    # Columns that are chosen by number do not count an index without a name.
    if not file.columns or any(table.index.names):
        names = ["" if name is None else str(name) for name in table.index.names]
        table = table.reset_index(names=names, allow_duplicates=True)
    table.attrs = frame.attrs
    cells = cells_of_frame(table, "the table of weights", known)
    return from_cells(cells, known, file.layout, file.labels, file.values, file.columns)


@showing("Reading weights")
def read_file(path: FilePath, data: pd.DataFrame) -> tuple[Weights, Path]:
    """The weights in a file, in its own order, and where the file is. A bare matrix has no labels."""
    file = path if isinstance(path, WeightsFile) else WeightsFile(path)
    source = locate(file.path)
    if source.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{source.name} is not a file of weights. Save them as GAL, GWT, KWT, CSV, text, Excel, Stata's "
            ".dta, MATLAB's .mat or ArcGIS's .swm, with the suffix to match."
        )
    _check_options(file, source.suffix.lower())
    return _parse(file, source, data), source.resolve()
