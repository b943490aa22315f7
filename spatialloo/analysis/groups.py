"""From what a user calls groups to the sets of areas that are held out together."""

import reprlib
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral

import numpy as np
import pandas as pd

from ..errors import InputError, counted
from ..inference.model.cells import Cells
from ..inputs.areas import find_name, geometry_of, name_areas, variable, variable_names
from ..inputs.design import Design
from ..inputs.options import in_row_order, whole_number
from ..inputs.panels.effects import name_levels
from ..linalg.arrays import Floats, Indices, Mask
from ..weights.geometry import coordinates, number_rows

NEIGHBOURS = ("neighbors", "neighbours")


def held_out_sets(groups: object, design: Design) -> tuple[list[tuple[Indices, int]], str]:
    """Sets of observed areas, each with how many of its first areas it scores, and the scheme's name."""
    known = ~np.isnan(design.y)
    if isinstance(groups, str) and groups in NEIGHBOURS:
        return _neighbourhoods(design, known), "each area held out with its neighbours"
    if isinstance(groups, Integral) and not isinstance(groups, bool):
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
    if design.panel:
        _require_levels_left(design.panel.cells, codes, known)
    return [(members, len(members)) for members in sets], f"{len(sets):,} {name}"


def _within_groups(owner: Indices, codes: Indices) -> bool:
    """Whether all the rows of each owner are in one group."""
    group = np.empty(owner.max() + 1, codes.dtype)
    group[owner] = codes
    return bool((group[owner] == codes).all())


def _require_levels_left(cells: Cells, codes: Indices, known: Mask) -> None:
    """Refuse groups that take with them all that is known of their rows' levels."""
    areas, periods = (_within_groups(owner[known], codes[known]) for owner in (cells.area, cells.period))
    if not ((areas and cells.area_levels) or (periods and cells.period_levels)):
        return
    whole = "area" if areas and cells.area_levels else "period"
    works = {"area": not areas, "period": not periods, "random": cells.complete, "none": True}
    *others, last = (f'"{kind}"' for kind in works if works[kind])
    raise InputError(
        f"Each {whole} is held out whole, and under {name_levels(cells)} nothing else tells its level, so no "
        f"row can be scored. Fit with effects={' or '.join(filter(None, [', '.join(others), last]))}, or use "
        'loo() or groups="neighbors".'
    )


def _neighbourhoods(design: Design, known: Mask) -> list[tuple[Indices, int]]:
    if design.W is None:
        raise InputError('groups="neighbors" needs weights. Give the model some, such as "queen".')
    rows = np.split(design.W.indices, design.W.indptr[1:-1])
    sets = [(np.append(area, rows[area][known[rows[area]]]), 1) for area in np.flatnonzero(known)]
    if design.panel and (cells := design.panel.cells).period_levels:
        sizes = np.bincount(cells.period[known])
        if all(len(members) == sizes[cells.period[members[0]]] for members, _ in sets):
            raise InputError(
                f"The weights link every pair of areas, so each period is held out whole, and under "
                f'{name_levels(cells)} no row can be scored. Fit with effects="area" or "none", or use loo().'
            )
    return sets


def _codes(groups: object, design: Design, known: Mask) -> Indices:
    table = design.table
    if isinstance(groups, str):
        groups = variable(table, find_name(groups, variable_names(table))).to_numpy()
    codes = _factorised(in_row_order("groups", groups, table.index, design.labels), len(table))[design.kept]
    if (absent := (codes < 0) & known).any():
        raise InputError(f"No group is given for {name_areas(design.labels, absent)}. Fill them in.")
    return codes


def _factorised(labels: object, rows: int) -> Indices:
    """A code for each row's label, or −1 where it has none."""
    ordered = isinstance(labels, Sequence) or hasattr(labels, "__array__")
    shape = getattr(labels, "shape", (len(labels),) if isinstance(labels, Sequence) else ())
    if ordered and shape == (rows,) and not isinstance(labels, bytes):
        with suppress(TypeError, ValueError, NotImplementedError):  # lists and arrays are no labels
            flat = labels.to_flat_index() if isinstance(labels, pd.MultiIndex) else labels
            return pd.Series(flat).factorize()[0]
    found = f"has shape {shape}" if ordered and shape != (rows,) else f"is {reprlib.repr(labels)}"
    raise InputError(
        f'groups must be a column name, a number of spatial blocks, "neighbors", or one label for each '
        f"of the {rows:,} rows, such as a number or a word; it {found}."
    )


def _blocks(design: Design, count: int) -> Indices:
    if geometry_of(design.table) is None:
        raise InputError(
            "Spatial blocks need geometry or coordinates. Without them, name a column of groups."
        )
    panel = design.panel
    areas = (
        design.table.iloc[panel.area_rows].set_axis(panel.areas) if panel else design.table.iloc[design.kept]
    )
    if count > len(areas):
        raise InputError(f"There are {len(areas):,} areas, too few for {count:,} blocks. Ask for fewer.")
    points = coordinates(areas)
    place = number_rows(points)
    sizes = np.bincount(place)
    if count > len(sizes):
        raise InputError(
            f"The areas have {counted(len(sizes), 'different location')}, too few for {count:,} blocks: "
            "areas in one place stay together. Ask for fewer blocks, or name a column of groups."
        )
    places, codes = np.empty((len(sizes), points.shape[1])), np.empty(len(sizes), dtype=np.intp)
    places[place] = points
    for code, members in enumerate(_bisect(places, sizes, np.arange(len(sizes)), count)):
        codes[members] = code
    return codes[place[panel.cells.area] if panel else place]


def _bisect(places: Floats, sizes: Indices, chosen: Indices, count: int) -> list[Indices]:
    """Compact blocks of distinct places, equal in their areas: cut across the longest side, again and again.

    Only position counts, so every model, outcome, seed and row order gets the same blocks.
    """
    if count == 1:
        return [chosen]
    here, first = places[chosen], count // 2
    sides = np.argsort(np.ptp(here, axis=0), kind="stable")
    ordered = chosen[np.lexsort(here.T[sides])]
    before = np.cumsum(sizes[ordered])
    even = np.abs(before - round(before[-1] * first / count)).argmin() + 1
    cut = np.clip(even, first, len(chosen) - (count - first))
    return _bisect(places, sizes, ordered[:cut], first) + _bisect(places, sizes, ordered[cut:], count - first)
