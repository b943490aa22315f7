"""A rough log-determinant from a few matrix products, with no factorisation."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import sparse
from scipy.special import spence

from .arrays import Floats

_POWERS = 32


class TraceSeries:
    """log|I − xW| = −Σ xᵏ tr(Wᵏ)/k at x = tanh t, for W of spectral radius 1.

    The traces are estimated with random probes. Past the last one they are taken to fall like a + b/k,
    as they do on a plane with small components, which sums in closed form. The series only locates the
    posterior and takes up most of the curvature; no result rests on its accuracy.
    """

    def __init__(self, W: sparse.csr_array, radius: float) -> None:
        size = W.shape[0]
        # Fixed probes, so that nothing depends on the user's seed.
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (int(np.clip(20_000 // size, 2, 16)), size))
        traces = np.zeros(_POWERS + 1)
        for probe in probes:
            walk = probe
            for power in range(1, _POWERS + 1):
                walk = W @ walk if radius == 1 else W @ walk / radius
                traces[power] += probe @ walk / len(probes)
        traces[1:3] = 0.0, W.multiply(W.T).sum() / radius**2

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
