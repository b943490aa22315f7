"""To and from libpysal's classes. Only making a Graph imports libpysal, which is slow to load."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from .links import Links, SuppliedWeights, from_pairs

if TYPE_CHECKING:
    from libpysal.graph import Graph
    from libpysal.weights import W

# The attributes in which a Graph remembers the file that it was read from, and what its labels are.
SOURCES_ATTRIBUTE = "_spatialloo_sources"
_INDEX_NAME = "_spatialloo_index_name"


def to_graph(links: Links, index: pd.Index) -> "Graph":
    """A Graph labelled by `index`, or by row number if labels repeat or are missing."""
    from libpysal.graph import Graph

    index = index.to_flat_index()
    index = index if index.is_unique and not index.hasnans else pd.RangeIndex(len(index))
    labels = index.rename(None)
    pairs = links.matrix.tocoo()
    # libpysal stores an island as a zero link to itself.
    islands = np.flatnonzero(np.diff(links.matrix.indptr) == 0)
    rows, columns = np.append(pairs.row, islands), np.append(pairs.col, islands)
    order = np.lexsort((columns, rows))
    adjacency = pd.Series(
        np.append(pairs.data, np.zeros(len(islands)))[order],
        pd.MultiIndex([labels, labels], [rows[order], columns[order]], names=["focal", "neighbor"]),
        name="weight",
    )
    graph = Graph(adjacency, is_sorted=True)
    setattr(graph, SOURCES_ATTRIBUTE, links.sources)
    # So that the areas are still found after reset_index() and a sort.
    setattr(graph, _INDEX_NAME, index.name if isinstance(index.name, str) else None)
    return graph


def from_graph(graph: "Graph") -> SuppliedWeights:
    """The weights in a libpysal Graph, from its `adjacency`: its cached `sparse` can be in another order."""
    adjacency = graph.adjacency
    (rows, columns), (focal, neighbor) = adjacency.index.codes, adjacency.index.levels
    if len(rows) == 0 or min(rows.min(), columns.min()) < 0:
        raise InputError(
            "The weights are empty or have missing ids. Build them from data with a complete index."
        )
    if not focal.equals(neighbor):
        focal = focal.append(neighbor.difference(focal, sort=False))
        columns = focal.get_indexer(neighbor)[columns]
    # A subgraph's levels still hold the areas that were left out.
    used = np.zeros(len(focal), bool)
    used[rows] = used[columns] = True
    place = np.cumsum(used) - 1
    matrix = from_pairs(place[rows], place[columns], int(used.sum()), adjacency.to_numpy(float))
    if matrix.nnz < len(rows):
        repeated = adjacency.index[adjacency.index.duplicated()].get_level_values(0).unique()
        raise InputError(
            f"The weights list links more than once, for ids {first_few(repeated)}. Build them from data "
            "with no repeated ids."
        )
    name, made_here = getattr(graph, _INDEX_NAME, None), hasattr(graph, _INDEX_NAME)
    return SuppliedWeights(
        matrix, focal[used], "the weights", columns=(name,) if name else (), made_here=made_here
    )


def from_w(w: "W") -> SuppliedWeights:
    """The weights in libpysal's older class W, read from its dictionaries so as to leave its caches alone."""
    order = list(w.id_order)
    place = {label: i for i, label in enumerate(order)}
    try:
        columns = [place[other] for label in order for other in w.neighbors[label]]
    except KeyError as error:
        raise InputError(f"The weights name a neighbour, {error}, that is not one of their areas.") from error
    rows = np.repeat(np.arange(len(order)), [len(w.neighbors[label]) for label in order])
    values = [value for label in order for value in w.weights[label]]
    return SuppliedWeights(
        from_pairs(rows, columns, len(order), values), pd.Index(order, tupleize_cols=False), "the weights"
    )
