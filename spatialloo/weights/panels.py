"""A panel's weights: the links among its areas, repeated among the rows of each period."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, counted, first_few, warn
from ..inference.panels.cells import Cells
from ..inputs.panels.layout import Layout
from ..inputs.panels.panel import Panel
from ..inputs.panels.periods import natural_order
from ..linalg.arrays import Mask
from .links import Links, require_links
from .matrix import is_spec, model_matrix, resolve


def _appear_sorted(layout: Layout) -> bool:
    first = pd.unique(layout.area)
    return bool((np.diff(first) > 0).all() or (first == natural_order(layout.areas)).all())


def area_links(weights: object, table: pd.DataFrame, layout: Layout, located: Mask) -> Links:
    """A model's `weights` argument, among the areas that are `located`, in the layout's order."""
    areas = layout.one_row_an_area(table)
    if is_spec(weights):
        return resolve(weights, areas[located])
    for name, column in layout.other_ids(table).items():
        areas[name] = column
    if (sparse.issparse(weights) or isinstance(weights, np.ndarray | list)) and not _appear_sorted(layout):
        raise InputError("A matrix has no labels, and the areas do not first appear in sorted order.")
    return resolve(weights, areas)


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
    among_areas = model_matrix(
        links, labels, with_rows, dropped, transform=None, symmetric=symmetric, quiet=quiet
    )
    W = _by_period(among_areas, cells)
    if W.nnz == 0:
        raise InputError(
            f"The weights link no two areas that share a period. Check that {panel.names[1]!r} is the "
            "period's column, and that the areas have periods in common."
        )
    stranded = (np.diff(W.indptr) == 0) & (np.diff(among_areas.indptr) > 0)[cells.area]
    if stranded.any() and not quiet:
        areas = first_few(panel.areas[np.unique(cells.area[stranded])])
        warn(
            f"In {counted(stranded.sum(), 'row')}, of {areas}, every neighbour is absent from the period. "
            "Those stay in the model as islands, with a row of zeros."
        )
    if transform == "row" and not symmetric:
        W.data /= np.repeat(W @ np.ones(W.shape[0]), np.diff(W.indptr))
    W.sort_indices()
    return W
