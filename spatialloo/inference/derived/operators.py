"""The model's matrices at one set of parameters, as users ask for them, and solves with them."""

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats
from ...linalg.pencil import lu
from ..gaussian.least_squares.unknowns import Unknowns
from ..model.process import Process
from ..model.specification import SPATIAL


def filter_matrix(process: Process, phi: Floats) -> sparse.csr_array:
    """The product of I − φW over the spatial parameters φ (d,). For CAR, I − λD⁻¹C."""
    matrix = sparse.eye_array(process.size, format="csr")
    for value in phi:
        matrix = matrix @ process.determinant.pencil.at(value)
    return sparse.csr_array(matrix)


def precision(process: Process, phi: Floats) -> sparse.csr_array:
    """Q, the precision at σ = 1."""
    scaling = sparse.diags_array(process.noise.inverse_sds(phi[None])[:, 0])
    if process.specification.conditional:
        return sparse.csr_array(
            scaling
            @ (
                sparse.diags_array(process.determinant.degrees)
                - process.blocks.of(phi, "error").item() * process.W
            )
            @ scaling
        )
    M = (
        process.filter.at(phi[None])
        if process.noise.temporal
        else scaling @ filter_matrix(process, process.blocks.of(phi, *SPATIAL))
    )
    if not process.noise.random_effects:
        return sparse.csr_array(M.T @ M)
    effects = process.filter.at(phi[None], Unknowns(process, np.empty(0, dtype=np.intp)).whole)
    reach = M.T @ effects
    return sparse.csr_array(
        M.T @ M - reach @ sparse.diags_array(1 / (effects.T @ effects).diagonal()) @ reach.T
    )


def unlag(process: Process, phi: Floats, values: Floats) -> Floats:
    """Solve (I − ρW)x = values at one φ (d,). Without a lag, x is the values."""
    return (
        _solve(process.determinant.pencil.at(process.blocks.of(phi, "lag").item()), values)
        if process.specification.lag
        else values
    )


def disturbances(process: Process, phi: Floats, innovations: Floats) -> Floats:
    """B⁻¹Sε, for one standardised innovation to each row of M."""
    if process.specification.conditional:
        return _solve(precision(process, phi), process.filter.at(phi[None]).T @ innovations)
    if process.noise.temporal:
        innovations = _solve(
            process.noise.root_sum.at(process.noise.temporal.weights(phi[None])), innovations
        )
    noise, effects = np.split(innovations, [process.size])
    scaled = noise / process.noise.inverse_sds(phi[None])[:, 0]
    if process.cells and len(effects):
        scaled += effects[process.cells.area]
    if not process.specification.error:
        return scaled
    return _solve(process.determinant.pencil.at(process.blocks.of(phi, "error").item()), scaled)


def in_range(process: Process, value: float) -> bool:
    """Whether I − value·W is reached from the identity without passing a singular matrix.

    That holds on (−1/r, 1/r), and below it as far as the most negative eigenvalue allows.
    """
    x = value * process.determinant.radius
    if x > -1 or process.specification.conditional:
        return abs(x) < 1
    try:
        return bool((process.determinant.log_det.pencil.pivots(value) > 1e-10).all())
    except RuntimeError:  # SuperLU's word for an exactly singular matrix
        return False


def _solve(matrix: sparse.csr_array, values: Floats) -> Floats:
    return np.asarray(lu(matrix, pivot=True).solve(values))
