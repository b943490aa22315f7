"""Carry entries between sparse matrices and the blocks of a factor or of its selected inverse."""

import numpy as np

from ..arrays import Floats, Indices
from .compiling import kernel
from .numeric import Supernodes, seek


@kernel
def gram(
    nodes: Supernodes, order: Indices, starts: Indices, rows: Indices, values: Floats, row_starts: Indices
) -> Floats:
    """The lower triangles of MᵀM (n, stored), for matrices M by columns with these values (n, entries).

    The columns join M's rows from the last back, so that each meets only those from itself on.
    """
    stored, place = np.zeros((len(values), nodes.offsets[-1])), np.empty(len(order), np.int64)
    ends, partners, partner_values = (
        np.empty_like(row_starts),
        np.empty(len(rows), np.int64),
        np.empty(len(rows)),
    )
    for each in range(len(values)):
        for row in range(len(ends)):
            ends[row] = row_starts[row]
        for node in range(len(nodes.first) - 2, -1, -1):
            first, width = nodes.first[node], nodes.first[node + 1] - nodes.first[node]
            for i in range(nodes.starts[node + 1] - nodes.starts[node]):
                place[nodes.rows[nodes.starts[node] + i]] = nodes.offsets[node] + (width + i) * width
            for j in range(width - 1, -1, -1):
                place[first + j], column = nodes.offsets[node] + j * width, order[first + j]
                for entry in range(starts[column], starts[column + 1]):
                    end = ends[rows[entry]]
                    partners[end], partner_values[end] = first + j, values[each, entry]
                    ends[rows[entry]] += 1
                for entry in range(starts[column], starts[column + 1]):
                    for other in range(row_starts[rows[entry]], ends[rows[entry]]):
                        stored[each, place[partners[other]] + j] += (
                            values[each, entry] * partner_values[other]
                        )
    return stored


@kernel
def sandwich(
    nodes: Supernodes,
    Z: Floats,
    starts: Indices,
    columns: Indices,
    values: Floats,
    left: Indices,
    right: Indices,
) -> Floats:
    """Entries (left, right) of RZRᵀ as (n, entries), from selected inverses Z that are zero where not stored.

    The n matrices R come by rows, one below another, with their columns in the order of elimination.
    """
    found, height = np.zeros((len(Z), len(left))), (len(starts) - 1) // len(Z)
    for each, wanted in np.ndindex(found.shape):
        one, other = each * height + left[wanted], each * height + right[wanted]
        for _ in range(1 if one == other else 2):  # Z's lower triangle, and then its upper one
            nearest = starts[other]
            for a in range(starts[one], starts[one + 1]):
                node, nearest = nodes.owner[columns[a]], seek(columns, nearest, starts[other + 1], columns[a])
                first, stop, at = nodes.first[node], nodes.first[node + 1], nodes.starts[node]
                total = 0.0
                for b in range(nearest, starts[other + 1]):
                    row = columns[b] - first
                    if columns[b] >= stop:
                        at = seek(nodes.rows, at, nodes.starts[node + 1], columns[b])
                        if at == nodes.starts[node + 1] or nodes.rows[at] != columns[b]:
                            continue
                        row = at - nodes.starts[node] + stop - first
                    entry = Z[each, nodes.offsets[node] + row * (stop - first) + columns[a] - first]
                    total += values[b] * (entry / 2 if columns[a] == columns[b] else entry)
                found[each, wanted] += values[a] * total * (2 if one == other else 1)
            one, other = other, one
    return found
