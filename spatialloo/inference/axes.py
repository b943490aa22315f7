"""The parameters that are integrated numerically: each on an axis of its own, and all in named blocks."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, chain
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logit

from ..linalg.arrays import Floats, Mask


class Distribution(Protocol):
    """What the engine uses of a frozen SciPy distribution."""

    def support(self) -> tuple[float, float]: ...
    def logpdf(self, x: ArrayLike) -> Floats: ...
    def cdf(self, x: ArrayLike) -> Floats: ...
    def sf(self, x: ArrayLike) -> Floats: ...
    def ppf(self, q: ArrayLike) -> Floats: ...
    def isf(self, q: ArrayLike) -> Floats: ...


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
        """The parameter at u."""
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

    def at_end(self, value: Floats) -> Mask:
        """Which values are so near an end of the range that what has not died away there diverges."""
        return np.zeros(value.shape, dtype=bool)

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


class Blocks:
    """Which columns of φ belong to each named block, from the blocks' sizes in order."""

    def __init__(self, **sizes: int) -> None:
        self.size = sum(sizes.values())
        ends = zip(sizes.items(), accumulate(sizes.values()), strict=True)
        self._columns = {name: slice(end - size, end) for (name, size), end in ends}

    def columns(self, *names: str) -> slice:
        """The columns of one block, or of several that follow each other."""
        return slice(self._columns[names[0]].start, self._columns[names[-1]].stop)

    def count(self, *names: str) -> int:
        """How many columns those blocks have."""
        return len(range(self.size)[self.columns(*names)])

    def of(self, phi: Floats, *names: str) -> Floats:
        """A view of those blocks in φ (..., d)."""
        return phi[..., self.columns(*names)]


class Axes:
    """Axes in named blocks. A point is a row of u, and each parameter is its axis's value there."""

    def __init__(self, **blocks: Sequence[Axis]) -> None:
        self.named = {name: tuple(axes) for name, axes in blocks.items()}
        self.blocks = Blocks(**{name: len(axes) for name, axes in blocks.items()})
        self._all = tuple(chain(*blocks.values()))

    def __iter__(self) -> Iterator[Axis]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    @property
    def last(self) -> Axis:
        """The last axis, which in a `Marginal` is that of the scale."""
        return self._all[-1]

    @property
    def limits(self) -> list[tuple[float, float]]:
        """The range of u on each axis."""
        return [axis.limits for axis in self]

    def of(self, *names: str) -> tuple[Axis, ...]:
        """The axes of one block, or of several that follow each other."""
        return self._all[self.blocks.columns(*names)]

    def replaced(self, **blocks: Sequence[Axis]) -> "Axes":
        """These axes, with others in the blocks named. A new name adds a last block."""
        return Axes(**{**self.named, **blocks})

    def values(self, u: Floats) -> Floats:
        """The parameters at points u (n, d). With fewer columns than axes, the first parameters."""
        values = np.empty_like(u)
        for index, axis in enumerate(self._all[: u.shape[1]]):
            values[:, index] = axis.value(u[:, index])
        return values

    def locate(self, values: Floats) -> Floats:
        """The points u (n, d) at which the parameters have these values."""
        u = np.empty_like(values)
        for index, axis in enumerate(self):
            u[:, index] = axis.locate(values[:, index])
        return u

    def at_end(self, values: Floats) -> Mask:
        """(n,) which rows of the first parameters have one at the very end of its range."""
        ends = [axis.at_end(column) for axis, column in zip(self, values.T, strict=False)]
        return np.logical_or.reduce([np.zeros(len(values), dtype=bool), *ends])
