"""Priors as the engine uses them: each cut to its range, and mapped onto the whole real line."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from ...linalg.arrays import Floats, Mask
from ...linalg.logdet import LIMIT
from ..axes import Axes, Axis, Distribution


@dataclass(frozen=True)
class StudentT3:
    """σ's default prior, `scipy.stats.t(3, scale=scale)`. Importing that module takes longer than a fit."""

    scale: float

    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def logpdf(self, x: ArrayLike) -> Floats:
        peak = 2 / (np.pi * np.sqrt(3) * self.scale)
        return np.log(peak) - 2 * np.log1p(np.divide(x, self.scale) ** 2 / 3)

    def cdf(self, x: ArrayLike) -> Floats:
        return stdtr(3, np.divide(x, self.scale))

    def sf(self, x: ArrayLike) -> Floats:
        return self.cdf(np.negative(x))

    def ppf(self, q: ArrayLike) -> Floats:
        # At 0 and 1 stdtrit gives NaN or a positive infinity, by SciPy's version.
        size = np.where(np.isin(q, (0, 1)), np.inf, stdtrit(3, q))
        return self.scale * np.copysign(size, np.subtract(q, 0.5))

    def isf(self, q: ArrayLike) -> Floats:
        return -self.ppf(q)


class SpatialAxis(Axis):
    """ρ or λ. A sinh draws in the long tails that atanh leaves where the density does not vanish at ±1."""

    def __init__(self, prior: Distribution | None, radius: float) -> None:
        super().__init__(prior, -1 / radius, 1 / radius)
        self.radius = radius
        end = float(2 * np.arcsinh((LIMIT - 0.1) / 2))
        self.limits = (-end, end)

    def value(self, u: Floats) -> Floats:
        return super().value(4 * np.sinh(u / 2))

    def locate(self, value: Floats) -> Floats:
        return 2 * np.arcsinh(super().locate(value) / 4)

    def at_end(self, value: Floats) -> Mask:
        return np.abs(value) * self.radius > 1 - 1e-7

    def _log_jacobian(self, u: Floats) -> Floats:
        return super()._log_jacobian(4 * np.sinh(u / 2)) + np.log(np.cosh(u / 2))


class FocusedAxis(SpatialAxis):
    """A spatial axis whose nodes crowd around the points where the density has a spike."""

    _WIDTH = 1e-7

    def __init__(self, base: SpatialAxis, centres: Floats) -> None:
        Axis.__init__(self, base.prior, base.low, base.high)
        self.centres, self.base_limits, self.radius = centres, base.limits, base.radius
        low, high = self._focused(np.array(base.limits))
        self.limits = (float(low), float(high))

    def _focused(self, plain: Floats) -> Floats:
        return np.arcsinh((plain[:, None] - self.centres) / self._WIDTH).sum(axis=1)

    def _plain(self, u: Floats) -> Floats:
        """The inverse of `_focused`, by bisection."""
        low, width = np.full_like(u, self.base_limits[0]), np.ptp(self.base_limits)
        for _ in range(60):
            width /= 2
            low += width * (self._focused(low + width) < u)
        return low

    def value(self, u: Floats) -> Floats:
        return super().value(self._plain(u))

    def _log_jacobian(self, u: Floats) -> Floats:
        plain = self._plain(u)
        slope = (1 / np.hypot(plain[:, None] - self.centres, self._WIDTH)).sum(axis=1)
        return super()._log_jacobian(plain) - np.log(slope)


class VarianceAxis(Axis):
    """One γ, with a normal prior. In u its posterior has an sd of roughly 1/√(2N), whatever the units."""

    def __init__(self, mean: float, sd: float, z: Floats) -> None:
        super().__init__(None, -np.inf)
        self.mean, self.sd = mean, sd
        information = 2 * z @ z + sd**-2
        self.centre, self.unit = mean / sd**2 / information, np.sqrt(2 * len(z) / information)
        reach = 150 / np.abs(z).max() / self.unit  # further out, squares of exp(zγ) could overflow
        self.limits = (-reach, reach)

    def value(self, u: Floats) -> Floats:
        return self.centre + self.unit * u

    def locate(self, value: Floats) -> Floats:
        return (value - self.centre) / self.unit

    def log_density(self, u: Floats) -> Floats:
        return -(((self.value(u) - self.mean) / self.sd) ** 2) / 2

    def first_range(self) -> tuple[float, float]:
        return max(self.limits[0], -1.0), min(self.limits[1], 1.0)


@dataclass(frozen=True, eq=False)
class PriorSet:
    """The priors of one model."""

    axes: Axes  # of φ, in the blocks of the process
    sigma: Axis
    nu: Axis | None  # None for the normal family
    mean: Floats  # (K,) of the coefficients
    sd: Floats  # (K,) infinite where the prior is flat
    stated: bool = False  # whether any is the user's own, and so may be far from the data

    @property
    def flat(self) -> Mask:
        """(K,) which coefficients have a flat prior."""
        return np.isinf(self.sd)

    def on_columns(self, kept: Mask) -> "PriorSet":
        """These priors, for the coefficients that are `kept` alone."""
        return replace(self, mean=self.mean[kept], sd=self.sd[kept])
