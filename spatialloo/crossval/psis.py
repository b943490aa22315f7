"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

Arrays are (areas, draws), so that an area's draws are adjacent in memory. The importance ratios are the
reciprocals of the likelihood, so the score needs only the sum of the body and the sorted tail.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Floats, Indices, Mask, log_sum_exp, slices

_SERIES = 1e-10  # the relative error allowed in a sum of exponentials


def threshold(draws: int) -> float:
    """The Pareto k above which an estimate from this many draws is unreliable."""
    return float(min(1 - 1 / np.log10(draws), 0.7))


def tail_length(draws: int, r_eff: Floats) -> Indices:
    """M = ⌈min(S/5, 3√(S/r_eff))⌉."""
    return np.ceil(np.minimum(0.2 * draws, 3 * np.sqrt(draws / r_eff))).astype(int)


class Digest(NamedTuple):
    """All that the scores need of a block of draws: the lowest log-likelihoods, and sums over the rest."""

    lengths: Indices  # (areas,) of the tails
    lowest: Floats  # (areas, > length) descending, so that their ratios ascend
    log_ratios: Floats  # (areas,) the log of the sum of the others' ratios
    log_likelihoods: Floats  # (areas,) and of their likelihoods
    mean: Floats  # (areas,) of all the log-likelihoods
    constant: Mask  # (areas,) whether they are all the same


def digest(log_lik: Floats, r_eff: Floats, offset: Floats | float = 0.0) -> Digest:
    """One pass over a block, which is overwritten. The log-likelihoods are `log_lik` plus each `offset`."""
    draws = log_lik.shape[1]
    lengths = tail_length(draws, r_eff)
    count = int(lengths.max()) + 1
    log_lik.partition(count - 1, axis=1)
    lowest, others = np.sort(log_lik[:, :count], axis=1)[:, ::-1], log_lik[:, count:]
    centre, best = np.einsum("as->a", others) / others.shape[1], others.max(axis=1)
    others -= centre[:, None]
    down, up = _log_sums(others, np.maximum(best - centre, centre - lowest[:, 0]))
    constant = best - lowest[:, -1] < 1e-11
    offset = np.broadcast_to(offset, len(centre))
    centre, lowest = centre + offset, lowest + offset[:, None]
    mean = (centre * (draws - count) + lowest.sum(axis=1)) / draws
    return Digest(lengths, lowest, down - centre, up + centre, mean, constant)


def _log_sums(z: Floats, reach: Floats) -> Floats:
    """log Σ exp(−z) and log Σ exp(z) over rows of z that have a mean of 0 and |z| ≤ `reach`: (2, areas).

    On a large map z is small, and sums of its powers give both in a third of the time of one exponential.
    """
    sums, rough = np.empty((2, len(z))), reach > 1
    if not rough.all():
        with np.errstate(all="ignore"):
            even, odd, error = _cosh_and_sinh(z, reach)
            sums[:] = np.log([even - odd, even + odd])
        rough |= error > _SERIES * z.shape[1]
    if rough.any():
        sums[:, rough] = _log_sums_in_full(z[rough].astype(float, copy=False), reach[rough])
    return sums


def _cosh_and_sinh(z: Floats, reach: Floats) -> tuple[Floats, Floats, Floats]:
    """Their sums over each row, by Taylor's series, and a bound on the first term that is left out."""
    square = z * z
    fourth = np.vecdot(square, square) / 24
    even = np.float64(z.shape[1]) + np.vecdot(z, z) / 2 + fourth
    odd, error = np.vecdot(square, z) / 6, fourth * reach / 5
    further = np.flatnonzero(error > _SERIES * z.shape[1])  # on a large map, the few
    square = square[further]
    cube = square * z[further]
    sixth = np.vecdot(cube, cube) / 720
    even[further] += sixth
    odd[further] += np.vecdot(square, cube) / 120
    error[further] = sixth * reach[further] / 7
    return even, odd, error


def _log_sums_in_full(z: Floats, reach: Floats) -> Floats:
    if reach.max() > 600:  # the exponentials could overflow
        return np.array([log_sum_exp(-z, axis=1), log_sum_exp(z, axis=1)])
    up = np.exp(z, out=z).sum(axis=1)
    return np.log([np.reciprocal(z, out=z).sum(axis=1), up])


def scores(digests: list[Digest], draws: int) -> dict[str, Floats]:
    """`elpd_psis`, `pareto_k`, `lpd` and `mean_log_lik`. Tails are small, so many blocks' go together."""
    parts = []
    for _, alike in groupby(digests, lambda each: each.lowest.shape[1]):
        whole = [np.concatenate(field) for field in zip(*alike, strict=True)]
        for run in slices(len(whole[0]), 256):
            parts.append(_smoothed(Digest(*(field[run] for field in whole)), draws)[0])
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def weigh(log_lik: Floats, r_eff: Floats) -> tuple[dict[str, Floats], Floats]:
    """The `scores` with their `mcse`, and the smoothed weights of the draws, which sum to 1 for each area."""
    draws, rows = log_lik.shape[1], np.arange(len(log_lik))[:, None]
    found = digest(log_lik.copy(), r_eff)
    count = found.lowest.shape[1]
    order = log_lik.argpartition(count - 1, axis=1)[:, :count]
    order = order[rows, log_lik[rows, order].argsort(axis=1)[:, ::-1]]
    columns, tail = _smoothed(found, draws)
    log_factors = tail.log_factors()

    log_weights = found.lowest[:, -1:] - log_lik
    log_weights[rows, order] += log_factors
    weights = np.exp(log_weights, out=log_weights)
    weights /= weights.sum(axis=1, keepdims=True)
    # The delta method. Each draw's share of Σ weight × likelihood is the same, but for the smoothing.
    total = np.logaddexp(np.log(draws - count), log_sum_exp(log_factors, axis=1))[:, None]
    gaps = weights - np.exp(-total)
    gaps[rows, order] = weights[rows, order] - np.exp(log_factors - total)
    return columns | {"mcse": np.sqrt(np.vecdot(gaps, gaps) / r_eff)}, weights


class _Tail(NamedTuple):
    """The ratios of the lowest draws, as shares of the largest."""

    log_raw: Floats
    smoothed: Floats
    changed: Mask

    def log_factors(self) -> Floats:
        """The log of what smoothing multiplies each by."""
        with np.errstate(divide="ignore"):
            return np.where(self.changed, np.log(self.smoothed) - self.log_raw, 0)


def _smoothed(found: Digest, draws: int) -> tuple[dict[str, Floats], _Tail]:
    worst, count = found.lowest[:, -1], found.lowest.shape[1]
    log_raw = worst[:, None] - found.lowest
    raw = np.exp(log_raw)
    smoothed, changed, k = smooth_tail(raw, found.lengths)
    tail = _Tail(log_raw, smoothed, changed)
    if raw[:, 0].min() > 1e-300:
        factors, likelihoods = np.log([np.vecdot(smoothed, 1 / raw), (1 / raw).sum(axis=1)])
    else:
        factors, likelihoods = log_sum_exp(tail.log_factors(), axis=1), log_sum_exp(-log_raw, axis=1)
    gain = np.logaddexp(np.log(draws - count), factors)
    total = np.logaddexp(found.log_ratios + worst, np.log(smoothed.sum(axis=1)))
    k[found.constant] = 0  # a perfect estimate, with no tail to fit
    lpd = np.logaddexp(found.log_likelihoods, worst + likelihoods) - np.log(draws)
    columns = {"elpd_psis": worst + gain - total, "pareto_k": k, "lpd": lpd, "mean_log_lik": found.mean}
    return columns, tail


def smooth_tail(ratios: Floats, lengths: Indices) -> tuple[Floats, Mask, Floats]:
    """Replace each row's M largest ratios by quantiles of the generalised Pareto fitted to them.

    `ratios` (areas, > M) ascend to 1. Gives the new ones, which were replaced, and k. A tail that cannot be
    fitted is left as it is, with k infinite.
    """
    count = ratios.shape[1]
    cut = np.take_along_axis(ratios, count - 1 - lengths[:, None], axis=1)
    distinct, which = np.unique(lengths, return_inverse=True)
    above = (np.arange(count, 0, -1) - 0.5) / distinct[:, None]  # the share of the tail above each quantile
    with np.errstate(all="ignore"):
        k, scale = _fit_pareto(np.maximum(ratios - cut, 0), lengths)
        k = (lengths * k + 5) / (lengths + 10)  # a weak prior at ½
        quantiles = np.expm1(-k[:, None] * np.log(above)[which]) * (scale / k)[:, None] + cut
    fitted = np.isfinite(k) & (scale > 0) & (cut[:, 0] < 1 - 1e-13) & (lengths >= 5)
    changed = (above < 1)[which] & fitted[:, None]
    return np.where(changed, np.minimum(quantiles, 1), ratios), changed, np.where(fitted, k, np.inf)


def _fit_pareto(excess: Floats, lengths: Indices) -> tuple[Floats, Floats]:
    """Shape and scale by Zhang and Stephens (2009), for ascending exceedances with zeros before them."""
    count, length = excess.shape[1], lengths[:, None]
    points = 30 + np.sqrt(length).astype(int)
    place = np.arange(points.max())
    quartile = np.take_along_axis(excess, count - length + np.maximum((length + 2) // 4 - 1, 0), axis=1)
    theta = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.minimum(place, points - 1) + 0.5))) / (
        3 * quartile
    )
    k = _sum_of_logs(theta, excess, lengths) / length
    profile = length * (np.log(-theta / k) - k - 1)
    weight = np.exp(profile - profile.max(axis=1, keepdims=True)) * (place < points)
    estimate = np.vecdot(weight, theta) / weight.sum(axis=1)
    shape = np.log1p(-estimate[:, None] * excess).sum(axis=1) / lengths
    return shape, -shape / estimate


def _sum_of_logs(theta: Floats, excess: Floats, lengths: Indices) -> Floats:
    """The sum over exceedances x of log(1 − θx), for each θ (areas, points).

    Taken one by one these logarithms cost more than all the rest. The product of four factors is a
    polynomial in θ, so a matrix product and a logarithm of a product of those does for dozens.
    """
    count, length = len(excess), int(lengths.max())
    top = excess[:, -1:]
    x = np.zeros((count, -(-length // 64) * 64))
    x[:, -length:] = excess[:, -length:] / top
    # Each product takes one factor from each quarter of the tail, so at most one of them is near zero.
    a, b, c, d = x.reshape(count, 4, -1).transpose(1, 0, 2)
    ab, cd, ab_sum, cd_sum = a * b, c * d, a + b, c + d
    symmetric = [
        np.ones_like(a),
        ab_sum + cd_sum,
        ab + cd + ab_sum * cd_sum,
        ab * cd_sum + cd * ab_sum,
        ab * cd,
    ]
    step = -theta * top
    square = step * step
    powers = np.array([np.ones_like(step), step, square, square * step, square * square])
    terms, powers = np.array(symmetric).transpose(1, 2, 0), powers.transpose(1, 0, 2)
    dozens = np.empty((count, x.shape[1] // 64 * step.shape[1]))
    for run in slices(count, 16):  # to stay in cache
        (terms[run] @ powers[run]).reshape(len(dozens[run]), 16, -1).prod(axis=1, out=dozens[run])
    total = np.log(dozens).reshape(count, -1, step.shape[1]).sum(axis=1)
    # Very heavy tails overflow, and very light ones or θ near 0 lose digits: those go one by one.
    median = x[np.arange(count), -lengths // 2]
    hard = ~np.isfinite(total).all(axis=1) | (median > 0.7) | (np.abs(step).min(axis=1) < 1e-4)
    total[hard] = np.log1p(step[hard, :, None] * x[hard, None, :]).sum(axis=2)
    return total
