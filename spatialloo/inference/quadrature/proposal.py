"""A mixture of t distributions, one at each mode of a posterior, from which nodes are sampled."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaincinv, gammaln, ndtri, softmax

from ...linalg.arrays import Floats, diagonal, log_sum_exp

Density = Callable[[Floats], Floats]  # the log density of points (n, d)


@dataclass(frozen=True, eq=False)
class Proposal:
    """C components in d dimensions."""

    shares: Floats  # (C,)
    centres: Floats  # (C, d)
    roots: Floats  # (C, d, d) lower factors of the scale matrices
    freedom: float

    def sobol(self, count: int, rng: np.random.Generator) -> Floats:
        """Points (count, d) from one scrambling of the Sobol sequence. `count` is a power of two."""
        from scipy.stats import qmc

        return self.at(qmc.Sobol(self.centres.shape[1] + 2, rng=rng).random(count))

    def random(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent points (count, d)."""
        return self.at(rng.random((count, self.centres.shape[1] + 2)))

    def at(self, uniforms: Floats) -> Floats:
        """Points from the unit cube (n, d + 2), whose last coordinates give the radius and the component."""
        uniforms = np.clip(uniforms, 1e-12, 1 - 1e-12)
        radius = np.sqrt(self.freedom / 2 / gammaincinv(self.freedom / 2, uniforms[:, -2:-1]))
        chosen = np.searchsorted(self.shares.cumsum()[:-1], uniforms[:, -1])
        return self.centres[chosen] + radius * np.vecdot(self.roots[chosen], ndtri(uniforms[:, None, :-2]))

    def log_density(self, points: Floats) -> Floats:
        """The mixture's log density at points (n, d)."""
        return log_sum_exp(self._log_parts(points), axis=0)

    def matched(self, points: Floats, weights: Floats) -> "Proposal":
        """The proposal with the shares, means and covariances of weighted points, as far as they tell."""
        parts = weights * softmax(self._log_parts(points), axis=0) + 1e-300
        shares = parts.sum(axis=1)
        parts /= shares[:, None]
        effective = 1 / (parts**2).sum(axis=1)
        trust = (effective / (effective + 2 * points.shape[1] + 5))[:, None]
        centres = trust * (parts @ points) + (1 - trust) * self.centres
        apart = points - centres[:, None]
        found, earlier = (apart * parts[:, :, None]).mT @ apart, self.roots @ self.roots.mT
        roots = np.linalg.cholesky(earlier + trust[:, :, None] * (found - earlier))
        return replace(self, shares=with_floor(shares), centres=centres, roots=roots)

    def _log_parts(self, points: Floats) -> Floats:
        size, half = points.shape[1], self.freedom / 2
        squares = (np.linalg.solve(self.roots, (points - self.centres[:, None]).mT) ** 2).sum(axis=1)
        constant = gammaln(half + size / 2) - gammaln(half) - size / 2 * np.log(np.pi * self.freedom)
        heights = constant + np.log(self.shares) - np.log(diagonal(self.roots)).sum(axis=1)
        return heights[:, None] - (half + size / 2) * np.log1p(squares / self.freedom)


def with_floor(shares: Floats) -> Floats:
    """Shares that sum to 1, none very small: a minor mode may matter more once an area is held out."""
    shares = np.maximum(shares / shares.sum(), 0.05)
    return shares / shares.sum()


def climb(density: Density, start: Floats, limits: Floats, width: float) -> Floats:
    """The mode above `start` (d,), within `limits` (d, 2). `width` is about the density's sd."""
    steps = 0.01 * width * np.vstack([np.zeros(len(start)), np.eye(len(start)), -np.eye(len(start))])
    origin = density(start[None])[0]

    def loss(x: Floats) -> tuple[float, Floats]:
        values = origin - density(x * width + steps)
        ahead, behind = np.split(values[1:], 2)
        return values[0], (ahead - behind) / 0.02

    bounds = limits / width + [0.02, -0.02]
    options = {"ftol": 1e-12, "gtol": 1e-3, "maxiter": 300, "maxcor": 30}
    return width * minimize(loss, start / width, jac=True, bounds=bounds, options=options).x


def covariance_at(density: Density, mode: Floats, width: float) -> Floats:
    """The inverse of the curvature (d, d), by differences. No direction gets a variance above 4."""
    size, step = len(mode), 0.3 * width
    first, second = np.tril_indices(size)
    moves = step * (np.eye(size)[first] + np.eye(size)[second])
    values = density(mode + np.vstack([np.zeros(size), moves, -moves]))
    along = np.zeros((size, size))  # the second derivative along eᵢ + eⱼ
    along[first, second] = (2 * values[0] - values[1:].reshape(2, -1).sum(axis=0)) / step**2
    own = diagonal(along) / 4
    curvatures, directions = np.linalg.eigh((along - own - own[:, None]) / 2)
    return directions / np.maximum(curvatures, 0.25) @ directions.T
