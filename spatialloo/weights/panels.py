"""A panel's weights: the links among its areas, repeated among the rows of each period."""

from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, counted, first_few, warn
from ..inference.model.cells import Cells
from ..inputs.areas import CODES, name_areas
from ..inputs.panels.layout import PanelLayout
from ..inputs.panels.panel import Panel
from ..inputs.panels.periods import natural_order
from ..linalg.arrays import Indices, Mask
from ..linalg.spectrum import spectral_radius
from .links import Links, SuppliedWeights, reordered, require_links
from .matching.ids import find_ids
from .matching.labels import goes_by_position
from .matrix import is_spec, links_of, matched_links, model_matrix, supplied_weights


def _first_appearance(layout: PanelLayout) -> Indices:
    """The areas as they first appear, which must be sorted for weights that have no labels to follow it."""
    first, name = pd.unique(layout.area), layout.areas.name
    values = pd.Index(np.asarray(layout.areas)[first], tupleize_cols=False)
    if (
        (np.diff(first) > 0).all()
        or values.is_monotonic_increasing
        or (first == natural_order(layout.areas)).all()
    ):
        return first
    raise InputError(
        f"The weights have no labels from {name!r}, and the areas first appear in an order that is not their "
        f"sorted order ({first_few(values)}), so either could be meant. Label the weights by area, as with "
        f"pandas.DataFrame(matrix, index=areas, columns=areas), or, if they are in sorted order, pass "
        f"data.sort_values({name!r})."
    )


def _describes_rows(given: SuppliedWeights, table: pd.DataFrame, layout: PanelLayout) -> bool:
    """Whether labelled weights were built on the long table, and not on its areas."""
    index = table.index.to_flat_index()
    if len(given.ids) != len(table) or not given.ids.equals(
        index if index.is_unique else pd.RangeIndex(len(index))
    ):
        return False
    if (find_ids(layout.areas, given.ids) < 0).any():
        return True
    # Numbered areas are among the row numbers. But such weights link an area's copies or keep periods apart.
    (rows, columns), counts = given.matrix.nonzero(), np.bincount(layout.area)
    copies = ((layout.area[rows] == layout.area[columns]) & (rows != columns)).sum()
    return bool(copies == counts @ (counts - 1) or (layout.period[rows] == layout.period[columns]).all())


def _refuse_size(size: int, layout: PanelLayout) -> NoReturn:
    name = layout.areas.name
    raise InputError(
        f"The weights have {counted(size, 'row')}, but the panel has {counted(len(layout.areas))}. They must "
        'have one row an area, which serves every period. Pass a name such as "queen", or weights labelled '
        f'by area, as from sl.weights.build(data.drop_duplicates({name!r}).set_index({name!r}), "queen").'
    )


def _order_to_match(
    given: SuppliedWeights | sparse.csr_array, areas: pd.DataFrame, layout: PanelLayout
) -> Indices:
    """The order in which to match the areas to the weights, which matters where those have no labels."""
    if not isinstance(given, SuppliedWeights):
        if given.shape[0] != len(areas):
            _refuse_size(given.shape[0], layout)
        return _first_appearance(layout)
    if not goes_by_position(given, areas):
        return np.arange(len(areas))
    # Ids that hold nearly all the labels were meant as labels.
    absent = find_ids(layout.areas, given.ids) < 0
    if 0 < absent.sum() <= min(max(2, len(areas) / 20), len(areas) / 2):
        raise InputError(
            f"{name_areas(layout.areas, absent)} of the panel cannot be found in {given.name}. {given.remedy}"
        )
    return _first_appearance(layout)


def area_links(weights: object, table: pd.DataFrame, layout: PanelLayout, located: Mask) -> Links:
    """A model's `weights` argument, among the areas that are `located`, in the layout's order."""
    areas = layout.one_row_an_area(table)
    if is_spec(weights):
        return links_of(weights, areas[located])
    for name, column in layout.other_ids(table).items():
        areas[name] = column.array
    areas.attrs |= {key: table.attrs[key] for key in (CODES,) if key in table.attrs}
    try:
        given, sources = supplied_weights(weights, areas)
    except InputError as error:
        if "sl.weights.read(" not in str(error):
            raise
        name = layout.areas.name
        raise InputError(
            f"{error} For a panel, its data is one row an area: data.drop_duplicates({name!r})"
            f".set_index({name!r})."
        ) from None
    if isinstance(given, SuppliedWeights):
        if given.ids.is_unique and _describes_rows(given, table, layout):
            _refuse_size(given.size, layout)
        advice = (
            f"Label the weights by the areas in {layout.areas.name!r}, and remove the rows of any they lack."
        )
        given = replace(given, advice=advice)
    order = _order_to_match(given, areas, layout)
    links = matched_links(given, areas.iloc[order])
    return replace(links, matrix=reordered(links.matrix, np.argsort(order)), sources=sources)


def _by_period(matrix: sparse.csr_array, cells: Cells) -> sparse.csr_array:
    """(n, n) for each row, its area's links to the areas present in its period, in the areas' order."""
    n = len(cells.area)
    count = np.diff(matrix.indptr)[cells.area].sum()
    require_links(count, "Repeating the weights in every period", 'Use fewer neighbours, as "knn:6" has.')
    kind = np.int32 if count < 2**31 else np.int64
    row_at = sparse.csr_array((np.arange(1, n + 1), (cells.area, cells.period)), shape=cells.shape)
    own = matrix[cells.area]
    found = row_at[own.indices, np.repeat(cells.period, np.diff(own.indptr))]
    present = found > 0
    indptr = np.append(0, np.cumsum(present))[own.indptr]
    return sparse.csr_array((own.data[present], found[present].astype(kind) - 1, indptr.astype(kind)), (n, n))


def _radii(matrix: sparse.csr_array, cells: Cells) -> np.ndarray:
    """For each period, the spectral radius of the links among the areas present in it."""
    order = np.lexsort((cells.area, cells.period))
    periods = np.split(cells.area[order], np.cumsum(np.bincount(cells.period))[:-1])
    radii = {}
    for key, areas in {areas.tobytes(): areas for areas in periods}.items():
        among = matrix[areas][:, areas]
        radii[key] = spectral_radius(among) if among.nnz else 1.0
    return np.array([radii[areas.tobytes()] for areas in periods])


def panel_matrix(
    links: Links,
    labels: pd.Index,
    panel: Panel,
    dropped: str,
    *,
    transform: str | None,
    symmetric: bool,
    quiet: bool,
) -> sparse.csr_array:
    """The weights among a panel's rows, from `links` among the areas `labels`. See `model_matrix`."""
    cells = panel.cells
    with_rows = labels.get_indexer(panel.areas)
    among_areas = model_matrix(links, labels, with_rows, "", transform=None, symmetric=symmetric, quiet=quiet)
    W = _by_period(among_areas, cells)
    if W.nnz == 0:
        raise InputError(
            f"The weights link no two areas that share a period. Check that {panel.names[1]!r} is the "
            "period's column, and that the areas have periods in common."
        )
    linked = (links.matrix.sum(axis=1) > links.matrix.diagonal())[with_rows]
    stranded = (np.diff(W.indptr) == 0) & linked[cells.area]
    note = dropped
    if stranded.any() and not quiet:
        areas = first_few(panel.areas[np.unique(cells.area[stranded])])
        note += (
            f" In {counted(stranded.sum(), 'row')}, of {areas}, every neighbour is absent from the period. "
            "Those stay in the model as islands, with a row of zeros."
        )
    if note:
        warn(note.strip())
    if symmetric:
        W.data /= W.data.mean()  # over the links that are present, as in a cross-section
    elif transform == "row":
        W.data /= np.repeat(W @ np.ones(W.shape[0]), np.diff(W.indptr))
    elif transform == "spectral":
        W.data /= np.repeat(_radii(among_areas, cells)[cells.period], np.diff(W.indptr))
    W.sort_indices()
    return W
