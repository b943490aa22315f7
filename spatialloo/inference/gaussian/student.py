"""The multivariate t as a normal model: its scale is s = σ/√τ with τ ~ gamma(ν/2, rate ν/2).

So the family differs from the normal only in the prior of s, which is a convolution in the logarithm.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, log_expit

from ...linalg.arrays import Floats, log_sum_exp, slices
from ..axes import Axis
from ..quadrature.grid import choose

_POINTS, _WEIGHTS = leggauss(8)


class StudentScale(Axis):
    """The prior of s that the priors of σ and ν imply. Here u = log s, and gap = log s − log σ."""

    def __init__(self, sigma: Axis, nu: Axis) -> None:
        super().__init__(None, 0.0)
        self.sigma, self.nu = sigma, nu
        # ν's prior is integrated over the log-odds of its quantiles, in cells of equal width.
        self._log_odds = np.arange(-24, 24.1, 0.25)
        self._nus = np.minimum(nu.quantile(self._log_odds), 1e8)
        self._width = float(1 / np.sqrt(2 * self._nus[self._log_odds < 12].max()))  # of the narrowest gap
        ends = np.arcsinh(np.array([-4.0, 600.0]) / self._width)
        knots = np.linspace(ends[0], ends[1], 1500)
        mixture = log_sum_exp(self._joint(self._width * np.sinh(knots)), axis=1)
        self._log_gap = CubicSpline(knots, mixture, extrapolate=False)
        self._gap_breaks = self._width * np.sinh(np.arange(ends[0], ends[1], 0.7))
        with np.errstate(divide="ignore"):
            self._sigma_range = np.log([sigma.low, sigma.high])
            self._sigma_breaks = np.log(sigma.quantile(np.sinh(np.linspace(-4, 4, 17))))

    def log_density(self, u: Floats) -> Floats:
        _, _, log_mass = self._over_sigma(u.ravel())
        return log_sum_exp(log_mass, axis=1).reshape(u.shape)

    def split(self, scale: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw (σ, ν) given each s."""
        log_sigma = np.empty_like(scale)
        for part in slices(len(scale), 500):
            points, widths, log_mass = self._over_sigma(np.log(scale[part]))
            # A Gauss point lies within the cell that its weight takes up, so draw across that cell.
            edges = points[:, :1] - widths[:, :1] * (1 + _POINTS[0]) / _WEIGHTS[0] + widths.cumsum(axis=1)
            cell = np.arange(len(points)), choose(log_mass, rng)
            log_sigma[part] = edges[cell] - widths[cell] * rng.random(len(points))
        log_odds = self._log_odds[choose(self._joint(np.log(scale) - log_sigma), rng)]
        return np.exp(log_sigma), self.nu.quantile(log_odds + rng.uniform(-0.125, 0.125, len(scale)))

    def _joint(self, gap: Floats) -> Floats:
        """The log density of each gap (n,) with each cell of ν: (n, cells)."""
        half = self._nus / 2
        cell = log_expit(self._log_odds) + log_expit(-self._log_odds)
        constant = cell + half * np.log(half) - half - gammaln(half)
        return constant - np.outer(np.expm1(-2 * gap) + 2 * gap, half)

    def _over_sigma(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """Gauss points in log σ for each u (n,), their weights and their log masses.

        Either factor of the convolution can be narrow or cut, so the panels break at the quantiles of both.
        """
        assert self.sigma.prior is not None
        near = u[:, None] - self._gap_breaks
        breaks = np.hstack([near, np.broadcast_to(self._sigma_breaks, (len(u), len(self._sigma_breaks)))])
        breaks = np.sort(np.clip(np.clip(breaks, near[:, -1:], near[:, :1]), *self._sigma_range), axis=1)
        half = np.diff(breaks)[:, :, None] / 2
        points = (breaks[:, :-1, None] + half * (1 + _POINTS)).reshape(len(u), -1)
        widths = (half * _WEIGHTS).reshape(len(u), -1)
        with np.errstate(all="ignore"):
            log_mass = np.log(widths) + points + self.sigma.prior.logpdf(np.exp(points))
            log_mass += self._log_gap(np.arcsinh((u[:, None] - points) / self._width))
        return points, widths, np.nan_to_num(log_mass, nan=-1e100, neginf=-1e100, posinf=-1e100)
