"""How a kernel is compiled, and the matrix product that all of them share."""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar

import numba
import numpy as np
from llvmlite.binding import add_symbol
from numba.extending import get_cython_function_address

from ..arrays import Floats

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_WORTH_BLAS = 256  # multiplications in a product. Below that, the call costs more than plain loops do

# By name, because a kernel that holds the function's address cannot be cached.
add_symbol("spatialloo_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))
_dgemm: Any = numba.types.ExternalFunction("spatialloo_dgemm", numba.void(*[numba.uintp] * 13))


def kernel(function: Callable[Arguments, Result], *signature: str) -> Callable[Arguments, Result]:
    """Compile a function on its first call. The code is cached on disk, unless no folder can be written."""
    compiler: Any = partial(numba.njit, *signature, nogil=True, error_model="numpy")
    try:
        return compiler(cache=True)(function)
    except RuntimeError:  # Numba found nowhere to keep it
        return compiler()(function)


@kernel
def blas_arguments() -> np.ndarray:
    """Room for the scalars of a `product`, which Fortran takes by their addresses."""
    return np.zeros(12, np.int32)


def _product(sign: float, A: Floats, B: Floats, keep: float, C: Floats, room: np.ndarray) -> None:
    """C = sign·AB + keep·C, with keep 0 or 1. A and B may be transposed views, and C may not."""
    rows, inner, columns = A.shape[0], A.shape[1], B.shape[1]
    if rows * inner * columns < _WORTH_BLAS:
        for i in range(rows):
            for j in range(columns):
                total = 0.0
                for k in range(inner):
                    total += A[i, k] * B[k, j]
                C[i, j] = C[i, j] + sign * total if keep else sign * total
        return
    # BLAS reads by columns, and so is asked for Cᵀ = BᵀAᵀ.
    a_plain = A.strides[1] == 8 and A.strides[0] >= 8 * inner
    b_plain = B.strides[1] == 8 and B.strides[0] >= 8 * columns
    room[4], room[5] = 78 if b_plain else 84, 78 if a_plain else 84  # "N" and "T"
    room[6], room[7], room[8] = columns, rows, inner
    room[9] = (B.strides[0] if b_plain else B.strides[1]) // 8
    room[10] = (A.strides[0] if a_plain else A.strides[1]) // 8
    room[11] = C.strides[0] // 8
    factors = room.view(np.float64)
    factors[0], factors[1] = sign, keep
    at, a, b, c = room.ctypes.data, A.ctypes.data, B.ctypes.data, C.ctypes.data
    _dgemm(at + 16, at + 20, at + 24, at + 28, at + 32, at, b, at + 36, a, at + 40, at + 8, c, at + 44)


product = kernel(_product, "void(f8, f8[:, :], f8[:, :], f8, f8[:, :], i4[::1])")
