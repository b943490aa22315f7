"""Write tables in the format that a suffix names, so that the user's text stays text."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..analysis.records import ScoreSet
from ..errors import InputError
from ..inputs.tables.text import FilePath
from .columns import flattened, objects_as_text
from .files import absolute, refuse_overwrite, replacing
from .gis import DRIVERS, copy_package, layer_name, layers_of, write_gis

_SPREADSHEET_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠](?!\d*\.?\d+(e[-+]?\d+)?\Z)|\s*[=@＝＠]")


def _inert(cell: object) -> object:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    return f"'{cell}" if isinstance(cell, str) and _SPREADSHEET_FORMULA.match(cell) else cell


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    table = objects_as_text(pd.DataFrame(frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]]))
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        table[name] = table[name].map(_inert)
    # With CRLF as the line ending, the csv module quotes a cell that holds either character.
    table.rename(columns=_inert).to_csv(path, index=False, lineterminator="\r\n")


def write_table(frame: pd.DataFrame, path: FilePath) -> None:
    """Write `frame`, with its index as columns, in the format that the suffix of `path` names.

    A CSV leaves out the geometry. A GeoPackage gets one layer named after the file, and keeps its others.
    """
    target = absolute(path)
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".parquet", *DRIVERS):
        raise InputError(
            f"Cannot tell the format of {path}. End it in .csv, .gpkg, .shp, .geojson or .parquet."
        )
    flat = flattened(frame, 10 if suffix == ".shp" else None)
    with replacing(target) as temporary:
        if suffix == ".csv":
            _write_csv(flat, temporary)
        elif suffix == ".parquet":
            objects_as_text(flat).to_parquet(temporary, index=False)
        else:
            layer = layer_name(target.stem) if suffix == ".gpkg" else target.stem
            if suffix == ".gpkg" and {name.lower() for name in layers_of(target)} - {layer.lower()}:
                copy_package(target, temporary)
            write_gis(flat, temporary, layer)


def write_layers(frames: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    """Write one GeoPackage with a layer for each frame. Layers that the user added to it are kept."""
    if absolute(path).suffix.lower() != ".gpkg":
        raise InputError(f"Several layers need a GeoPackage. End {path} in .gpkg.")
    names: list[str] = []
    with replacing(path) as temporary:
        for name, frame in frames.items():
            names.append(layer_name(str(name), names))
            write_gis(flattened(frame), temporary, names[-1])


def write_scores(scores: ScoreSet, path: FilePath) -> None:
    """Write the pointwise table, but not over a file that it came from."""
    refuse_overwrite(path, scores.sources)
    write_table(scores.pointwise, path)
