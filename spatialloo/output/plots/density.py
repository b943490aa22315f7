"""Smooth curves through draws."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...linalg.arrays import Floats

_BINS = 400


def span(draws: Floats) -> tuple[float, float]:
    """The range worth drawing: nearly all the draws, but not the far end of a heavy tail."""
    least, lower, upper, most = np.quantile(draws, [0.001, 0.025, 0.975, 0.999])
    reach = 0.35 * (upper - lower)
    return max(least, lower - reach), min(most, upper + reach)


def density(draws: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Points from `low` to `high`, and a Gaussian kernel estimate at each, with Silverman's bandwidth."""
    x, step = np.linspace(low, high, _BINS, retstep=True)
    if not step > 0:
        return x, np.zeros(_BINS)
    spread = min(draws.std(), np.ptp(np.quantile(draws, [0.25, 0.75])) / 1.34)
    bandwidth = max(1.06 * spread * len(draws) ** -0.2 / step, 1)
    # Draws beyond the ends count too, so the curve does not droop where a tail is cut off.
    counts, _ = np.histogram((draws - low) / step, 3 * _BINS, (-_BINS - 0.5, 2 * _BINS - 0.5))
    return x, gaussian_filter1d(counts / (len(draws) * step), bandwidth)[_BINS : 2 * _BINS]
