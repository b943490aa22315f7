"""Where a Cholesky factor L has entries, from its matrix's pattern alone (Liu, 1990).

A pattern is the `starts` and `columns` of a symmetric matrix in CSR form.
"""

import numpy as np

from ..arrays import Indices
from .compiling import kernel

_WIDEST = 64  # columns in a supernode. Its square top is factorised by plain loops, and the rest by BLAS


@kernel
def elimination_tree(starts: Indices, columns: Indices, order: Indices, place: Indices) -> Indices:
    """For each column of L, the first row below the diagonal with an entry: its parent, or −1."""
    parent, ancestor = np.empty_like(order), np.empty_like(order)
    for i in range(len(order)):
        parent[i] = ancestor[i] = -1
        for entry in range(starts[order[i]], starts[order[i] + 1]):
            j = place[columns[entry]]
            while 0 <= j < i:
                following, ancestor[j] = ancestor[j], i
                if following < 0:
                    parent[j] = i
                j = following
    return parent


@kernel
def postorder(parent: Indices) -> Indices:
    """Each column's place in an order that has every subtree in one run, which ends at its root."""
    size = len(parent)
    span, place = np.zeros(size + 1, np.int64), np.empty_like(parent)  # the last is for the roots' parent
    for j in range(size):
        span[j] += 1
        span[parent[j]] += span[j]
    for j in range(size - 1, -1, -1):  # a column's span now becomes the end of the room for its children
        place[j] = span[parent[j]] - 1
        span[parent[j]] -= span[j]
        span[j] = place[j]
    return place


@kernel
def rows_below(
    starts: Indices,
    columns: Indices,
    order: Indices,
    owner: Indices,
    parent: Indices,
    ends: Indices,
    rows: Indices,
) -> None:
    """List the rows of L below each node of a tree in `rows`, from `ends` on, which move past them.

    A node is a column or a supernode, and `owner` gives it for each of the matrix's columns. With no
    room in `rows` they are only counted.
    """
    seen = np.zeros(len(parent), np.int64)
    for i in range(len(order)):
        seen[owner[order[i]]] = i + 1
        for entry in range(starts[order[i]], starts[order[i] + 1]):
            node = owner[columns[entry]]
            while node < owner[order[i]] and seen[node] <= i:
                if len(rows):
                    rows[ends[node]] = i
                seen[node] = i + 1
                ends[node] += 1
                node = parent[node]


@kernel
def supernodes(parent: Indices, below: Indices) -> Indices:
    """Number the runs of columns that are stored as one dense block, at the price of a few zeros."""
    owner, width, filled = np.zeros(len(parent), np.int64), 1, below[0]
    for j in range(1, len(parent)):
        width, filled = width + 1, filled + below[j]
        stored = width * below[j] + width * (width - 1) // 2
        owner[j] = owner[j - 1]
        if parent[j - 1] != j or width > _WIDEST or stored > 1.15 * filled + 16:
            owner[j], width, filled = owner[j] + 1, 1, below[j]
    return owner
