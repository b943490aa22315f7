"""A rough log-determinant from a few matrix products, with no factorisation."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import spence

from .arrays import Floats
from .pencil import Pencil

_POWERS = 32


class TraceSeries:
    """log|I − xW| = −Σ xᵏ tr(Wᵏ)/k at x = tanh t, for W of spectral radius 1.

    The traces are estimated with random probes. Past the last one they are taken to fall like a + b/k,
    as they do on a plane with small components, which sums in closed form. The series only locates the
    posterior and takes up most of the curvature; no result rests on its accuracy.
    """

    def __init__(self, pencil: Pencil, radius: float) -> None:
        traces = _traces(pencil, radius)
        even = max(traces[-1], 1.0)
        last = np.array([even, np.clip(traces[-2], 0, even)])  # even powers, odd powers
        share = np.clip(2 - traces[_POWERS // 2] / even, 0, 1)
        self.flat, self.falling = share * last, (1 - share) * last * _POWERS
        k = np.arange(1, _POWERS + 1)
        self.head = np.append(0, (traces[1:] - self.flat[k % 2] - self.falling[k % 2] / k) / k)

    def __call__(self, t: Floats) -> Floats:
        x = np.tanh(t)
        plus, minus = spence(1 - x), spence(1 + x)  # the dilogarithms Σ (±x)ᵏ/k²
        flat = self.flat[0] * np.log(np.cosh(t)) + self.flat[1] * t
        falling = (self.falling[0] * (plus + minus) + self.falling[1] * (plus - minus)) / 2
        return -(polyval(x, self.head) + flat + falling)


def _traces(pencil: Pencil, radius: float) -> Floats:
    """tr((W/r)ᵏ) by k: exact for 1 and 2, and then estimated."""
    symmetric = pencil.symmetric is not None
    W = pencil.W if pencil.symmetric is None else pencil.symmetric
    W, size = W if radius == 1 else W / radius, W.shape[0]
    # Fixed probes, so that nothing depends on the user's seed.
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (int(np.clip(20_000 // size, 2, 16)), size))
    traces = np.zeros(_POWERS + 1)
    for probe in probes:
        left = right = probe
        for power in range(1, _POWERS + 1):
            if symmetric and power % 2 == 0:  # zᵀW²ᵏz = |Wᵏz|², which halves the products
                left = right
            else:
                right = W @ right
            traces[power] += left @ right / len(probes)
    traces[1:3] = 0.0, W.data @ W.data if symmetric else W.multiply(W.T).sum()
    return traces
