"""Effective sample size and R-hat (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

Draws are (quantities, chains, length) throughout.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from ...linalg.arrays import Floats, Mask

ENOUGH, HIGHEST_R_HAT = 400, 1.01


def effective_size(draws: Floats, lags: int = 64) -> Floats:
    """The effective size for a mean, by Geyer's initial monotone sequence. A constant has every draw.

    Most sequences end within a few `lags`. The others are taken again with all of them.
    """
    _, chains, length = draws.shape
    if length < 6:
        return np.full(len(draws), float(chains * length))
    means, lags = draws.mean(axis=2), min(lags, length)
    padded = next_fast_len(length + lags, real=True)
    spectrum = rfft(draws - means[:, :, None], padded)
    covariance = irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :lags] / length
    total = covariance[:, :1] + (means.var(axis=1, ddof=1, keepdims=True) if chains > 1 else 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / total
    correlation[:, 0] = 1
    pairs = correlation[:, : (lags - 2) // 2 * 2].reshape(len(draws), -1, 2)
    sums = pairs.sum(axis=2)
    sums[:, -1] = 0
    end = (sums > 0).argmin(axis=1)
    kept = np.minimum.accumulate(sums, axis=1) * (np.arange(sums.shape[1]) < end[:, None])
    time = 2 * kept.sum(axis=1) - 1 + np.maximum(pairs[np.arange(len(draws)), end, 0], 0)
    size = chains * length / np.where(total[:, 0] > 0, np.maximum(time, 1 / np.log10(chains * length)), 1)
    if lags < length and (unfinished := end == sums.shape[1] - 1).any():
        size[unfinished] = effective_size(draws[unfinished], length)
    return size


def relative_efficiency(values: Floats, chains: int | None) -> Floats:
    """Effective draws for each draw, for values (quantities, S). It is 1 for independent draws."""
    if chains is None:
        return np.ones(len(values))
    return effective_size(values.reshape(len(values), chains, -1)) / values.shape[1]


def bulk_size(draws: Floats) -> Floats:
    """The effective size of the split chains' normal scores, which heavy tails do not upset."""
    return effective_size(_normal_scores(_split(draws)))


def r_hat(draws: Floats) -> Floats:
    """The larger of the rank-normalised split R-hats for location and for spread."""
    split = _split(draws)
    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    scores = np.array([_normal_scores(split), _normal_scores(folded)])
    within, length = scores.var(axis=-1, ddof=1).mean(axis=-1), split.shape[2]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((length - 1) / length + scores.mean(axis=-1).var(axis=-1, ddof=1) / within).max(axis=0)


def poorly_mixed(draws: Floats) -> Mask:
    """Which quantities have too few effective draws, or too high an R-hat."""
    return ~((bulk_size(draws) > ENOUGH) & (r_hat(draws) < HIGHEST_R_HAT))


def _split(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def _normal_scores(draws: Floats) -> Floats:
    from scipy.stats import rankdata

    ranks = rankdata(draws.reshape(len(draws), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)
