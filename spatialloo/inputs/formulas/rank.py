"""Find the columns that are combinations of earlier ones, whatever their scales and origins."""

import numpy as np
from scipy import linalg

from ...linalg.arrays import Floats
from ...linalg.sparse_columns import SparseColumns
from ...runtime.parallel import using

# A column is redundant if what the others leave of it is within the rounding of the stored values,
# or is too small a share of its variation to survive a factorisation.
_ROUNDING = 8 * np.finfo(float).eps
_SHARE = 1e-11


def redundant_columns(
    *blocks: Floats, intercept: bool, rounding: Floats | None = None
) -> dict[int, list[int]]:
    """Map each redundant column of `blocks`, side by side, to the earlier columns that make it.

    `intercept` says that the first column is constant. `rounding` is the error that earlier arithmetic
    may have left in an entry of each column.
    """
    # On one BLAS thread: on a narrow matrix more gain nothing, and are many times slower when a core is busy.
    with using(None):
        R, stored, scales = _reduced([block.reshape(len(block), -1) for block in blocks], intercept)
        size = np.linalg.norm(R, axis=0)
        inherited = 0 if rounding is None else rounding * scales * np.sqrt(len(blocks[0]))
        return _combinations(R, size, _ROUNDING * stored + _SHARE * size + inherited)


def _reduced(blocks: list[Floats], intercept: bool) -> tuple[Floats, Floats, Floats]:
    """The triangle of the scaled and centred columns, their lengths before centring, and the scales."""
    columns, few = [column for block in blocks for column in block.T], SparseColumns.of(blocks[0])
    dense = np.delete(np.arange(len(columns)), few.chosen if few else [])
    work = np.empty((len(columns[0]), len(dense)), order="F")
    stored, scales = np.ones(len(columns)), np.empty(len(columns))
    for j, target in zip(dense, work.T, strict=True):
        target[:] = columns[j]
        # A power of two rescales without rounding, and keeps squares of 1e200 finite.
        exponent = max(np.frexp(max(target.max(), -target.min()))[1], -1000)
        scales[j] = np.ldexp(1.0, -exponent)
        target *= scales[j]
        stored[j] = linalg.norm(target, check_finite=False)
        if intercept and j:
            target -= target.mean()
    if few is None:
        return _triangle(work), stored, scales
    scales[few.chosen] = 1 / few.lengths
    coefficients, residuals = few.regress(work)
    short = np.zeros((len(columns), len(columns)), order="F")  # with the same inner products as the columns
    short[: len(few.chosen), few.chosen] = few.root
    short[:, dense] = np.vstack([few.root @ coefficients, _triangle(residuals)])
    R = _triangle(short)
    if intercept:
        R[0, few.chosen] = 0  # which centres them
    return R, stored, scales


def _triangle(work: Floats) -> Floats:
    """The square R of the QR factorisation of `work`, which is overwritten."""
    width = work.shape[1]
    R = np.zeros((width, width), order="F")
    packed = linalg.lapack.dgeqrf(work, lwork=64 * width, overwrite_a=True)[0]
    R[: len(work)] = np.triu(packed[:width])
    return R


def _independent_start(R: Floats, noise: Floats) -> int:
    """How many of the first columns are independent: the test of `_combinations`, for all at once."""
    count = int(np.argmin(np.append(np.abs(R.diagonal()) > noise, False)))
    if not count:
        return 0
    # A column of the inverse is the weights that make it of those before, and −1, over what they leave.
    inverse = linalg.lapack.dtrtri(R[:count, :count])[0]
    with np.errstate(all="ignore"):
        return int(np.argmin(np.append(noise[:count] @ np.abs(inverse) < 1, False)))


def _combinations(R: Floats, size: Floats, noise: Floats) -> dict[int, list[int]]:
    """Map each redundant column of the triangle R to the earlier columns that make it.

    `size` is each column's length, and `noise` how much of that may be rounding.
    """
    redundant: dict[int, list[int]] = {}
    basis = list(range(_independent_start(R, noise)))  # whose columns are gathered at the left of R
    for j in range(len(basis), len(R)):
        k = len(basis)
        weights = linalg.lapack.dtrtrs(R[:, :k], R[:k, j], lda=len(R))[0] if k else np.empty(0)
        left = np.linalg.norm(R[k : j + 1, j])
        if left <= noise[j] + np.abs(weights) @ noise[basis]:
            parts = np.abs(weights) * size[basis] > 1e-6 * size[j] + noise[j]
            redundant[j] = [i for i, part in zip(basis, parts, strict=True) if part]
            continue
        if k < j:
            # A skipped column leaves entries below the diagonal, which one reflection folds back.
            rotation = linalg.qr(R[k : j + 1, j : j + 1])[0]
            R[k : j + 1, j:] = rotation.T @ R[k : j + 1, j:]
            R[:, k] = R[:, j]
        basis.append(j)
    return redundant
