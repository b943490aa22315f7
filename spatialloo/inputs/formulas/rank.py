"""Find the columns that are combinations of earlier ones, whatever their scales and origins."""

import numpy as np
from scipy import linalg

from ...linalg.arrays import Floats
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
    columns = [column for block in blocks for column in block.reshape(len(block), -1).T]
    work = np.empty((len(columns[0]), len(columns)), order="F")
    stored, inherited = np.empty(len(columns)), np.zeros(len(columns))
    for j, column in enumerate(columns):
        target = work[:, j]
        target[:] = column
        # A power of two rescales without rounding, and keeps squares of 1e200 finite.
        exponent = np.frexp(max(target.max(), -target.min()))[1]
        np.ldexp(target, -exponent, out=target)
        if rounding is not None:
            inherited[j] = np.ldexp(rounding[j], -exponent) * np.sqrt(len(target))
        stored[j] = linalg.norm(target, check_finite=False)
        if intercept and j:
            target -= target.mean()
    # On one BLAS thread: on a narrow matrix more gain nothing, and are many times slower when a core is busy.
    with using(None):
        packed = linalg.lapack.dgeqrf(work, lwork=64 * len(columns), overwrite_a=True)[0]
    R = np.triu(packed[: len(columns)])
    size = np.linalg.norm(R, axis=0)
    noise = _ROUNDING * stored + _SHARE * size + inherited

    redundant: dict[int, list[int]] = {}
    basis: list[int] = []
    for j in range(len(columns)):
        k = len(basis)
        weights = linalg.solve_triangular(R[:k, basis], R[:k, j], check_finite=False) if k else np.empty(0)
        left = np.linalg.norm(R[k : j + 1, j])
        if left <= noise[j] + np.abs(weights) @ noise[basis]:
            parts = np.abs(weights) * size[basis] > 1e-6 * size[j] + noise[j]
            redundant[j] = [i for i, part in zip(basis, parts, strict=True) if part]
            continue
        if k < j:
            # A skipped column leaves entries below the diagonal, which one reflection folds back.
            rotation = linalg.qr(R[k : j + 1, j : j + 1])[0]
            R[k : j + 1, j:] = rotation.T @ R[k : j + 1, j:]
        basis.append(j)
    return redundant
