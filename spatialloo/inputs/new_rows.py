"""Where and when new rows are, below a model's own."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from ..errors import InputError, counted, first_few, warn
from .areas import find_name, geometry_of, name_areas, variable, variable_names
from .design import Design
from .formulas.factors import as_character
from .tables.storage import is_text, plainly_stored


def require_columns(new: pd.DataFrame, names: list[Hashable]) -> None:
    """Refuse new rows that lack one of the variables `names`."""
    for name in names:
        try:
            find_name(name, variable_names(new))
        except InputError as error:
            raise InputError(
                f"new needs every column that the model reads but the outcome. {error}"
            ) from None


def _labels(table: pd.DataFrame, new: pd.DataFrame, name: Hashable) -> pd.Series:
    """A panel's column `name`, of its areas or periods, for the rows of `table` and then those of `new`."""
    own = plainly_stored(variable(table, name))
    other = plainly_stored(variable(new, find_name(name, variable_names(new))))
    if other.hasnans:
        raise InputError(f"In new, {name!r} is missing in {counted(other.isna().sum(), 'row')}. Fill it in.")
    for ordered in (own, other):
        if ordered.dtype == "category" and ordered.cat.ordered:
            both = pd.concat([own.astype(object), other.astype(object)], ignore_index=True)
            if both.isin(ordered.cat.categories).all():
                return both.astype(ordered.dtype)
    own, other = (c.astype(c.cat.categories.dtype) if c.dtype == "category" else c for c in (own, other))
    with suppress(ValueError, TypeError):
        if own.dtype.kind in "iuf" and is_text(other):
            other = pd.to_numeric(other)
        elif own.dtype.kind == "M" or isinstance(own.dtype, pd.PeriodDtype):
            other = (other.astype(str) if other.dtype.kind in "iuf" else other).astype(own.dtype)
        elif pd.api.types.infer_dtype(own) == "date":
            other = pd.to_datetime(other).dt.date
        elif pd.api.types.infer_dtype(own) == "string":
            other = as_character(other)
    return pd.concat([own, other], ignore_index=True)


def _refuse_known_cells(cells: pd.DataFrame, size: int) -> None:
    """Refuse a new row that repeats an area and period. The first `size` of `cells` are the model's."""
    if (repeated := cells.duplicated().to_numpy()[size:]).any():
        named = (f"{area} in {period}" for area, period in cells[size:][repeated].astype(str).to_numpy())
        raise InputError(
            f"new repeats an area and period, of the data or of its own, in {counted(repeated.sum(), 'row')} "
            f"({first_few(named)}). Remove them. For the data's own, use predict() or scenario()."
        )


def _shapes(design: Design, new: pd.DataFrame, areas: pd.Series | None) -> pd.Series:
    """The geometry of both tables, in the model's CRS. `areas` are a panel's, of both too."""
    import geopandas

    own, other, size = geometry_of(design.table), geometry_of(new), len(design.table)
    assert own is not None
    shapes = np.full(size + len(new), None, object)
    shapes[:size] = np.asarray(own)
    # A panel's areas keep the geometry that they had.
    known = np.zeros(len(new), bool)
    if areas is not None:
        known = areas[size:].isin(areas[:size][~(own.isna() | own.is_empty)]).to_numpy()
    if other is None and not known.all():
        raise InputError(
            "new has no geometry to find neighbours from. Use a GIS file or a GeoDataFrame, or name the "
            'coordinate columns with read_data(path, coords=("X", "Y"), crs=...).'
        )
    if other is not None:
        if own.crs is None and other.crs is not None:
            raise InputError(
                f"The data's CRS is unknown, and new's is {other.crs.name}. Fit again on data.set_crs(...), "
                "or if the coordinates are alike pass new.set_crs(None, allow_override=True)."
            )
        if other.crs is None and own.crs is not None:
            raise InputError(
                f"The CRS of new is unknown, and the data's is {own.crs.name}. Give it with new.set_crs(...) "
                "or read_data(path, crs=...): data.crs, if the coordinates are alike."
            )
        # Reprojection would move a known area's vertices by more than rounding.
        shapes[size:] = (
            np.asarray(other) if other.crs == own.crs else np.where(known, None, other.to_crs(own.crs))
        )
    return geopandas.GeoSeries(geopandas.array.from_shapely(shapes, crs=own.crs))


def _warn_of_own_rows(own: pd.Index, new: pd.Index, shapes: pd.Series) -> None:
    """Warn of new rows that have both the label and the location of one of the data's.

    A label alone may clash by chance, and a place alone may be sold twice.
    """
    import shapely

    if own.is_unique and own.nlevels == new.nlevels:
        rows, both = own.get_indexer(new), np.asarray(shapes)
        if (same := (rows >= 0) & shapely.equals_exact(both[rows], both[len(own) :])).any():
            warn(
                f"The data already has {name_areas(new, same)} of new, with the same label and location. "
                "Each was added as a further area beside its twin. For the data's own rows, use "
                "fit.predict(), fit.loo() or fit.scenario()."
            )


def places_with(design: Design, new: pd.DataFrame, *, located: bool) -> pd.DataFrame:
    """The table's rows and then the new: a panel's areas and periods, and if `located` the geometry.

    The labels serve only messages.
    """
    names = design.panel.names if design.panel else ()
    labels = [*design.table.index.tolist(), *(f"new {label}" for label in new.index)]
    places = pd.DataFrame(
        {name: _labels(design.table, new, name) for name in names}, pd.RangeIndex(len(labels))
    )
    if names:
        _refuse_known_cells(places, len(design.table))
    if located:
        import geopandas

        shapes = _shapes(design, new, places[names[0]] if names else None)
        if not names:
            _warn_of_own_rows(design.table.index, new.index, shapes)
        places = geopandas.GeoDataFrame(places, geometry=shapes)
    return places.set_axis(pd.Index(labels, dtype=object, tupleize_cols=False))
