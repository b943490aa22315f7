"""What the lag does to values: A⁻¹ of them for every draw of ρ, from a few factorisations."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...linalg.arrays import Floats
from ...linalg.chebyshev import interpolate
from ...linalg.pencil import Pencil, lu
from ...runtime import parallel
from ..model.process import Process


def one_by_one(function: Callable[[Pencil, float], Floats], pencil: Pencil, rho: Floats) -> Floats:
    """function(pencil, ρ) at each ρ, on the cores."""
    return np.array(parallel.run(function, pencil, list(rho), label="Factorising", threads=pencil.threads()))


def over_rho(process: Process, rho: Floats, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """A function of ρ (n,) at the draws (S,), as a basis (S, J) and coefficients (J, ...), to 7 digits."""

    def exact(points: Floats) -> Floats:
        return function(-np.expm1(-points[:, 0]) / process.determinant.radius)

    def tolerance(values: Floats) -> Floats:
        """The error allowed for each entry of the last axis, which have units of their own."""
        return (
            1e-7 * np.abs(values).reshape(len(values), -1, values.shape[-1]).max(axis=1).min(axis=0) + 1e-300
        )

    points = -np.log1p(-rho * process.determinant.radius)[:, None]  # which takes the pole at 1/r to infinity
    if found := interpolate(exact, points, tolerance):
        return found.basis(points), found.coefficients
    return np.eye(len(rho)), exact(points)


def unlagged(process: Process, phi: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """A⁻¹ columns (N, c) at each draw, as a basis (S, J) and its coefficients (J, N, c)."""
    if not process.specification.lag or not columns.size:
        return np.ones((len(phi), 1)), columns[None]
    return over_rho(
        process,
        process.blocks.of(phi, "lag")[:, 0],
        partial(one_by_one, partial(_solved, columns), process.determinant.pencil),
    )


def _solved(columns: Floats, pencil: Pencil, rho: float) -> Floats:
    return np.asarray(lu(pencil.at(rho), pivot=True).solve(columns))
