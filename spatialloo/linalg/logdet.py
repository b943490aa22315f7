"""log|I − φW| as a function of t = atanh(rφ), from a few exact factorisations or from the eigenvalues."""

import hashlib
from collections.abc import Callable
from functools import cached_property, partial
from itertools import groupby, pairwise
from weakref import WeakValueDictionary

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts1
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline

from ..errors import AccuracyWarning, warn
from ..runtime import parallel, routes
from . import eigenvalues
from .arrays import Floats
from .pencil import Pencil
from .spectrum import spectral_radius
from .strips import Bands, Strips
from .traces import TraceSeries

LIMIT = 12.0  # of |t|: 1 − |rφ| is then 8e-11, and a factorisation keeps five digits
_BREAKS = (-LIMIT, -9.0, -7.0, -5.0, -3.0, -1.5, 0.0, 1.5, 3.0, 5.0, 7.0, 9.0, LIMIT)
_MOST_NODES = 48

Segment = tuple[float, float]


class LogDeterminant:
    """The log-determinants of one W. Finished segments are kept, and depend on nothing but their ends."""

    def __init__(self, W: sparse.csr_array) -> None:
        self.pencil = Pencil(W)
        self.size = W.shape[0]
        self.radius = spectral_radius(W)
        self.tolerance = float(np.clip(1e-10 * self.size, 1e-9, 1e-4))
        self._segments: dict[Segment, Chebyshev] = {}

    @cached_property
    def rough(self) -> Callable[[Floats], Floats]:
        """A cheap stand-in over the whole range, to locate the posterior."""
        return (
            self.between(-LIMIT, LIMIT)
            if self._from_eigenvalues or self.size <= routes.WHOLE_RANGE
            else self._trend
        )

    @cached_property
    def _from_eigenvalues(self) -> BSpline | None:
        """The whole range, if the weights are so full that this is the cheaper way."""
        if (values := eigenvalues.if_cheaper(self._strips)) is None:
            return None
        return _tabulated(partial(eigenvalues.log_det, values / self.radius), -LIMIT, LIMIT)

    @cached_property
    def _trend(self) -> Callable[[Floats], Floats]:
        return np.zeros_like if self.size <= routes.WHOLE_RANGE else TraceSeries(self.pencil, self.radius)

    def between(self, low: float, high: float) -> BSpline:
        """A checked interpolant over at least [low, high]. It is NaN outside its range."""
        if self._from_eigenvalues:
            return self._from_eigenvalues
        segments = (
            _segments_over(-LIMIT, LIMIT) if self.size <= routes.WHOLE_RANGE else _segments_over(low, high)
        )
        for method, group in groupby(
            (segment for segment in segments if segment not in self._segments), self._method
        ):
            self._fit(method, list(group))
        return _tabulated(partial(self._on_segments, segments), segments[0][0], segments[-1][1])

    def _on_segments(self, segments: list[Segment], t: Floats) -> Floats:
        values = np.empty_like(t)
        for start, stop in segments:
            inside = (t >= start) & (t <= stop)
            values[inside] = self._segments[start, stop](t[inside])
        return values + self._trend(t)

    @cached_property
    def _strips(self) -> Strips:
        return Strips(self.pencil, self.radius)

    def _method(self, segment: Segment) -> Bands | Pencil:
        """The cheaper way to the values on a segment."""
        return self._strips.if_cheaper(max(map(abs, segment)), self.tolerance / 100) or self.pencil

    def _fit(self, method: Bands | Pencil, segments: list[Segment]) -> None:
        """Interpolate what the trend leaves, adding nodes until each segment's error estimate passes."""
        nodes = {segment: np.empty(0) for segment in segments}
        values = dict(nodes)
        wanted = {
            segment: _spread(segment, 4 if segment[1] - segment[0] < 0.5 else 8) for segment in segments
        }
        while wanted:
            t = np.concatenate(list(wanted.values()))
            exact = parallel.run(
                _exact,
                method,
                list(np.tanh(t) / self.radius),
                label="Factorising",
                threads=method.threads(),
            )
            remainders = iter(exact - self._trend(t))
            for segment, new in list(wanted.items()):
                nodes[segment] = np.append(nodes[segment], new)
                values[segment] = np.append(values[segment], [next(remainders) for _ in new])
                series = Chebyshev.fit(
                    nodes[segment], values[segment], len(nodes[segment]) - 1, domain=segment
                )
                if more := self._nodes_lacking(series):
                    wanted[segment] = _fill_gaps(segment, nodes[segment], more)
                else:
                    self._segments[segment] = series
                    del wanted[segment]

    def _nodes_lacking(self, series: Chebyshev) -> int:
        # Eigenvalues in the unit disc put every singularity at least π/4 from the real t axis, which
        # bounds how slowly the coefficients can decay. The last ones then predict those left out.
        reach = np.pi / 2 / np.ptp(series.domain)
        decay = reach + np.hypot(1, reach)
        last = np.abs(series.coef[2:][::-1][:3])
        error = 4 * np.max(last / decay ** np.arange(1, len(last) + 1))
        rounding = 4e-16 * self.size * np.cosh(np.abs(series.domain).max()) ** 2
        excess = error / (self.tolerance + rounding)
        if excess > 1 and len(series.coef) < _MOST_NODES:
            return int(min(np.ceil(np.log(excess) / np.log(decay)), 4))
        if not excess <= 1:
            warn(
                f"The log-determinant could be interpolated only to {error:.1g}, and scores may be off by "
                'as much. The weights are badly conditioned: try transform="row".',
                AccuracyWarning,
            )
        return 0


class LogDeterminantCache:
    """Lets models on the same weights share their factorisations, for as long as any of them is alive."""

    def __init__(self) -> None:
        self._in_use: WeakValueDictionary[bytes, LogDeterminant] = WeakValueDictionary()

    def of(self, W: sparse.csr_array) -> LogDeterminant:
        """The one instance for these weights."""
        digest = hashlib.sha256()
        for part in (W.indptr, W.indices, W.data):
            digest.update(np.ascontiguousarray(part).data)
        found = self._in_use.get(key := digest.digest())
        return found or self._in_use.setdefault(key, LogDeterminant(W))


class GrowingLogDet:
    """A log-determinant's interpolant, which grows whenever it is asked for a point outside its range."""

    def __init__(self, source: LogDeterminant) -> None:
        self.source = source
        self.low, self.high = np.inf, -np.inf

    def __call__(self, t: Floats) -> Floats:
        self.extend(t.min(), t.max())
        return self.spline(t)

    def extend(self, low: float, high: float) -> bool:
        """Reach over [low, high], and say whether that was more than before."""
        if self.low <= low and high <= self.high:
            return False
        if self.low < self.high:  # leave room, so that a slow drift does not factorise again and again
            room = (self.high - self.low) / 4
            low, high = min(low - room, self.low), max(high + room, self.high)
        self.spline = self.source.between(low, high)
        self.low, self.high = self.spline.t[0], self.spline.t[-1]
        return True

    def screened(self, t: Floats) -> Floats:
        """Exact inside the range and rough outside, where a sampler may reject a point but not keep it."""
        if self.low > self.high:
            return self.source.rough(t)
        if self.low <= t.min() and t.max() <= self.high:
            return self.spline(t)
        edge = np.clip(t, self.low, self.high)
        return self.spline(edge) + self.source.rough(t) - self.source.rough(edge)


def _exact(method: Bands | Pencil, x: float) -> float:
    return method.log_det(x)


def _tabulated(function: Callable[[Floats], Floats], low: float, high: float) -> BSpline:
    t = np.linspace(low, high, 16 + int(30 * (high - low)))
    spline = make_interp_spline(t, function(t), k=7)
    spline.extrapolate = False
    return spline


def _segments_over(low: float, high: float) -> list[Segment]:
    if high - low > 1.5:
        return [(start, stop) for start, stop in pairwise(_BREAKS) if start < high and stop > low]
    # Rounded outward, so that fits with nearly the same range ask for the same segment.
    step = 2.0 ** np.floor(np.log2(max(high - low, 1e-4) / 6))
    start, stop = (np.ceil(low / step) - 1) * step, (np.floor(high / step) + 1) * step
    return [(max(start, -LIMIT), min(stop, LIMIT))]


def _spread(segment: Segment, count: int) -> Floats:
    return np.mean(segment) + np.ptp(segment) / 2 * chebpts1(count)


def _fill_gaps(segment: Segment, nodes: Floats, count: int) -> Floats:
    """Leja points: each goes where the nodes so far leave the largest error, so none is wasted."""
    candidates = _spread(segment, 257)
    for _ in range(count):
        distance = np.abs(candidates[:, None] - nodes) / np.ptp(segment)
        nodes = np.append(nodes, candidates[distance.prod(axis=1).argmax()])
    return nodes[-count:]
