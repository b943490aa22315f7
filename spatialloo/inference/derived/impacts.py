"""Average impacts (LeSage and Pace, 2009): the mean diagonal and mean row sum of A⁻¹(βI + θW).

As A⁻¹ = I + ρA⁻¹W, all four multipliers follow from tr(A⁻¹W) and 1ᵀA⁻¹W1.
"""

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats, Indices, slices
from ...linalg.banded import Band, BandSum
from ...linalg.chebyshev import interpolate
from ...linalg.pencil import Pencil, lu
from ...linalg.spectrum import balancing
from ...runtime import parallel
from ..model.process import Process
from .spillovers import one_by_one, over_rho

_WIDEST = 128  # a band that is this wide on average costs about what a few sparse factorisations do


def impacts(process: Process, phi: Floats, own: Floats, lagged: Floats) -> tuple[Floats, Floats]:
    """Direct and total impacts (S, terms) of coefficients β = `own` and θ = `lagged` (S, terms)."""
    if not process.specification.lag:
        return own, own + lagged * process.W.sum() / process.size
    rho = phi[:, 0]
    spilled = (rho[:, None] * own + lagged) / process.size
    return own + spilled * _trace(process, rho)[:, None], own + spilled * _total(process, rho)[:, None]


class MarginalEffects:
    """The `impacts` of variables whose columns have slopes that vary by area. They share what they can."""

    def __init__(self, process: Process, phi: Floats) -> None:
        self.process, self.phi = process, phi
        self._multipliers: dict[bytes, Floats] = {}  # by the values of ρ

    def __call__(self, own: Floats, lagged: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Direct and total effects (S, columns) of columns with the derivatives `slopes` (N, columns).

        With D their diagonal matrix, the matrix of effects is A⁻¹(βI + θW)D.
        """
        process, plain = self.process, own * slopes.mean(axis=0)
        if not process.specification.lag:
            return plain, plain + lagged * (process.W @ slopes).mean(axis=0)
        if self._band:
            function = partial(self._through_band, slopes)
        else:  # finding an order is half of a factorisation's work
            order = process.pencil.order
            function = partial(one_by_one, partial(_through_lag, slopes[order], order), process.pencil)
        basis, coefficients = over_rho(process, self.phi[:, 0], function)
        trace, total = np.tensordot(basis, coefficients, 1).transpose(1, 0, 2)
        spilled = (self.phi[:, :1] * own + lagged) / process.size
        return plain + spilled * trace, plain + spilled * total

    @cached_property
    def _band(self) -> Band | None:
        return _narrow_band(self.process, self.phi[:, 0])

    def _through_band(self, slopes: Floats, rho: Floats) -> Floats:
        """`_through_lag` at each ρ. One inverse's entries serve every column of every variable."""
        assert self._band is not None
        if (key := rho.tobytes()) not in self._multipliers:
            self._multipliers[key] = _multipliers(self.process.pencil, self._band, rho)
        return self._multipliers[key] @ slopes


def _through_lag(slopes: Floats, order: Indices, pencil: Pencil, rho: float) -> Floats:
    """tr(A⁻¹WD) and 1ᵀA⁻¹WD1 for each column's D: (2, columns). `slopes` are in the fill-reducing `order`.

    The trace is the derivative of log|A + εWD| at 0. An imaginary ε gives it from one factorisation, with
    no difference to cancel.
    """
    W, traces = sparse.csc_array(pencil.W[order][:, order]), []
    A = sparse.eye_array(len(order), format="csc") - rho * W
    for column in slopes.T:
        step = 1e-30 / np.abs(column).max()
        factor = lu(A + W @ sparse.diags_array(1j * step * column), pivot=True, ordering="NATURAL")
        pivots = factor.U.diagonal()
        traces.append((pivots.imag / pivots.real).sum() / step)
    return np.array([traces, factor.solve(np.ones(len(order)), "T").real @ W @ slopes])


def _narrow_band(process: Process, rho: Floats) -> Band | None:
    """The band of A's symmetric form, if it has one that is positive definite and mostly narrow."""
    symmetric = process.pencil.symmetric
    if symmetric is None or np.abs(rho).max() * process.radius >= 1:
        return None
    band = Band(symmetric + sparse.eye_array(process.size))
    return band if np.mean(band.reach - np.arange(band.size)) < _WIDEST else None


def _multipliers(pencil: Pencil, band: Band, rho: Floats) -> Floats:
    """The diagonal and the column sums of A⁻¹W at each ρ: (n, 2, N)."""
    symmetric, root, found = pencil.symmetric, balancing(pencil.W), []
    assert symmetric is not None
    A = BandSum(band, [sparse.eye_array(band.size), -symmetric])
    for part in slices(len(rho), 2**24 / band.size / _WIDEST):
        factor = A.factorise(rho[part, None] ** np.arange(2))
        own = factor.inverse().multiply(sparse.block_diag([symmetric] * factor.count)).sum(axis=1)
        sums = factor.solve(np.tile(1 / root[:, None], (factor.count, 1, 1)))[..., 0] * root  # 1ᵀA⁻¹
        found.append(np.stack([own.reshape(factor.count, -1), sums @ pencil.W], axis=1))
    return np.concatenate(found)


def _trace(process: Process, rho: Floats) -> Floats:
    """tr(A⁻¹W) = −d log|A|/dρ."""
    trace, x = np.empty_like(rho), rho * process.radius
    inside = np.abs(x) < 1
    if inside.any():
        t = process.stretched(rho[inside])
        slope = process.log_det.between(t.min() - 0.01, t.max() + 0.01).derivative()(t)
        trace[inside] = -slope * process.radius * np.cosh(t) ** 2
    # Another sampler may go below −1/r, which the interpolant does not reach.
    step = 1e-5 / process.radius
    ends = list((rho[~inside, None] + [-step, step]).ravel())
    values = np.reshape(parallel.run(Pencil.log_det, process.log_det.pencil, ends), (-1, 2))
    trace[~inside] = (values[:, 0] - values[:, 1]) / (2 * step)
    return trace * process.copies


def _total(process: Process, rho: Floats) -> Floats:
    """1ᵀA⁻¹W1."""
    sums, radius, pencil = process.W.sum(axis=1), process.radius, process.pencil
    if np.abs(process.W @ sums - radius * sums).max() <= 1e-12 * radius**2:  # as for standardised rows
        return sums.sum() / (1 - rho * radius)

    def tamed(points: Floats) -> Floats:
        """Without the pole at 1/r."""
        totals = parallel.run(
            partial(_solved_total, sums), pencil, list(points[:, 0]), threads=pencil.threads()
        )
        return np.array(totals) * (1 - points[:, 0] * radius)

    found = interpolate(tamed, rho[:, None], lambda values: 1e-10 * np.abs(values).min())
    return (found or tamed)(rho[:, None]) / (1 - rho * radius)


def _solved_total(sums: Floats, pencil: Pencil, rho: float) -> float:
    return float(lu(pencil.at(rho), pivot=True).solve(sums).sum())
