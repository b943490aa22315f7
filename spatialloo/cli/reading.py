"""What a run works on: the table with its map and labels, the formulas and the weights."""

from argparse import Namespace
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from .. import datasets
from ..analysis.groups import NEIGHBOURS
from ..errors import InputError, counted
from ..inputs.areas import default_weights, find_name, geometry_of, label_areas, variable, variable_names
from ..inputs.panels.layout import read_layout
from ..inputs.tables.files import read_table
from ..weights.files import WeightsFile
from ..weights.joining import read_with_map, with_geometry
from ..weights.matrix import is_spec

PanelNames = tuple[Hashable, Hashable]


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the options name, read and checked against each other."""

    data: pd.DataFrame
    formulas: list[str]
    weights: dict[str | None, object]  # by name
    panel: PanelNames | None  # the area's and the period's columns
    transform: str | None = "row"


def read_inputs(options: Namespace) -> Inputs:
    """Read the files, or the bundled set."""
    formulas, panel = options.formula, options.panel
    # A file's name can hold bytes that are not text, and a table cannot.
    weights = {name.encode(errors="backslashreplace").decode(): name for name in options.weights or ()}
    if given := [name for name in ("values", "link_columns", "link_layout") if getattr(options, name)]:
        if all(map(is_spec, weights.values())):
            flag = given[0].replace("_", "-")
            raise InputError(f"--{flag} is for a file of weights. Name one with --weights, or leave it out.")
        file = partial(
            WeightsFile, values=options.values, layout=options.link_layout, columns=options.link_columns
        )
        weights = {name: each if is_spec(each) else file(each) for name, each in weights.items()}
    if options.data in datasets.NAMES and not Path(options.data).is_file():
        for_files = ("coords", "crs", "layer", "encoding", "geometry")
        if given := [name for name in for_files if getattr(options, name)]:
            raise InputError(
                f"--{given[0]} is for files, and {options.data} is a bundled data set. Leave it out."
            )
        data, matrix, formula = datasets.load_parts(options.data)
        formulas, weights = formulas or [formula], weights or {"bundled": matrix}
        panel = panel or datasets.panel_columns(options.data)
        shapes = None
    else:
        data, shapes = _read_files(options)
    if not formulas:
        raise InputError("Say what to model with --formula, as in --formula 'CRIME ~ INC + HOVAL'.")
    if not panel and (options.effects or options.serial):
        raise InputError(
            f"--{'effects' if options.effects else 'serial'} is for panels. Name the area's and the period's "
            "columns too, as in --panel state year, or leave it out."
        )
    data, panel = _labelled(data, shapes, panel and read_layout(data, panel).names, options.ids)
    if not weights:
        needed = options.groups in NEIGHBOURS or set(options.models or ()) != {"ols"}
        if needed and geometry_of(data) is None:
            raise InputError(
                "The data has no geometry to find neighbours from. Join a map to it with --geometry FILE, "
                "name its coordinate columns with --coords X Y, or give --weights a file."
            )
        spec = default_weights(data) if needed else None
        weights = {spec: spec}
    if options.groups in NEIGHBOURS and len(weights) > 1:
        raise InputError(
            "--groups neighbors would hold out other areas for each of the weights. Use one, or blocks."
        )
    transform = None if options.transform == "none" else options.transform
    return Inputs(data, list(dict.fromkeys(formulas)), weights, panel, transform)


def _read_files(options: Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The table, and the map if that is another file. Coordinates and layers are then the map's."""
    settings = {name: getattr(options, name) for name in ("coords", "crs", "layer", "encoding")}
    if options.geometry is None:
        return read_table(options.data, **settings), None
    table, shapes = read_with_map(options.data, options.geometry, **settings)
    if geometry_of(shapes) is None:
        raise InputError(
            f"{Path(options.geometry).name} has no geometry. Give --geometry a shapefile, GeoPackage or "
            "GeoJSON file, or name this table's coordinate columns with --coords X Y."
        )
    return table, shapes


def _labelled(
    data: pd.DataFrame, shapes: pd.DataFrame | None, panel: PanelNames | None, ids: str | None
) -> tuple[pd.DataFrame, PanelNames | None]:
    """The table with the map joined to it and its areas labelled by `ids`, and a panel's columns then."""
    if shapes is not None:
        if panel and ids and ids in variable_names(shapes) and ids not in variable_names(data):
            return with_geometry(data, shapes, panel[0], ids), panel
        if not (ids or panel):
            raise InputError("--geometry needs the column that both files share. Name it with --ids COLUMN.")
        data = with_geometry(data, shapes, panel[0] if panel and not ids else ids)
    if not ids:
        return data, panel
    if panel:
        return _panel_by(data, panel, ids)
    repeated = variable(data, find_name(ids, variable_names(data))).dropna().duplicated()
    if 3 * repeated.sum() > len(data):
        raise InputError(
            f"The id column {ids!r} has repeated values in {counted(repeated.sum(), 'row')}. If the table "
            "has a row for each area and period, add --panel AREA PERIOD. Otherwise choose another column."
        )
    return label_areas(data, ids), None


def _panel_by(data: pd.DataFrame, panel: PanelNames, ids: str) -> tuple[pd.DataFrame, PanelNames]:
    """`ids` may be the area's column, another name for each area, which then takes its place, or a row's."""
    key = find_name(ids, variable_names(data))
    if key == panel[0]:
        return data, panel
    if key in read_layout(data, panel).other_ids(data):
        # In the index, the area's first name stays in the output.
        labelled = data.set_index(panel[0], append=True) if panel[0] in data.columns else data
        return labelled, (key, panel[1])
    if variable(data, key).is_unique:
        return label_areas(data, key), panel
    raise InputError(
        f"--ids {ids} does not give each {panel[0]} one value of its own, the same in every {panel[1]}. "
        f"Name a column that does, or leave it out: the areas are then known by {panel[0]}."
    )
