"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

Arrays are (areas, draws), so that an area's draws are adjacent in memory. The importance ratios are the
reciprocals of the likelihood, so the score needs only the sum of the body and the sorted tail.
"""

from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import Floats, Indices, Mask, log_sum_exp, slices


def threshold(draws: int) -> float:
    """The Pareto k above which an estimate from this many draws is unreliable."""
    return float(min(1 - 1 / np.log10(draws), 0.7))


def tail_length(draws: int, r_eff: Floats) -> Indices:
    """M = ⌈min(S/5, 3√(S/r_eff))⌉."""
    return np.ceil(np.minimum(0.2 * draws, 3 * np.sqrt(draws / r_eff))).astype(int)


@dataclass(frozen=True, eq=False)
class Digest:
    """All that the scores need of a block of draws."""

    lengths: Indices  # (areas,) of the tails
    lowest: Floats  # (areas, > length) the lowest log-likelihoods, ascending, padded with infinity
    rest: Floats  # (areas,) the sum of the other draws' ratios, the largest ratio being 1
    lpd: Floats  # (areas,) the log of the mean likelihood
    mean: Floats  # (areas,) the mean of the log-likelihood
    constant: Mask  # (areas,) whether it is the same in every draw


def digest(log_lik: Floats, r_eff: Floats) -> Digest:
    """One pass over a contiguous block, which is overwritten."""
    draws = log_lik.shape[1]
    lengths = tail_length(draws, r_eff)
    mean, best = log_lik.mean(axis=1), log_lik.max(axis=1)
    lowest, positions = _lowest(log_lik, int(lengths.max()) + 1)
    worst = lowest[:, 0]
    wide = best - worst > 600  # the ratios underflow, so their reciprocals will not do for the likelihood
    wide_lpd = log_sum_exp(log_lik[wide], axis=1) if wide.any() else 0
    ratios = np.exp(np.subtract(worst[:, None], log_lik, out=log_lik), out=log_lik)
    with np.errstate(divide="ignore", over="ignore"):
        lpd = worst + np.log(np.reciprocal(ratios).sum(axis=1))
    lpd[wide] = wide_lpd
    ratios.put(positions, 0)  # subtracting the tail from the total would cancel when the tail is heavy
    return Digest(lengths, lowest, ratios.sum(axis=1), lpd - np.log(draws), mean, best - worst < 1e-11)


def _lowest(values: Floats, count: int) -> tuple[Floats, Indices]:
    """At least the `count` lowest of each row, ascending, and their flat positions.

    The count-th lowest among the minima of groups of draws bounds them, which is three times as fast
    to find and apply as a partition of the whole row.
    """
    rows, draws = values.shape
    group = max(draws // (2 * count), 1)
    minima = values[:, : draws // group * group].reshape(rows, group, -1).min(axis=1)
    minima.partition(count - 1, axis=1)
    positions = np.flatnonzero(values <= minima[:, count - 1 : count])
    found = np.diff(np.searchsorted(positions, draws * np.arange(rows + 1)))
    lowest = np.full((rows, found.max()), np.inf)
    lowest[np.arange(found.max()) < found[:, None]] = values.take(positions)
    lowest.sort(axis=1)
    return lowest, positions


def scores(digests: list[Digest], draws: int) -> dict[str, Floats]:
    """`elpd_psis`, `pareto_k`, `lpd` and `mean_log_lik`. Tails are small, so many blocks' go together."""
    lengths, rest, lpd, mean, constant = (
        np.concatenate([getattr(each, name) for each in digests])
        for name in ("lengths", "rest", "lpd", "mean", "constant")
    )
    lowest, start = np.full((len(rest), max(each.lowest.shape[1] for each in digests)), np.inf), 0
    for each in digests:
        lowest[start : (start := start + len(each.rest)), : each.lowest.shape[1]] = each.lowest
    elpd, k = np.empty((2, len(rest)))
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        for rows in (alike[part] for part in slices(len(alike), 128)):
            raw = lowest[rows, :1] - lowest[rows]
            tail = np.ascontiguousarray(raw[:, length::-1])
            smoothed, k[rows] = smooth_tail(tail)
            gain = np.logaddexp(np.log(draws - length), log_sum_exp(smoothed - tail[:, 1:], axis=1))
            body = rest[rows] + np.exp(np.maximum(raw[:, length:], -700)).sum(axis=1)
            elpd[rows] = lowest[rows, 0] + gain - np.log(body + np.exp(smoothed).sum(axis=1))
    k[constant] = 0  # a perfect estimate, with no tail to fit
    return {"elpd_psis": elpd, "pareto_k": k, "lpd": lpd, "mean_log_lik": mean}


def weights(log_lik: Floats, r_eff: Floats) -> Floats:
    """The smoothed weights of the draws, which sum to 1 for each area."""
    lengths = tail_length(log_lik.shape[1], r_eff)
    log_ratios = log_lik.min(axis=1, keepdims=True) - log_lik
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)[:, None]
        top = log_ratios[rows[:, 0]].argpartition(-length - 1, axis=1)[:, -length - 1 :]
        top = np.take_along_axis(top, log_ratios[rows, top].argsort(axis=1), axis=1)
        log_ratios[rows, top[:, 1:]] = smooth_tail(log_ratios[rows, top])[0]
    ratios = np.exp(log_ratios, out=log_ratios)
    return ratios / ratios.sum(axis=1, keepdims=True)


def standard_error(log_lik: Floats, weights: Floats, r_eff: Floats) -> Floats:
    """The Monte Carlo error of the score, by the delta method."""
    with np.errstate(divide="ignore"):
        terms = np.log(weights) + log_lik
    shares = np.exp(terms - log_sum_exp(terms, axis=1)[:, None])
    return np.sqrt(((shares - weights) ** 2).sum(axis=1) / r_eff)


def smooth_tail(log_ratios: Floats) -> tuple[Floats, Floats]:
    """Replace the M largest log ratios by quantiles of the generalised Pareto fitted to them, and give k.

    `log_ratios` (areas, M + 1) ascend from the cut-off to 0. A tail that cannot be fitted is left as it
    is, with k infinite.
    """
    raw, length = log_ratios[:, 1:], log_ratios.shape[1] - 1
    cut = np.exp(log_ratios[:, :1])
    with np.errstate(all="ignore"):
        k, scale = _fit_pareto(np.exp(raw) - cut)
        k = (length * k + 5) / (length + 10)  # a weak prior at ½
        quantiles = np.expm1(np.outer(k, -np.log1p(-(np.arange(length) + 0.5) / length)))
        smoothed = np.minimum(np.log(quantiles * (scale / k)[:, None] + cut), 0)
    unfitted = ~np.isfinite(k) | ~(scale > 0) | (log_ratios[:, 0] > -1e-13) | (length < 5)
    smoothed[unfitted], k[unfitted] = raw[unfitted], np.inf
    return smoothed, k


def _fit_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """Shape and scale for ascending exceedances (areas, M), by Zhang and Stephens (2009)."""
    length = excess.shape[1]
    points = 30 + int(np.sqrt(length))
    quartile = excess[:, max(int(length / 4 + 0.5) - 1, 0), None]
    theta = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    k = _mean_log(theta, excess)
    profile = length * (np.log(-theta / k) - k - 1)
    weight = np.exp(profile - profile.max(axis=1, keepdims=True))
    estimate = np.vecdot(weight, theta) / weight.sum(axis=1)
    shape = np.log1p(-estimate[:, None] * excess).mean(axis=1)
    return shape, -shape / estimate


def _mean_log(theta: Floats, excess: Floats) -> Floats:
    """The mean over exceedances x of log(1 − θx), for each θ (areas, points).

    Taken one by one these logarithms cost more than all the rest. The product of four factors is a
    polynomial in θ, so a matrix product and a logarithm of a product of those does for dozens.
    """
    count, length = excess.shape
    top = excess[:, -1:]
    x = np.zeros((count, -(-length // 32) * 32))
    x[:, :length] = excess / top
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
    products = np.array(symmetric).transpose(1, 2, 0) @ powers.transpose(1, 0, 2)
    total = np.log(products.reshape(count, 8, -1).prod(axis=1)).reshape(count, -1, step.shape[1]).sum(axis=1)
    # Very heavy tails overflow, and very light ones or θ near 0 lose digits: those go one by one.
    hard = ~np.isfinite(total).all(axis=1) | (x[:, length // 2] > 0.7) | (np.abs(step).min(axis=1) < 1e-4)
    total[hard] = np.log1p(step[hard, :, None] * x[hard, None, :]).sum(axis=2)
    return total / length
