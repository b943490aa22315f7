"""Exact cross-validation of single areas and small groups, all on the full posterior's nodes.

With P the precision of y once β is integrated out and r = Py, a held-out y_H is normal with mean
y_H − P_HH⁻¹r_H and covariance s²P_HH⁻¹. Dividing a node's weight by that density gives its weight in the
posterior without H. P = Q − UG⁻¹Uᵀ is never formed.

Shapes: n nodes of φ, J scales, G held-out sets of |H| areas each, K coefficients.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ..inference.marginal import MarginalPrecision
from ..inference.quadrature.posterior import Posterior
from ..inference.regression import CHUNK, Regression, whitener
from ..linalg.arrays import LOG_2PI, Floats, Indices, Mask, back_substitute, cholesky_or_nan, diagonal, slices
from ..linalg.polynomial import multiply
from ..runtime import parallel
from .node_sums import Batch, HeldOutNormal, Sums, parity_allowed
from .scores import Scores

_CELLS = 2**17  # of nodes × areas at a time, to stay in cache
_CANCELLED = 1e-7  # a pivot of P under this share of Q's has lost too many digits


def pulled_back(regression: Regression, phi: Floats) -> Floats:
    """[U, Qy] = Mᵀ[BX, My], with missing outcomes integrated out: (n, N, K + 1)."""
    process, columns = regression.process, regression.flat_columns @ regression.mixer(phi)
    if held := regression.held:
        columns[:, held.rows] = held.at(phi).residuals(columns[:, held.rows])
    return multiply(process.filter.at(process.weights(phi)).T, columns)


def without_coefficients(pulled: Floats, white: Floats, members: Indices) -> tuple[Floats, Floats]:
    """T_H (n, J, G, |H|, K), for which TTᵀ = UG⁻¹Uᵀ, and r_H (n, J, G, |H|), for which r = Py.

    `pulled` is [U, Qy], `white` (n, J, K + 1, K + 1) the regression's whitener, and `members` (G, |H|).
    """
    both = pulled.take(members.ravel(), axis=1)[:, None] @ white
    both = both.reshape(*both.shape[:2], *members.shape, -1)
    return both[..., :-1], both[..., -1]


def one_held_out(Q: Floats, T: Floats, r: Floats) -> HeldOutNormal:
    """yᵢ has mean yᵢ − rᵢ/Pᵢᵢ and variance s²/Pᵢᵢ, with Pᵢᵢ = Qᵢᵢ − |Tᵢ|². Q is (n, 1, G, 1, 1)."""
    P = Q[..., 0] - np.einsum("...k,...k->...", T, T)
    P[_CANCELLED * Q[..., 0] > P] = np.nan
    shift = r / P
    return HeldOutNormal(1, np.log(P[..., 0]), (r * shift)[..., 0], shift, 1 / P)


def several_held_out(Q: Floats, T: Floats, r: Floats, scored: int) -> HeldOutNormal:
    """The same for sets, through the Cholesky factor of P_HH = Q_HH − T_H T_Hᵀ. Q is (n, 1, G, |H|, |H|)."""
    R = cholesky_or_nan(Q - T @ T.mT)
    R[(diagonal(R) ** 2 < _CANCELLED * diagonal(Q)).any(axis=-1)] = np.nan
    root = back_substitute(R, np.eye(Q.shape[-1]))  # P_HH⁻¹ = root rootᵀ
    standardised, first = root.mT @ r[..., None], root[..., :scored, :]
    return HeldOutNormal(
        size=Q.shape[-1],
        log_det=2 * np.log(diagonal(R)).sum(axis=-1),
        distance=(standardised**2).sum(axis=(-2, -1)),
        shift=(first @ standardised)[..., 0],
        variance=(first**2).sum(axis=-1),
    )


def weights_without(batch: Batch, normal: HeldOutNormal) -> Floats:
    """p(φ, s | y) / p(y_H | the rest, φ, s), which is p(φ, s | the rest) up to a constant: (n, J, G)."""
    log_weight = normal.distance * (0.5 / batch.scale**2)[:, None]
    log_weight += (batch.log_weight + normal.size * np.log(batch.scale))[:, :, None]
    log_weight -= normal.log_det / 2
    return np.exp(log_weight, out=log_weight)


@dataclass(frozen=True, eq=False)
class Folds:
    """G held-out sets of one size. The first `scored` areas of each get a score."""

    members: Indices  # (G, |H|)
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
    return [_finish(work, fold, reduce(add, parts)) for fold, *parts in zip(folds, *sums, strict=True)]


def _sum_over_nodes(work: _Work, run: Indices) -> list[Sums]:
    nodes, regression = work.posterior.nodes, work.posterior.problem.regression
    sums = [Sums.zeros(len(fold.members), fold.scored, len(work.posterior.grid.axes)) for fold in work.folds]
    ends = np.cumsum([fold.members.size * fold.members.shape[1] for fold in work.folds])
    cost = work.precision.cost + regression.columns[:, 0].size + len(nodes.scale) * work.R[0].size
    for part in slices(len(run), min(CHUNK / cost, _CELLS / 64 / len(nodes.scale))):
        batch = Batch.of(work.posterior, run[part], work.unit)
        white = whitener(regression.with_priors(work.R[run[part]], batch.phi, work.unit * batch.scale[None]))
        white[..., -1] /= work.unit
        pulled, entries = (
            pulled_back(regression, batch.phi),
            np.split(work.precision(batch.phi), ends[:-1], 1),
        )
        for folds, Q, total in zip(work.folds, entries, sums, strict=True):
            _add_batch(total, batch, folds, Q, pulled, white)
    return sums


def _add_batch(
    sums: Sums, batch: Batch, folds: Folds, entries: Floats, pulled: Floats, white: Floats
) -> None:
    count, size = folds.members.shape
    blocks = entries.reshape(-1, 1, count, size, size)
    per_fold = max(batch.log_weight.size * folds.scored, white[..., 0].size * size)
    for some in slices(count, _CELLS / per_fold):
        Q, (T, r) = blocks[:, :, some], without_coefficients(pulled, white, folds.members[some])
        with np.errstate(all="ignore"):  # what overflows is not trusted, and gets nodes of its own
            normal = one_held_out(Q, T, r) if size == 1 else several_held_out(Q, T, r, folds.scored)
            sums.include(some, batch, normal, weights_without(batch, normal))


def _finish(work: _Work, folds: Folds, sums: Sums) -> tuple[Scores, Mask]:
    problem = work.posterior.problem
    with np.errstate(all="ignore"):
        means = sums.means()
        trusted = means.trusted(parity_allowed(work.posterior)) & ~problem.fragile(folds.members)
    areas = folds.members[trusted, : folds.scored].ravel()
    density, shift, square, cdf = (
        values[trusted].ravel() for values in (means.density, means.shift, means.square, means.cdf)
    )
    elpd = np.log(density / work.unit) - LOG_2PI / 2
    mean, sd = problem.y[areas] - work.unit * shift, work.unit * np.sqrt(square - shift**2)
    return Scores.exact(areas, elpd, mean, sd, np.clip(cdf, 0, 1)), trusted
