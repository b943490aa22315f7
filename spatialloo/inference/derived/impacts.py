"""Average impacts (LeSage and Pace, 2009): the mean diagonal and mean row sum of A⁻¹(βI + θW).

As A⁻¹ = I + ρA⁻¹W, all four multipliers follow from tr(A⁻¹W) and 1ᵀA⁻¹W1.
"""

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats
from ...linalg.chebyshev import interpolate
from ...linalg.pencil import Pencil, lu
from ...runtime import parallel, routes
from ..model.process import Process
from .spillovers import over_rho


def impacts(process: Process, phi: Floats, own: Floats, lagged: Floats) -> tuple[Floats, Floats]:
    """Direct and total impacts (S, terms) of coefficients β = `own` and θ = `lagged` (S, terms)."""
    if not process.specification.lag:
        return own, own + lagged * process.W.sum() / process.size
    rho = process.blocks.of(phi, "lag")[:, 0]
    spilled = (rho[:, None] * own + lagged) / process.size
    return own + spilled * _trace(process, rho)[:, None], own + spilled * _total(process, rho)[:, None]


class MarginalEffects:
    """The `impacts` of variables whose columns have slopes that vary by area. They share what they can."""

    def __init__(self, process: Process, phi: Floats) -> None:
        self.process, self.phi = process, phi

    def __call__(self, own: Floats, lagged: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Direct and total effects (S, columns) of columns with the derivatives `slopes` (N, columns).

        With D their diagonal matrix, the matrix of effects is A⁻¹(βI + θW)D.
        """
        process, plain = self.process, own * slopes.mean(axis=0)
        if not process.specification.lag:
            return plain, plain + lagged * (process.W @ slopes).mean(axis=0)
        order = process.determinant.pencil.order  # finding one is half of a factorisation's work
        function = partial(_at_each, self._links, slopes[order], process.determinant.pencil.threads())
        rho = process.blocks.of(self.phi, "lag")
        basis, coefficients = over_rho(process, rho[:, 0], function)
        trace, total = np.tensordot(basis, coefficients, 1).transpose(1, 0, 2)
        spilled = (rho * own + lagged) / process.size
        return plain + spilled * trace, plain + spilled * total

    @cached_property
    def _links(self) -> sparse.csc_array:
        """W in the fill-reducing order, with zeros stored on its diagonal."""
        order, size = self.process.determinant.pencil.order, self.process.size
        links = sparse.csc_array(self.process.W[order][:, order] + sparse.eye_array(size)).sorted_indices()
        links.setdiag(0.0)
        return links


def _at_each(W: sparse.csc_array, slopes: Floats, threads: int, rho: Floats) -> Floats:
    return np.array(parallel.run(_through_lag, (W, slopes), list(rho), label="Factorising", threads=threads))


def _through_lag(shared: tuple[sparse.csc_array, Floats], rho: float) -> Floats:
    """tr(A⁻¹WD) and 1ᵀA⁻¹WD1 for each column's D: (2, columns). W and the slopes are `shared`.

    The trace is the derivative of log|A + εWD| at 0. An imaginary ε gives it from one factorisation, with
    no difference to cancel.
    """
    (W, slopes), traces = shared, []
    owner = np.repeat(np.arange(len(slopes)), np.diff(W.indptr))
    for column in slopes.T:
        step = 1e-30 / np.abs(column).max()
        values = (W.indices == owner) + W.data * (1j * step * column - rho)[owner]
        factor = lu(sparse.csc_array((values, W.indices, W.indptr), W.shape), pivot=True, ordering="NATURAL")
        pivots = factor.U.diagonal()
        traces.append((pivots.imag / pivots.real).sum() / step)
    return np.array([traces, factor.solve(np.ones(len(slopes)), "T").real @ W @ slopes])


def _trace(process: Process, rho: Floats) -> Floats:
    """tr(A⁻¹W) = −d log|A|/dρ."""
    trace, x = np.empty_like(rho), rho * process.determinant.radius
    inside = np.abs(x) < 1
    if inside.any():
        t = process.determinant.stretched(rho[inside])
        slope = process.determinant.log_det.between(t.min() - 0.01, t.max() + 0.01).derivative()(t)
        trace[inside] = -slope * process.determinant.radius * np.cosh(t) ** 2
    # Another sampler may go below −1/r, which the interpolant does not reach.
    step = 1e-5 / process.determinant.radius
    ends = list((rho[~inside, None] + [-step, step]).ravel())
    values = np.reshape(parallel.run(Pencil.log_det, process.determinant.log_det.pencil, ends), (-1, 2))
    trace[~inside] = (values[:, 0] - values[:, 1]) / (2 * step)
    return trace * process.determinant.copies


def _total(process: Process, rho: Floats) -> Floats:
    """The sum of all the entries of A⁻¹W, at each ρ."""
    sums, radius, pencil = process.W.sum(axis=1), process.determinant.radius, process.determinant.pencil
    if routes.takes(
        "equal row sums", np.abs(process.W @ sums - radius * sums).max() <= 1e-12 * radius**2
    ):  # as for standardised rows
        return sums.sum() / (1 - rho * radius)

    def tamed(points: Floats) -> Floats:
        """The sums times 1 − rρ, which takes away their pole."""
        totals = parallel.run(
            partial(_solved_total, sums), pencil, list(points[:, 0]), threads=pencil.threads()
        )
        return np.array(totals) * (1 - points[:, 0] * radius)

    found = interpolate(tamed, rho[:, None], lambda values: 1e-10 * np.abs(values).min())
    return (found or tamed)(rho[:, None]) / (1 - rho * radius)


def _solved_total(sums: Floats, pencil: Pencil, rho: float) -> float:
    return float(lu(pencil.at(rho), pivot=True).solve(sums).sum())
