"""Priors as the engine uses them: each cut to its range, and mapped onto the whole real line."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logit, stdtr, stdtrit

from ...linalg.arrays import Floats, Mask
from ...linalg.logdet import LIMIT


class Distribution(Protocol):
    """What the engine uses of a frozen SciPy distribution."""

    def support(self) -> tuple[float, float]: ...
    def logpdf(self, x: ArrayLike) -> Floats: ...
    def cdf(self, x: ArrayLike) -> Floats: ...
    def sf(self, x: ArrayLike) -> Floats: ...
    def ppf(self, q: ArrayLike) -> Floats: ...
    def isf(self, q: ArrayLike) -> Floats: ...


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


class Axis:
    """A parameter on (low, high) as a function of u, in which the trapezoid rule converges fast.

    `prior` is a frozen SciPy distribution, or None for a uniform one. The range shrinks to the prior's
    support, so that the density has no jump inside it.
    """

    def __init__(self, prior: Distribution | None, low: float, high: float = np.inf) -> None:
        self.prior = prior
        support = (low, high) if prior is None else prior.support()
        self.low, self.high = max(low, float(support[0])), min(high, float(support[1]))
        self.bounded = bool(np.isfinite(self.high))
        self.limits = (-30.0 if self.low else -300.0, 30.0 if self.bounded else 300.0)

    def value(self, u: Floats) -> Floats:
        """The parameter."""
        return self.low + ((self.high - self.low) * expit(u) if self.bounded else np.exp(u))

    def locate(self, value: Floats) -> Floats:
        """The u of a value, or a u near the end that the value lies beyond."""
        if self.bounded:
            share = (value - self.low) / (self.high - self.low)
            return logit(np.where(share <= 0, 1e-3, np.where(share >= 1, 1 - 1e-3, share)))
        return np.log(np.where(value > self.low, value - self.low, self.low * 1e-3 + 1e-300))

    def log_density(self, u: Floats) -> Floats:
        """The prior's log density in u, up to a constant."""
        jacobian = self._log_jacobian(u)
        if self.prior is None:
            return jacobian
        with np.errstate(all="ignore"):
            return np.nan_to_num(jacobian + self.prior.logpdf(self.value(u)), nan=-1e100, neginf=-1e100)

    def _log_jacobian(self, u: Floats) -> Floats:
        return log_expit(u) + log_expit(-u) if self.bounded else u

    def first_range(self) -> tuple[float, float]:
        """Where to start looking for the posterior."""
        return self.limits

    def mass(self) -> float:
        """How much of the prior lies in the range."""
        assert self.prior is not None
        below = self.prior.cdf([self.low, self.high])
        return float(np.diff(below if below[0] < 0.5 else self.prior.sf([self.high, self.low]))[0])

    def quantile(self, log_odds: Floats) -> Floats:
        """The cut prior's quantiles, accurate in both tails."""
        assert self.prior is not None
        mass = self.mass()
        left = self.prior.cdf(self.low) + mass * expit(log_odds)
        right = self.prior.sf(self.high) + mass * expit(-log_odds)
        values = np.empty_like(left)
        values[left < 0.5] = self.prior.ppf(left[left < 0.5])
        values[left >= 0.5] = self.prior.isf(right[left >= 0.5])
        return np.clip(values, self.low, self.high)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        u = np.linspace(-1, 1, 30_001)
        if self.bounded:
            u = u * min(self.limits[1], -self.limits[0])
        else:
            u = np.clip(self.locate(self.quantile(np.zeros(1))) + 60 * u, *self.limits)
        if self.prior is not None:  # a narrow prior needs knots of its own
            u = np.append(u, self.locate(self.quantile(np.linspace(-20, 20, 1001))))
        u = np.unique(u)
        return u, self.log_density(u)

    def quick_log_density(self, u: Floats) -> Floats:
        """`log_density` from a table, good to 1e-5: one SciPy call costs more than a step of a sampler."""
        return np.interp(u, *self._table, left=-np.inf, right=-np.inf)


class SpatialAxis(Axis):
    """ρ or λ. A sinh draws in the long tails that atanh leaves where the density does not vanish at ±1."""

    def __init__(self, prior: Distribution | None, radius: float) -> None:
        super().__init__(prior, -1 / radius, 1 / radius)
        end = float(2 * np.arcsinh((LIMIT - 0.1) / 2))
        self.limits = (-end, end)

    def value(self, u: Floats) -> Floats:
        return super().value(4 * np.sinh(u / 2))

    def locate(self, value: Floats) -> Floats:
        return 2 * np.arcsinh(super().locate(value) / 4)

    def _log_jacobian(self, u: Floats) -> Floats:
        return super()._log_jacobian(4 * np.sinh(u / 2)) + np.log(np.cosh(u / 2))


class FocusedAxis(SpatialAxis):
    """A spatial axis whose nodes crowd around the points where the density has a spike."""

    _WIDTH = 1e-7

    def __init__(self, base: SpatialAxis, centres: Floats) -> None:
        Axis.__init__(self, base.prior, base.low, base.high)
        self.centres, self.base_limits = centres, base.limits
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

    spatial: tuple[SpatialAxis, ...]
    sigma: Axis
    nu: Axis | None  # None for the normal family
    mean: Floats  # (K,) of the coefficients
    sd: Floats  # (K,) infinite where the prior is flat
    stated: bool = False  # whether any is the user's own, and so may be far from the data
    variance: tuple[VarianceAxis, ...] = ()
    temporal: tuple[Axis, ...] = ()

    @property
    def axes(self) -> tuple[Axis, ...]:
        """One for each column of φ."""
        return *self.spatial, *self.temporal, *self.variance

    @property
    def flat(self) -> Mask:
        """(K,) which coefficients have a flat prior."""
        return np.isinf(self.sd)

    def phi(self, u: Floats) -> Floats:
        """φ at u (n, d), or its first columns at those of u."""
        phi = np.empty_like(u)
        for index, axis in enumerate(self.axes[: u.shape[1]]):
            phi[:, index] = axis.value(u[:, index])
        return phi

    def locate(self, phi: Floats) -> Floats:
        """The u of φ (n, d)."""
        u = np.empty_like(phi)
        for index, axis in enumerate(self.axes):
            u[:, index] = axis.locate(phi[:, index])
        return u

    def on_columns(self, kept: Mask) -> "PriorSet":
        """The same priors for fewer coefficients."""
        return replace(self, mean=self.mean[kept], sd=self.sd[kept])
