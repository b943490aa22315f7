"""Tell whether a table of cells is a matrix, a list of links or a list of neighbours."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from scipy import sparse

from ...errors import InputError, counted, recording, warn
from ..links import SuppliedWeights
from .cells import CellTable, DataIds
from .lists import as_links
from .matrices import TwoReadings, as_matrix
from .neighbours import as_neighbours
from .roles import Columns

Weights: TypeAlias = SuppliedWeights | sparse.csr_array

LAYOUTS = {
    "matrix": "a square matrix",
    "links": "a list of links",
    "pairs": "a list of links that each hold both ways",
    "neighbors": "a list of each area's neighbours",
}


def _size(weights: Weights) -> int:
    return len(weights.ids) if isinstance(weights, SuppliedWeights) else weights.shape[0]


def _only_reading(table: CellTable, readers: dict[str, Callable[[], Weights | None]]) -> str | None:
    """The layout that fits. If none does, the error is that of the first whose shape is right."""
    found, errors = {}, []
    for layout, reader in readers.items():
        try:
            with recording(silent=True):
                if (weights := reader()) is not None:
                    found[layout] = weights
        except InputError as error:
            errors.append(error)
    # One neighbour each is the same list of links, and weights that are all alike are no ids.
    if len(found) > 1 and (len(set(table.cells[1:, -1])) < 3 or table.cells.shape[1] == 2):
        found.pop("neighbors", None)
    # Links that are numbered in their first column would be that many areas, most of them nobody's neighbour.
    if {"links", "neighbors"} <= found.keys() and _size(found["links"]) < 0.6 * _size(found["neighbors"]):
        del found["neighbors"]
    if any(isinstance(error, TwoReadings) for error in errors) and found:
        found = {"matrix": sparse.csr_array((0, 0)), **found}
    if len(found) > 1:
        first, second, *_ = found
        raise TwoReadings(
            f"{table.name} could be {LAYOUTS[first]} or {LAYOUTS[second]}. Say which with "
            f'sl.weights.read(path, data, layout="{first}") or layout="{second}" (--link-layout).'
        )
    if errors and not found:
        raise errors[0]
    return next(iter(found), None)


def _is_one_way(weights: Weights) -> bool:
    """Whether no link has its reverse, as when each pair is listed once."""
    pattern = (weights.matrix if isinstance(weights, SuppliedWeights) else weights) != 0
    own = pattern.diagonal().sum()
    return bool(pattern.nnz > own and pattern.multiply(pattern.T).sum() == own)


def from_cells(
    table: CellTable,
    known: DataIds,
    layout: str | None,
    labels: bool | None,
    values: bool,
    chosen: Columns | None = None,
) -> Weights:
    """The weights in `table`, laid out as `layout` says, or in the one way that fits.

    `chosen` are the columns of a list of links.
    """
    rows, columns = table.cells.shape
    readers: dict[str, Callable[[], Weights | None]] = {
        "matrix": lambda: as_matrix(table, known, labels),
        "links": lambda: as_links(table, known, values, chosen),
        "neighbors": lambda: as_neighbours(table, known, chosen=layout is not None),
    }
    if chosen:
        order = ["links"]
    elif layout or labels is not None:
        order = ["links" if layout == "pairs" else layout or "matrix"]
    elif table.counted and (columns > 3 or len(set(table.cells[:, 0])) == rows):
        order = ["matrix" if columns >= rows == (table.lengths == columns).sum() else "neighbors"]
    elif columns <= 4 and (rows <= 5 or len(set(table.cells[:, 0])) == rows):
        order = [only] if (only := _only_reading(table, readers)) else []
    else:
        # A matrix of 0 and 1 that is not square must not pass for neighbours of the areas 0 and 1.
        order = ["matrix", "links"] + ["neighbors"] * (2 * columns < rows)
    weights = next((found for each in order if (found := readers[each]()) is not None), None)
    if weights is None:
        raise InputError(
            f"{table.name} has {counted(rows, 'row')} of {counted(columns, 'column')}, which is not "
            + (LAYOUTS[layout] if layout else "a square matrix, with or without labels, nor a list of links")
            + ". A matrix has one row and one column an area, and at most a header and a column of ids "
            "besides. A list has the columns from, to and perhaps weight: among others, name them with "
            "sl.weights.read(path, data, columns=...) (--link-columns). A GAL file needs the suffix .gal."
        )
    if table.counted and isinstance(weights, SuppliedWeights) and known.holds("_ID", weights.ids):
        # Stata exports the values of this column, without its name.
        weights = replace(weights, columns=(*weights.columns, "_ID"))
    if layout == "pairs" and isinstance(weights, SuppliedWeights):
        return replace(weights, matrix=weights.matrix.maximum(weights.matrix.T))
    if layout is None and _is_one_way(weights):
        remedy = (
            'If each holds both ways, pass sl.weights.read(path, data, layout="pairs") '
            "(--link-layout pairs). "
            'layout="links" keeps them so, without this warning.'
            if isinstance(weights, SuppliedWeights) and not weights.is_matrix
            else 'If it is half of a symmetric matrix, fill in the other. layout="matrix" in sl.weights.read '
            "keeps them so, without this warning."
        )
        warn(f"No link in {table.name} has its reverse, so all were read as one-way links. {remedy}")
    return weights
