"""From what a user calls groups to the sets of areas that are held out together."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.areas import find_name, geometry_of, name_areas, variable, variable_names
from ..inputs.design import Design
from ..inputs.options import warn_if_counting, whole_number
from ..linalg.arrays import Floats, Indices, Mask
from ..weights.geometry import coordinates

NEIGHBOURS = ("neighbors", "neighbours")


def held_out_sets(groups: object, design: Design) -> tuple[list[tuple[Indices, int]], str]:
    """Sets of observed areas, each with how many of its first areas it scores, and the scheme's name."""
    known = ~np.isnan(design.y)
    if isinstance(groups, str) and groups in NEIGHBOURS:
        return _neighbourhoods(design, known), "each area held out with its neighbours"
    if isinstance(groups, Integral):
        codes, name = _blocks(design, whole_number("The number of blocks", groups, 2)), "spatial blocks"
    else:
        codes, name = (
            _codes(groups, design, known),
            f"groups of {groups}" if isinstance(groups, str) else "groups",
        )
    areas = np.flatnonzero(known)[np.argsort(codes[known], kind="stable")]
    sets = np.split(areas, np.flatnonzero(np.diff(codes[areas])) + 1)
    if len(sets) < 2:
        raise InputError("All areas are in one group, which leaves nothing to predict from. Use two or more.")
    return [(members, len(members)) for members in sets], f"{len(sets):,} {name}"


def _neighbourhoods(design: Design, known: Mask) -> list[tuple[Indices, int]]:
    if design.W is None:
        raise InputError('groups="neighbors" needs weights. Give the model some, such as "queen".')
    rows = np.split(design.W.indices, design.W.indptr[1:-1])
    return [(np.append(area, rows[area][known[rows[area]]]), 1) for area in np.flatnonzero(known)]


def _codes(groups: Any, design: Design, known: Mask) -> Indices:
    table = design.table
    if isinstance(groups, str):
        groups = variable(table, find_name(groups, variable_names(table))).to_numpy()
    elif isinstance(groups, dict):
        groups = pd.Series(groups)
    if isinstance(groups, pd.Series) and not groups.index.equals(table.index):
        if not groups.index.is_unique or not table.index[design.kept].isin(groups.index).all():
            raise InputError(
                "groups is a Series whose index does not label the data's rows. Index it as the data is, or "
                "pass groups.to_numpy() if it is in row order."
            )
        warn_if_counting("groups", groups.index, table.index)
        groups = groups.reindex(table.index)
    if np.ndim(groups) != 1 or len(groups) != len(table):
        raise InputError(
            f'groups must be a column name, a number of spatial blocks, "neighbors", or one label for each '
            f"of the {len(table):,} rows; it has shape {np.shape(groups)}."
        )
    codes = pd.Series(groups).factorize()[0][design.kept]
    if (absent := (codes < 0) & known).any():
        raise InputError(
            f"No group is given for {name_areas(table.index[design.kept], absent)}. Fill them in."
        )
    return codes


def _blocks(design: Design, count: int) -> Indices:
    if geometry_of(design.table) is None:
        raise InputError(
            "Spatial blocks need geometry or coordinates. Without them, name a column of groups."
        )
    if count > len(design.kept):
        raise InputError(
            f"There are {len(design.kept):,} areas, too few for {count:,} blocks. Ask for fewer."
        )
    points = coordinates(design.table.iloc[design.kept])
    codes = np.empty(len(points), dtype=np.intp)
    for code, members in enumerate(_bisect(points, np.arange(len(points)), count, design.y)):
        codes[members] = code
    return codes


def _bisect(points: Floats, areas: Indices, count: int, y: Floats) -> list[Indices]:
    """Compact blocks of equal size: cut across the longest side, again and again.

    Nothing is random and ties go by position, so every model, seed and row order gets the same blocks.
    """
    if count == 1:
        return [areas]
    here = points[areas]
    sides = np.argsort(np.ptp(here, axis=0), kind="stable")
    ordered = areas[np.lexsort((y[areas], *here.T[sides]))]
    cut = round(len(areas) * (count // 2) / count)
    return _bisect(points, ordered[:cut], count // 2, y) + _bisect(
        points, ordered[cut:], count - count // 2, y
    )
