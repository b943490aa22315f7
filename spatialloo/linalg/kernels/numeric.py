"""Factorise, solve and invert, one supernode after another, for each of n matrices.

A supernode is a run of w columns of L that have the same rows. Its block (rows, w) has the inverse of L's
triangle for its top, so that all the work with it is matrix products. The inverse has the same blocks.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from .compiling import blas_arguments, kernel, product

_ROUNDING = 1e-16  # of a diagonal entry, the least that its pivot is taken to be


class Supernodes(NamedTuple):
    """The layout of a factor, whose columns are in the order of elimination."""

    first: Indices  # (supernodes + 1,) each one's first column
    starts: Indices  # (supernodes + 1,) where its rows begin in `rows`
    rows: Indices  # those below its own columns, ascending
    offsets: Indices  # (supernodes + 1,) where its block begins
    owner: Indices  # (size,) each column's supernode
    widest: int
    tallest: int


@kernel
def _block(nodes: Supernodes, stored: Floats, node: int) -> Floats:
    width = nodes.first[node + 1] - nodes.first[node]
    return stored[nodes.offsets[node] : nodes.offsets[node + 1]].reshape(-1, width)


@kernel
def seek(rows: Indices, low: int, high: int, wanted: int) -> int:
    """The first position from `low` to `high` whose row is at least `wanted`, by strides that double."""
    guess = low + wanted - rows[low] if low < high else high
    if low <= guess < high and rows[guess] == wanted:
        return guess  # as always in a dense block
    stride = 1
    while low < high and rows[low] < wanted:
        if low + stride < high and rows[low + stride] <= wanted:
            low, stride = low + stride, 2 * stride
        elif stride > 1:
            stride //= 2
        else:
            low += 1
    return low


@kernel
def _is_run(rows: Indices) -> bool:
    """Whether ascending rows have no gaps, as in a dense border, so that a slice can stand for them."""
    return len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1


@kernel
def _meeting(nodes: Supernodes, rows: Indices, places: Indices) -> tuple[int, int]:
    """The supernode that owns the first of `rows`, and how many it owns. `places` gets all, in its block."""
    node = nodes.owner[rows[0]]
    first, stop, low, high = (
        nodes.first[node],
        nodes.first[node + 1],
        nodes.starts[node],
        nodes.starts[node + 1],
    )
    owned, at = 0, low
    for i in range(len(rows)):
        if rows[i] < stop:
            places[i], owned = rows[i] - first, i + 1
        else:
            at = seek(nodes.rows, at, high, rows[i])
            places[i] = at - low + stop - first
            at += 1
    return node, owned


@kernel
def _invert_root(top: Floats, diagonal: Floats) -> float:
    """Replace a lower triangle by the inverse of its Cholesky factor, and give its log-determinant.

    A wholly held-out component is singular to rounding at the very ends of the spatial range, where the
    posterior has no mass. So a pivot that rounding has taken to zero or below is kept positive.
    """
    log_det = 0.0
    for i in range(len(top)):
        pivot = top[i, i]
        for j in range(i - 1, -1, -1):  # this row of L, from the rows of its inverse so far
            total = 0.0
            for k in range(j + 1):
                total += top[j, k] * top[i, k]
            top[i, j] = total
            pivot -= total * total
        pivot = max(abs(pivot), _ROUNDING * diagonal[i])
        log_det += np.log(pivot)
        top[i, i + 1 :] = 0.0
        top[i, i] = root = 1 / np.sqrt(pivot)
        for j in range(i):
            share, top[i, j] = -root * top[i, j], 0.0
            for k in range(j + 1):
                top[i, k] += share * top[j, k]
    return log_det


@kernel
def factorise(nodes: Supernodes, stored: Floats, diagonals: Floats) -> Floats:
    """Turn lower triangles (n, stored) with these diagonals into factors, and give the log-determinants."""
    log_dets, room = np.zeros(len(stored)), blas_arguments()
    work, places = np.empty((nodes.tallest, nodes.widest)), np.empty(nodes.tallest, np.int64)
    for each in range(len(stored)):
        for node in range(len(nodes.first) - 1):
            block, rows = (
                _block(nodes, stored[each], node),
                nodes.rows[nodes.starts[node] : nodes.starts[node + 1]],
            )
            width = block.shape[1]
            top, below = block[:width], block[width:]
            log_dets[each] += _invert_root(top, diagonals[each, nodes.first[node] :])
            product(1.0, below, top.T, 0.0, work[: len(rows), :width], room)
            for i in range(len(rows)):
                for j in range(width):
                    below[i, j] = work[i, j]
            while len(rows):  # later supernodes lose below·belowᵀ
                later, owned = _meeting(nodes, rows, places)
                target = _block(nodes, stored[each], later)
                if _is_run(places[: len(rows)]):
                    corner = target[places[0] : places[0] + len(rows), places[0] : places[0] + owned]
                    product(-1.0, below, below[:owned].T, 1.0, corner, room)
                else:
                    product(1.0, below, below[:owned].T, 0.0, work[: len(rows), :owned], room)
                    for i in range(len(rows)):
                        for j in range(min(i + 1, owned)):
                            target[places[i], places[j]] -= work[i, j]
                rows, below = rows[owned:], below[owned:]
    return log_dets


@kernel
def substitute(nodes: Supernodes, stored: Floats, values: Floats, forward: bool) -> None:
    """Replace values (n, size, columns) by L⁻¹ of them if `forward`, and otherwise by L⁻ᵀ of them."""
    count, columns, room = len(nodes.first) - 1, values.shape[2], blas_arguments()
    work = np.empty((nodes.widest + nodes.tallest, columns))
    for each in range(len(stored)):
        x = values[each]
        for node in range(count) if forward else range(count - 1, -1, -1):
            block, rows = (
                _block(nodes, stored[each], node),
                nodes.rows[nodes.starts[node] : nodes.starts[node + 1]],
            )
            width, own = block.shape[1], x[nodes.first[node] : nodes.first[node + 1]]
            before, rest = work[:width], work[width : len(block)]
            for i in range(width):
                for j in range(columns):
                    before[i, j] = own[i, j]
            if forward:
                product(1.0, block[:width], before, 0.0, own, room)
                product(1.0, block[width:], own, 0.0, rest, room)
                for i in range(len(rows)):
                    for j in range(columns):
                        x[rows[i], j] -= rest[i, j]
            else:
                if _is_run(rows):
                    rest = x[rows[0] : rows[0] + len(rows)]
                else:
                    for i in range(len(rows)):
                        for j in range(columns):
                            rest[i, j] = x[rows[i], j]
                product(-1.0, block[width:].T, rest, 1.0, before, room)
                product(1.0, block[:width].T, before, 0.0, own, room)


@kernel
def invert(nodes: Supernodes, stored: Floats) -> Floats:
    """The inverse Z wherever L has an entry, by Takahashi's recurrence, from the last supernode back.

    With G = L₂₁L₁₁⁻¹, a supernode has Z₂₁ = −Z₂₂G and Z₁₁ = L₁₁⁻ᵀL₁₁⁻¹ − GᵀZ₂₁.
    """
    inverses, room = np.zeros(stored.shape), blas_arguments()
    work, gains = np.empty((nodes.tallest, nodes.widest)), np.empty((nodes.tallest, nodes.widest))
    places = np.empty(nodes.tallest, np.int64)
    for each in range(len(stored)):
        for node in range(len(nodes.first) - 2, -1, -1):
            block, Z = _block(nodes, stored[each], node), _block(nodes, inverses[each], node)
            rows, width = nodes.rows[nodes.starts[node] : nodes.starts[node + 1]], block.shape[1]
            gain, done = gains[: len(rows), :width], 0
            product(1.0, block[width:], block[:width], 0.0, gain, room)
            while done < len(rows):  # Z₂₂ comes in columns that one later supernode owns
                later, owned = _meeting(nodes, rows[done:], places)
                source, part = _block(nodes, inverses[each], later), work[: len(rows) - done, :owned]
                for i in range(len(part)):
                    for j in range(owned):
                        part[i, j] = source[places[i], places[j]]
                below, stop = Z[width + done :], done + owned
                product(-1.0, part, gain[done:stop], 1.0, below, room)
                product(-1.0, part[owned:].T, gain[stop:], 1.0, below[:owned], room)
                done = stop
            product(1.0, block[:width].T, block[:width], 0.0, Z[:width], room)
            product(-1.0, gain.T, Z[width:], 1.0, Z[:width], room)
    return inverses
