"""Tests on least-squares residuals: Moran's I, the Lagrange multiplier tests, and Breusch and Pagan's.

They are those of Cliff and Ord (1972), Anselin, Bera, Florax and Yoon (1996) and Koenker (1981). In a
balanced panel, W stands between two projections that take out the levels, which changes its traces.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import orth
from scipy.special import chdtrc, ndtr

from ...linalg.arrays import Floats
from ...runtime import routes
from ..model.cells import Cells, dummies
from ..model.process import Process

Test = tuple[float, float, float]  # the statistic, its degrees of freedom and its p-value


class Whitener:
    """Takes values to where, at one φ (d,), the innovations are white and a panel's levels are gone."""

    def __init__(self, process: Process, phi: Floats) -> None:
        self.cells, size = process.cells, process.size
        self.root = sparse.diags_array(process.noise.inverse_sds(phi[None])[:, 0], format="csr")
        if process.noise.temporal:
            self.root = (
                process.noise.root_sum.at(process.noise.temporal.weights(phi[None])).tocsr()[:size, :size]
                @ self.root
            )
        if cells := self.cells:
            self.areas, self.periods = (
                self.root @ dummies(*each)
                for each in zip((cells.area, cells.period), cells.shape, strict=True)
            )
            self.squares = self.areas.power(2).sum(axis=0)
            self.ratio = (
                process.blocks.of(phi, "effects").item() if cells.random_effects else 0.0
            )  # sd_area/σ

    def __call__(self, values: Floats) -> Floats:
        """The whitened values (N, c)."""
        white = self.root @ values
        if self.cells and self.cells.random_effects:
            return self._less_areas(white, 1 - (1 + self.ratio**2 * self.squares) ** -0.5)
        return self.less_levels(white)

    def less_levels(self, white: Floats) -> Floats:
        """White values (N, c), less their regression on the whitened dummies."""
        if self.cells is None:
            return white
        share = float(self.cells.area_levels)
        white = self._less_areas(white, share)
        if not self.cells.period_levels:
            return white
        overlap = self.areas.T @ self.periods
        information = (
            self.periods.T @ self.periods - overlap.T @ sparse.diags_array(share / self.squares) @ overlap
        )
        levels = np.linalg.lstsq(information.toarray(), self.periods.T @ white, rcond=1e-11)[0]
        return white - self._less_areas(self.periods @ levels, share)

    def _less_areas(self, white: Floats, share: Floats | float) -> Floats:
        return white - self.areas @ ((share / self.squares)[:, None] * (self.areas.T @ white))


@dataclass(frozen=True)
class Traces:
    """The traces of V = PWP, where P takes out the levels."""

    size: float  # tr P: N, or N(T − 1) under area effects
    own: float  # tr V
    squares: float  # tr(VV + VᵀV)

    @classmethod
    def of(cls, W: sparse.csr_array, cells: Cells | None) -> "Traces":
        """The traces for weights W, which in a panel are the same in every period."""
        size, own, squares = float(W.shape[0]), 0.0, ((W + W.T).power(2)).sum() / 2
        if cells is None:
            return cls(size, own, squares)
        N, T = cells.shape
        if cells.period_levels:
            sums, mean = W.sum(axis=0) + W.sum(axis=1), W.sum() / (N * T)
            size, own, squares = size - T, -T * mean, squares - sums @ sums / N + 2 * T * mean**2
        share = 1 - cells.area_levels / T
        return cls(size * share, own * share, squares * share)


def residual_tests(
    W: sparse.csr_array, y: Floats, X: Floats, Z: Floats, whitener: Whitener
) -> dict[str, Test]:
    """The tests by name, for y and X that are white already. The variance is tested against Z."""
    basis, traces = _basis(X), Traces.of(W, whitener.cells)
    e = y - basis @ (basis.T @ y)
    spill = whitener.less_levels((W @ (y - e))[:, None])[:, 0]
    return {
        "moran": _moran(W, e, basis, traces, whitener),
        **_multipliers(W, e, y, spill - basis @ (basis.T @ spill), traces),
        "breusch_pagan": _breusch_pagan(e, Z, whitener.cells),
    }


def _basis(columns: Floats) -> Floats:
    """Orthonormal columns with the same span. Inner products give them far sooner than an SVD does."""
    products = columns.T @ columns
    lengths = np.sqrt(products.diagonal())
    if not lengths.all():
        return _basis(columns[:, lengths > 0])
    values, vectors = np.linalg.eigh(products / np.outer(lengths, lengths))
    ratio = values[0] / values[-1] if len(values) else 1.0
    if not routes.takes(
        "basis by products", ratio >= 1e-10
    ):  # the products have lost the smallest directions
        return orth(columns / lengths, 1e-13)
    basis = columns @ (vectors / np.sqrt(values) / lengths[:, None])  # orthogonal to about 1e-16/ratio
    return basis if ratio > 1e-6 else _basis(basis)


def _chi_squared(statistic: float, freedom: int) -> Test:
    return statistic, freedom, float(chdtrc(freedom, statistic))


def _moran(W: sparse.csr_array, e: Floats, basis: Floats, traces: Traces, whitener: Whitener) -> Test:
    """I, and the upper tail of a normal with its exact moments. As in spdep, islands do not count."""
    linked = np.mean(np.diff(W.indptr) > 0)
    lagged = whitener.less_levels((W + W.T) @ basis / 2)
    inner, freedom = basis.T @ lagged, traces.size * linked - basis.shape[1]
    first = traces.own - np.trace(inner)
    second = traces.squares + 2 * (inner**2).sum() - 4 * (lagged**2).sum()
    variance = (second - 2 * first**2 / freedom) / (freedom * (freedom + 2))
    ratio = e @ (W @ e) / (e @ e)
    return (
        ratio * len(e) * linked / W.sum(),
        np.nan,
        float(ndtr((first / freedom - ratio) / np.sqrt(variance))),
    )


def _multipliers(W: sparse.csr_array, e: Floats, y: Floats, spill: Floats, traces: Traces) -> dict[str, Test]:
    """The Lagrange multiplier tests. `spill`, what X leaves of the fit's lag, tells a lag from an error."""
    variance = e @ e / traces.size
    error, lag = (e @ (W @ values) / variance - traces.own for values in (e, y))
    of_error, apart = traces.squares - 2 * traces.own**2 / traces.size, spill @ spill / variance
    of_lag = of_error + apart
    # With an intercept alone, the lag and the error are one test.
    apart = np.where(apart > 1e-12 * of_error, apart, np.nan)
    robust_lag = (lag - error) ** 2 / apart
    return {
        "lm_error": _chi_squared(error**2 / of_error, 1),
        "lm_lag": _chi_squared(lag**2 / of_lag, 1),
        "robust_lm_error": _chi_squared(
            (error - of_error / of_lag * lag) ** 2 / (of_error * apart / of_lag), 1
        ),
        "robust_lm_lag": _chi_squared(robust_lag, 1),
        "sarma": _chi_squared(robust_lag + error**2 / of_error, 2),
    }


def _breusch_pagan(e: Floats, Z: Floats, cells: Cells | None) -> Test:
    """N·R² of e² on Z. Residuals that share a level have correlated squares, for which it allows."""
    varied = Z[:, np.ptp(Z, axis=0) > 0]
    basis, squares = _basis(varied - varied.mean(axis=0)), e**2 - np.mean(e**2)
    if not basis.shape[1]:
        return np.nan, 0, np.nan
    mixed = basis
    if cells:
        N, T = cells.shape
        for codes, groups, size, present in (
            (cells.area, N, T, cells.area_levels),
            (cells.period, T, N, cells.period_levels),
        ):
            if present:  # the squared entries of I − J/size, over its squared diagonal
                D = dummies(codes, groups)
                mixed = (size * (size - 2) * mixed + D @ (D.T @ mixed)) / (size - 1) ** 2
    score = basis.T @ squares
    solution, _, rank, _ = np.linalg.lstsq(basis.T @ mixed, score, rcond=1e-9)
    return _chi_squared(float(score @ solution / np.mean(squares**2)), int(rank))
