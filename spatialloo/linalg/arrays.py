"""Array types, and small dense algebra on stacks of matrices."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]

LOG_2PI = float(np.log(2 * np.pi))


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
    if matrix.ndim == 2 and rows > (run := max(1024, 8 * width)):
        # Runs of rows that fit the cache are several times as fast as one tall matrix.
        return triangle(np.concatenate([triangle(matrix[part]) for part in slices(rows, run)]))
    if rows < width:
        matrix = np.concatenate([matrix, np.zeros((*matrix.shape[:-2], width - rows, width))], axis=-2)
    R = np.asarray(np.linalg.qr(matrix, mode="r"))
    return R * np.where(diagonal(R) < 0, -1.0, 1.0)[..., None]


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
