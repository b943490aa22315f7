"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).

Arrays are (areas, draws), so that an area's draws are adjacent in memory. The importance ratios are the
reciprocals of the likelihood, so the score needs only the sum of the body and the sorted tail.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Floats, Indices, Mask, log_sum_exp, slices
from .pareto import smooth_tail

_FLAT = 1e-11  # log-likelihoods that differ by less are all the same


def threshold(draws: int) -> float:
    """The Pareto k above which an estimate from this many draws is unreliable."""
    return float(min(1 - 1 / np.log10(draws), 0.7))


def tail_length(draws: int, r_eff: Floats) -> Indices:
    """M = ⌈min(S/5, 3√(S/r_eff))⌉."""
    return np.ceil(np.minimum(0.2 * draws, 3 * np.sqrt(draws / r_eff))).astype(int)


class Digest(NamedTuple):
    """All that the scores need of a block of draws: the lowest log-likelihoods, and a sum over the rest."""

    lengths: Indices  # (areas,) of the tails
    lowest: Floats  # (areas, > length) descending, so that their ratios ascend
    log_ratios: Floats  # (areas,) the log of the sum of the others' ratios
    constant: Mask  # (areas,) whether they are all the same


def digest(log_lik: Floats, r_eff: Floats) -> Digest:
    """The `Digest` of a block of log-likelihoods (areas, draws), which is overwritten."""
    lengths = tail_length(log_lik.shape[1], r_eff)
    count = int(lengths.max()) + 1
    log_lik.partition(count - 1, axis=1)
    lowest, others = np.sort(log_lik[:, :count], axis=1)[:, ::-1], log_lik[:, count:]
    constant = lowest[:, 0] - lowest[:, -1] < _FLAT
    if constant.any():
        constant &= others.max(axis=1) - lowest[:, -1] < _FLAT
    ratios = np.exp(np.subtract(lowest[:, :1], others, out=others), out=others)
    lowest = lowest.astype(float)
    with np.errstate(divide="ignore"):  # the others may all vanish beside the tail
        return Digest(lengths, lowest, np.log(ratios.sum(axis=1), dtype=float) - lowest[:, 0], constant)


def scores(digests: list[Digest], draws: int) -> dict[str, Floats]:
    """`elpd_psis` and `pareto_k`. Tails are small, so many blocks' go together."""
    parts = []
    for _, alike in groupby(digests, lambda each: each.lowest.shape[1]):
        whole = [np.concatenate(field) for field in zip(*alike, strict=True)]
        for run in slices(len(whole[0]), 600):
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
        factors = np.log((smoothed / raw).sum(axis=1))
    else:
        factors = log_sum_exp(tail.log_factors(), axis=1)
    gain = np.logaddexp(np.log(draws - count), factors)
    total = np.logaddexp(found.log_ratios + worst, np.log(smoothed.sum(axis=1)))
    k[found.constant] = 0  # a perfect estimate, with no tail to fit
    columns = {"elpd_psis": worst + gain - total, "pareto_k": k}
    return columns, tail
