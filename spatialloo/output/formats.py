"""Write tables in the format that a suffix names, so that the user's text stays text."""

import io
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..inputs.tables.text import FilePath
from ..runtime.terminal import showing
from .columns import flattened, free_name, objects_as_text
from .files import absolute, replacing
from .gis import DRIVERS, layer_name, write_gis
from .packages import layers_of

_SPREADSHEET_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠](?!\d*\.?\d+(e[-+]?\d+)?\Z)|\s*[=@＝＠]")
# Where the decimal mark is a comma, a spreadsheet splits at semicolons, and some split at tabs. Our quotes
# are then in the middle of a cell and count for nothing, so a line break starts a cell too.
_INNER_FORMULA = re.compile(r"""(?<=[;\t\r\n])(?=(?:[^\S\t\r\n]|")*+[=+\-@＝＋－＠])""")


def _inert(cell: object) -> object:
    """`cell`, with an apostrophe before any of its text that a spreadsheet would otherwise run."""
    if not isinstance(cell, str):
        return cell
    return "'" * bool(_SPREADSHEET_FORMULA.match(cell)) + _INNER_FORMULA.sub("'", cell)


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    table = objects_as_text(pd.DataFrame(frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]]))
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        table[name] = table[name].map(_inert)
    # With CRLF as the line ending, the csv module quotes a cell that holds either character.
    table.rename(columns=_inert).to_csv(path, index=False, lineterminator="\r\n")


@showing("Writing")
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
    if suffix == ".shp":  # which has no type for a moment in time
        dates = flat.select_dtypes(["datetime", "datetimetz"])
        flat = flat.assign(**{name: dates[name].astype(str).where(dates[name].notna()) for name in dates})
    with replacing(target) as temporary:
        if suffix == ".csv":
            _write_csv(flat, temporary)
        elif suffix == ".parquet":
            # Given a name, Arrow and pandas look in it for an address.
            content = io.BytesIO()
            objects_as_text(flat).to_parquet(content, index=False)
            temporary.write_bytes(content.getvalue())
        elif suffix == ".gpkg":
            layer = layer_name(target.stem)
            shared = any(name.lower() != layer.lower() for name in layers_of(target) or ())
            write_gis({layer: flat}, temporary, onto=target if shared else None)
        else:
            write_gis({free_name(target.stem, ()): flat}, temporary)


@showing("Writing")
def write_layers(frames: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    """Write one GeoPackage with a layer for each frame. Layers that the user added to it are kept."""
    if absolute(path).suffix.lower() != ".gpkg":
        raise InputError(f"Several layers need a GeoPackage. End {path} in .gpkg.")
    layers: dict[str, pd.DataFrame] = {}
    for name, frame in frames.items():
        layers[layer_name(str(name), layers)] = flattened(frame)
    with replacing(path) as temporary:
        write_gis(layers, temporary)
