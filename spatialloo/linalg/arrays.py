"""Array types, and small dense algebra on stacks of matrices."""

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]

LOG_2PI = float(np.log(2 * np.pi))
CHUNK = 2**20  # numbers in one working array


def slices(count: int, size: float) -> Iterator[slice]:
    """Cut range(count) into runs of `size`, at least one long."""
    step = max(int(size), 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """The concatenation of range(start, start + length)."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def triangle(matrix: Floats) -> Floats:
    """The square R of the QR factorisation, with a diagonal ≥ 0: (..., rows, K) -> (..., K, K)."""
    rows, width = matrix.shape[-2:]
    if rows < width:
        matrix = np.concatenate([matrix, np.zeros((*matrix.shape[:-2], width - rows, width))], axis=-2)
    R = np.asarray(np.linalg.qr(matrix, mode="r"))
    return R * np.where(diagonal(R) < 0, -1.0, 1.0)[..., None]


def monomials(x: Floats, degree: int, *, over_factorials: bool = False) -> Floats:
    """All products of the columns of x (n, d), by rising degree. Taylor's series wants the factorials."""
    found: dict[tuple[int, ...], Floats] = {(): np.ones(len(x))}
    for top in range(1, degree + 1):
        for factors in combinations_with_replacement(range(x.shape[1]), top):
            found[factors] = found[factors[:-1]] * x[:, factors[-1]]
            if over_factorials:
                found[factors] /= factors.count(factors[-1])
    return np.array(list(found.values())).T


def weighted_products(columns: Floats, rows: Indices, weights: Callable[[Indices], Floats]) -> Floats:
    """Σᵢ wᵢcᵢcᵢᵀ over some rows of `columns` (N, K), for n sets of weights at once: (n, K, K).

    `weights` gives them for a run of rows, as (run, n). All n sums are then one matrix product.
    """
    first, second = np.tril_indices(columns.shape[1])
    total = np.zeros((len(first), weights(rows[:0]).shape[1]))
    for run in slices(len(rows), 512):
        part = np.ascontiguousarray(columns[rows[run]].T)
        total += (part[first] * part[second]) @ weights(rows[run])
    products = np.empty((total.shape[1], columns.shape[1], columns.shape[1]))
    products[:, first, second] = products[:, second, first] = total.T
    return products


def root_of(products: Floats) -> Floats:
    """Square matrices (n, K, K) whose columns have these inner products, singular or not.

    What rounding leaves of a direction is taken as a little too long, never as nothing.
    """
    lengths = np.sqrt(np.maximum(diagonal(products), 1e-300))[:, None]
    unit = products / lengths / lengths.mT + 1e-15 * np.eye(products.shape[-1])
    try:
        return np.linalg.cholesky(unit).mT * lengths
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(np.nan_to_num(unit, posinf=0, neginf=0))
        return np.sqrt(np.maximum(values, 1e-15))[:, :, None] * vectors.mT * lengths


def diagonal(stack: Floats) -> Floats:
    """(..., K, K) -> (..., K)."""
    return stack.diagonal(axis1=-2, axis2=-1)


def back_substitute(R: Floats, right: Floats) -> Floats:
    """Solve R x = right for upper triangular R (..., K, K) and right (..., K, columns)."""
    x = np.zeros(np.broadcast_shapes(R.shape[:-2], right.shape[:-2]) + right.shape[-2:])
    for k in reversed(range(R.shape[-1])):
        known = (R[..., k, None, k + 1 :] @ x[..., k + 1 :, :])[..., 0, :]
        x[..., k, :] = (right[..., k, :] - known) / R[..., k, k, None]
    return x


def forward_substitute(L: Floats, right: Floats) -> Floats:
    """Solve L x = right for lower triangular L (..., K, K) and right (..., K, columns)."""
    return back_substitute(np.ascontiguousarray(L[..., ::-1, ::-1]), right[..., ::-1, :])[..., ::-1, :]


def cholesky_or_nan(stack: Floats) -> Floats:
    """Upper Cholesky factors (..., K, K), NaN where one fails. NumPy's would refuse the whole stack."""
    R = np.zeros_like(stack)
    for k in range(stack.shape[-1]):
        row = stack[..., k, k:] - (R[..., None, :k, k] @ R[..., :k, k:])[..., 0, :]
        R[..., k, k:] = row / np.sqrt(row[..., :1])
    return R


def outer_rows(left: Floats, right: Floats) -> Floats:
    """Every product of a column of `left` (n, a) and one of `right` (n, b): (n, a·b)."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def log_sum_exp(values: Floats, axis: int | None = None) -> Floats:
    """log Σ exp, for finite maxima. SciPy's is several times slower."""
    top = values.max(axis=axis, keepdims=True)
    return np.log(np.exp(values - top).sum(axis=axis)) + np.squeeze(top, axis=axis)
