"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

Arrays are (areas, draws), so that an area's draws are adjacent in memory. The importance ratios are the
reciprocals of the likelihood, so the score needs only the sum of the body and the sorted tail.
"""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Floats, Indices, Mask, log_sum_exp, slices
from .pareto import smooth_tail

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


def digest(blocks: Iterable[Floats], draws: int, r_eff: Floats) -> Digest:
    """One pass over consecutive blocks of areas, which are overwritten."""
    lengths = tail_length(draws, r_eff)
    count = int(lengths.max()) + 1
    parts = zip(*(_split(block, count) for block in blocks), strict=True)
    lowest, centre, best, sums = (np.concatenate(part, dtype=float) for part in parts)
    mean = (centre * (draws - count) + lowest.sum(axis=1)) / draws
    down, up = sums.T
    return Digest(lengths, lowest, down - centre, up + centre, mean, best - lowest[:, -1] < 1e-11)


def _split(log_lik: Floats, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The `count` lowest, descending. Of the others: the mean, the best, and `_log_sums` about that mean."""
    log_lik.partition(count - 1, axis=1)
    lowest, others = np.sort(log_lik[:, :count], axis=1)[:, ::-1], log_lik[:, count:]
    centre, best = np.einsum("as->a", others) / others.shape[1], others.max(axis=1)
    others -= centre[:, None]
    return lowest, centre, best, _log_sums(others, np.maximum(best - centre, centre - lowest[:, 0])).T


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
        for run in slices(len(whole[0]), 600):
            parts.append(_smoothed(Digest(*(field[run] for field in whole)), draws)[0])
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def weigh(log_lik: Floats, r_eff: Floats) -> tuple[dict[str, Floats], Floats]:
    """The `scores` with their `mcse`, and the smoothed weights of the draws, which sum to 1 for each area."""
    draws, rows = log_lik.shape[1], np.arange(len(log_lik))[:, None]
    found = digest([log_lik.copy()], draws, r_eff)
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
