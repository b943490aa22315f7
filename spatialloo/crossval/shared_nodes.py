"""Exact cross-validation of single areas and small groups, all on the full posterior's nodes.

With P the precision of y once β is integrated out and r = Py, a held-out y_H is normal with mean
y_H − P_HH⁻¹r_H and covariance s²P_HH⁻¹. Dividing a node's weight by that density gives its weight in the
posterior without H. P = Q − TTᵀ is never formed.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import ndtr

from ..inference.marginal import MarginalPrecision
from ..inference.posterior import Posterior
from ..inference.predictive import diverges
from ..inference.regression import CHUNK, whitener
from ..linalg import parallel
from ..linalg.arrays import LOG_2PI, Floats, Indices, Mask, back_substitute, diagonal, slices
from ..linalg.polynomial import multiply
from .scores import PREDICTIVE, Scores

_CELLS = 2**17  # of nodes × areas at a time, to stay in cache
RIM = 1e-6  # the share of a fold's integral that may lie where the posterior has no mass
# The sums over nodes that are kept. Those of a group are repeated for each area that it scores.
_DENSITY, _SHIFT, _SQUARE, _EXTREME_SQUARE, _CDF, _TOTAL, _ON_EXTREME, _ON_RIM = range(8)


@dataclass(frozen=True, eq=False)
class Folds:
    """G held-out sets of one size. The first `scored` areas of each get a score."""

    members: Indices  # (G, size)
    scored: int


@dataclass(frozen=True, eq=False)
class _Work:
    posterior: Posterior
    folds: list[Folds]
    precision: MarginalPrecision  # the entries of every Q_HH, fold after fold
    R: Floats  # the triangles at the nodes
    unit: float  # the most probable scale, in which everything is measured so that nothing overflows


def score(posterior: Posterior, folds: list[Folds]) -> list[tuple[Scores, Mask]]:
    """For each of the `folds`, the scores that the nodes could be trusted with, and (G,) which those are."""
    problem, nodes = posterior.problem, posterior.nodes
    pairs = [np.broadcast_arrays(fold.members[:, :, None], fold.members[:, None, :]) for fold in folds]
    rows, columns = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
    precision = MarginalPrecision(problem.process, problem.regression.held, rows, columns)
    unit = float(nodes.scale[nodes.log_weight.max(axis=0).argmax()])
    work = _Work(posterior, folds, precision, problem.regression.triangles(nodes.phi)[0], unit)
    size = nodes.needed.sum() * len(rows)
    runs = np.array_split(np.arange(len(nodes.phi)), min(len(nodes.phi), parallel.CORES if size > 5e5 else 1))
    sums = parallel.run(_sum_over_nodes, work, runs, label="Exact cross-validation")
    return [_finish(work, fold, reduce(np.add, parts)) for fold, *parts in zip(folds, *sums, strict=True)]


def parity_allowed(posterior: Posterior) -> float:
    """How far odd and even nodes may disagree on a fold's integral."""
    # A grid that could not converge has been reported, and a fold's own would do no better.
    return max(2e-3, *(4 * posterior.grid.parity(axis) for axis in range(len(posterior.grid.axes))))


def _finish(work: _Work, fold: Folds, sums: Floats) -> tuple[Scores, Mask]:
    parity = parity_allowed(work.posterior)
    with np.errstate(all="ignore"):
        means = sums / sums[_TOTAL]
        trusted = np.isfinite(means).all(axis=0) & (means[_DENSITY] > 0) & (means[_ON_RIM] < RIM)
        trusted = (trusted & (np.abs(means[_ON_RIM + 1 :]) < parity).all(axis=0)).all(axis=1)
        # Both sums of squares are about the outcome, so centre them on the predictive mean.
        extreme = means[_EXTREME_SQUARE] - means[_ON_EXTREME] * means[_SHIFT] ** 2
        trusted &= ~diverges(means[_SQUARE] - means[_SHIFT] ** 2, extreme, means[_ON_EXTREME]).any(axis=1)
    trusted &= ~work.posterior.problem.fragile(fold.members)
    areas, means = fold.members[trusted, : fold.scored].ravel(), means[:, trusted].reshape(len(means), -1)
    columns = (
        np.log(means[_DENSITY] / work.unit) - LOG_2PI / 2,
        work.posterior.problem.y[areas] - work.unit * means[_SHIFT],
        work.unit * np.sqrt(means[_SQUARE] - means[_SHIFT] ** 2),
        np.clip(means[_CDF], 0, 1),
    )
    return Scores(areas, dict(zip(PREDICTIVE, columns, strict=True))), trusted


def _sum_over_nodes(work: _Work, run: Indices) -> list[Floats]:
    nodes, regression = work.posterior.nodes, work.posterior.problem.regression
    width = _ON_RIM + 2 + nodes.phi.shape[1]
    sums = [np.zeros((width, len(fold.members), fold.scored)) for fold in work.folds]
    cost = work.precision.cost + regression.columns[:, 0].size + len(nodes.scale) * work.R[0].size
    for part in slices(len(run), min(CHUNK / cost, _CELLS / 64 / len(nodes.scale))):
        chosen = run[part]
        scales = np.flatnonzero(nodes.needed[chosen].any(axis=0))
        phi, scale, cells = nodes.phi[chosen], nodes.scale[scales], np.ix_(chosen, scales)
        white = whitener(regression.with_priors(work.R[chosen], phi, scale[None]))
        white[..., -1] /= work.unit
        signs = (-1.0) ** scales, *nodes.signs[chosen].T[:, :, None]
        checks = np.array(np.broadcast_arrays(1.0, nodes.extreme[chosen, None], nodes.rim[cells], *signs))
        U, entries = _pulled_back(work, phi), work.precision(phi)
        for fold, total in zip(work.folds, sums, strict=True):
            count, size = fold.members.shape
            Q, entries = (
                entries[:, : count * size**2].reshape(-1, 1, count, size, size),
                entries[:, count * size**2 :],
            )
            per_area = max(checks[0].size * fold.scored, white[..., 0].size * size)
            for block in slices(count, _CELLS / per_area):
                moved = U.take(fold.members[block].ravel(), axis=1)[:, None] @ white
                moved = moved.reshape(*moved.shape[:2], -1, size, moved.shape[-1])
                with np.errstate(all="ignore"):  # what overflows is not trusted, and gets nodes of its own
                    given = _held_out_normal(Q[:, :, block], moved, fold.scored)
                    _add(
                        total[:, block],
                        given,
                        nodes.log_weight[cells],
                        scale / work.unit,
                        size,
                        checks,
                        nodes.extreme[chosen],
                    )
    return sums


def _pulled_back(work: _Work, phi: Floats) -> Floats:
    """Mᵀ[BX̃, Mỹ], with missing outcomes integrated out: (n, N, K + 1)."""
    regression, process = work.posterior.problem.regression, work.posterior.problem.process
    columns = regression.flat_columns @ regression.mixer(phi)
    if held := regression.held:
        columns[:, held.rows] = held.at(phi).residuals(columns[:, held.rows])
    return multiply(process.filter.at(process.weights(phi)).T, columns)


def _held_out_normal(Q: Floats, moved: Floats, scored: int) -> tuple[Floats, Floats, Floats, Floats]:
    """log|P_HH| and r_HᵀP_HH⁻¹r_H (n, J, G), then P_HH⁻¹r_H and diag(P_HH⁻¹) (n, J, G, scored).

    `moved` (n, J, G, size, K + 1) holds T and r. J is 1 where the coefficients' priors are flat.
    """
    T, r = moved[..., :-1], moved[..., -1]
    if Q.shape[-1] == 1:
        P = Q[..., 0] - np.einsum("...k,...k->...", T, T)
        P[1e-7 * Q[..., 0] > P] = np.nan  # lost to cancellation
        shift = r / P
        return np.log(P[..., 0]), (r * shift)[..., 0], shift, 1 / P
    R = _cholesky(Q - T @ T.mT)
    R[(diagonal(R) ** 2 < 1e-7 * diagonal(Q)).any(axis=-1)] = np.nan
    root = back_substitute(R, np.eye(Q.shape[-1]))
    half = root.mT @ r[..., None]
    first = root[..., :scored, :]
    log_det = 2 * np.log(diagonal(R)).sum(axis=-1)
    return log_det, (half**2).sum(axis=(-2, -1)), (first @ half)[..., 0], (first**2).sum(axis=-1)


def _cholesky(P: Floats) -> Floats:
    """Upper factors, NaN where one fails. NumPy's would refuse the whole stack."""
    R = np.zeros_like(P)
    for k in range(P.shape[-1]):
        row = P[..., k, k:] - (R[..., None, :k, k] @ R[..., :k, k:])[..., 0, :]
        R[..., k, k:] = row / np.sqrt(row[..., :1])
    return R


def _add(
    sums: Floats,
    given: tuple[Floats, ...],
    log_weight: Floats,
    scale: Floats,
    size: int,
    checks: Floats,
    extreme: Mask,
) -> None:
    """Add some nodes to the sums (·, G, scored)."""
    log_det, distance, shift, variance = given
    weight = distance * (0.5 / scale**2)[:, None]
    weight += (log_weight + size * np.log(scale))[:, :, None]
    weight -= log_det / 2
    np.exp(weight, out=weight)
    sums[_TOTAL:] += np.tensordot(checks, weight, 2)[:, :, None]

    one_shift = shift.shape[1] == 1  # the same for every scale, so sum over the scales first
    if one_shift:
        plain, squared, *inverse = (scale ** np.array([[0], [2], [-1], [-2]]) @ weight).transpose(1, 0, 2)[
            :, :, None
        ]
    else:
        plain, squared = weight, weight * scale[:, None] ** 2
    sums[_SHIFT] += _weighted(plain, shift)
    squares = (plain[..., None] * shift**2 + squared[..., None] * variance).sum(axis=1)
    sums[_SQUARE] += squares.sum(axis=0)
    if extreme.any():
        sums[_EXTREME_SQUARE] += squares[extreme].sum(axis=0)

    z = shift / np.sqrt(variance)
    if size == 1:  # the weight times the density is the full posterior's weight again
        sums[_DENSITY] += np.exp(log_weight).sum()
    else:
        density = np.exp(-((z / scale[:, None, None]) ** 2) / 2) / np.sqrt(variance)
        sums[_DENSITY] += _weighted(weight / scale[:, None], density)
    if one_shift and scale[-1] < 1.25 * scale[0]:
        # Φ(z/s) at every scale would be most of the work. Over so narrow a range, its expansion to the
        # second order about the mean of 1/s is good to 1e-7.
        mean, square = (moment[..., None] / plain[..., None] for moment in inverse)
        z *= mean
        cdf = ndtr(z) - (square / mean**2 - 1) / 2 * z * z * z * np.exp(-(z * z + LOG_2PI) / 2)
        sums[_CDF] += _weighted(plain, cdf)
    else:
        sums[_CDF] += _weighted(weight, ndtr(z / scale[:, None, None]))


def _weighted(weight: Floats, values: Floats) -> Floats:
    return np.einsum("njg,njga->ga", weight, values)
