"""Exact cross-validation of single areas and small groups, all on the full posterior's nodes.

With P the precision of y once β is integrated out and r = Py, a held-out y_H is normal with mean
y_H − P_HH⁻¹r_H and covariance s²P_HH⁻¹. Dividing a node's weight by that density gives its weight in the
posterior without H. P = Q − UG⁻¹Uᵀ is never formed.

Shapes: n nodes of φ, J scales, G held-out sets of |H| areas each, K coefficients.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ..inference.coefficients import Coefficients
from ..inference.marginal import MarginalPrecision
from ..inference.problem import Problem
from ..inference.quadrature.posterior import Posterior
from ..inference.regression import CHUNK, Regression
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


def without_coefficients(pulled: Floats, solution: Coefficients, members: Indices) -> tuple[Floats, Floats]:
    """T_H (n, J, G, |H|, K), for which TTᵀ = UG⁻¹Uᵀ, and r_H (n, J, G, |H|), for which r = Py.

    `pulled` is [U, Qy], and `members` (G, |H|).
    """
    T, r = solution.split(pulled.take(members.ravel(), axis=1))
    shape = *r.shape[:2], *members.shape
    return T.reshape(*shape, T.shape[-1]), r.reshape(shape)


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
class Block:
    """Some sets of one `Folds`, at a batch of nodes."""

    position: int  # of the `Folds`
    sets: slice
    batch: Batch
    Q: Floats  # (n, 1, G, |H|, |H|)
    T: Floats  # (n, J, G, |H|, K)
    r: Floats  # (n, J, G, |H|)

    def normal(self, scored: int) -> HeldOutNormal:
        """Each set's distribution, given all other outcomes."""
        if self.Q.shape[-1] == 1:
            return one_held_out(self.Q, self.T, self.r)
        return several_held_out(self.Q, self.T, self.r, scored)


@dataclass(frozen=True, eq=False)
class Walk:
    """A pass over nodes and held-out sets, in blocks that fit the cache."""

    posterior: Posterior
    folds: list[Folds]
    precision: MarginalPrecision  # the entries of every Q_HH, fold after fold
    R: Floats  # the triangles at the nodes
    unit: float  # the most probable scale, in which everything is measured so that nothing overflows

    @classmethod
    def of(cls, posterior: Posterior, folds: list[Folds]) -> "Walk":
        """Prepare the pass."""
        problem, nodes = posterior.problem, posterior.nodes
        precision = _precision_within(problem, folds)
        unit = float(nodes.scale[nodes.log_weight.max(axis=0).argmax()])
        return cls(posterior, folds, precision, problem.regression.triangles(nodes.phi)[0], unit)

    def runs(self) -> list[Indices]:
        """The nodes of φ, shared among the cores if there is enough to do."""
        nodes = self.posterior.nodes
        cores = parallel.CORES if nodes.needed.sum() * len(self.precision.rows) > 5e5 else 1
        return np.array_split(np.arange(len(nodes.phi)), min(len(nodes.phi), cores))

    def blocks(self, run: Indices) -> Iterator[Block]:
        """Every set, at the nodes `run`."""
        scales, regression = len(self.posterior.nodes.scale), self.posterior.problem.regression
        ends = np.cumsum([folds.members.size * folds.members.shape[1] for folds in self.folds])
        cost = self.precision.cost + regression.columns[:, 0].size + scales * len(self.R[0]) + self.R[0].size
        for part in slices(len(run), min(CHUNK / cost, _CELLS / 64 / scales)):
            batch = Batch.of(self.posterior, run[part], self.unit)
            solution = regression.coefficients(self.R[run[part]], batch.phi, self.unit * batch.scale[None])
            pulled = pulled_back(regression, batch.phi)
            for position, entries in enumerate(np.split(self.precision(batch.phi), ends[:-1], axis=1)):
                folds = self.folds[position]
                count, size = folds.members.shape
                Q = entries.reshape(-1, 1, count, size, size)
                per_set = max(batch.log_weight.size * folds.scored, solution.width * size)
                for sets in slices(count, _CELLS / per_set):
                    T, r = without_coefficients(pulled, solution, folds.members[sets])
                    yield Block(position, sets, batch, Q[:, :, sets], T, r / self.unit)


def _precision_within(problem: Problem, folds: list[Folds]) -> MarginalPrecision:
    pairs = [np.broadcast_arrays(fold.members[:, :, None], fold.members[:, None, :]) for fold in folds]
    rows, columns = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
    return MarginalPrecision(problem.process, problem.regression.held, rows, columns)


def score(posterior: Posterior, folds: list[Folds]) -> list[tuple[Scores, Mask]]:
    """For each of the `folds`, the scores that the nodes could be trusted with, and (G,) which those are."""
    walk = Walk.of(posterior, folds)
    sums = parallel.run(_sum_over_nodes, walk, walk.runs(), label="Exact cross-validation")
    return [_finish(walk, fold, reduce(add, parts)) for fold, *parts in zip(folds, *sums, strict=True)]


def _sum_over_nodes(walk: Walk, run: Indices) -> list[Sums]:
    sums = [Sums.zeros(len(fold.members), fold.scored, len(walk.posterior.grid.axes)) for fold in walk.folds]
    with np.errstate(all="ignore"):  # what overflows is not trusted, and gets nodes of its own
        for block in walk.blocks(run):
            normal = block.normal(walk.folds[block.position].scored)
            sums[block.position].include(
                block.sets, block.batch, normal, weights_without(block.batch, normal)
            )
    return sums


def _may_change_mode(walk: Walk, folds: Folds) -> Mask:
    """(G,) the sets without which the posterior may jump to a mode that has no nodes.

    Where a prior has overruled the data, the outcomes that fit the data worst may be all that lets it.
    """
    problem, nodes, (count, size) = walk.posterior.problem, walk.posterior.nodes, folds.members.shape
    if not problem.priors.stated or walk.posterior.rival < 20 + 10 * size:
        return np.full(count, problem.priors.stated)
    regression, peak = problem.regression, [nodes.log_weight.max(axis=1).argmax()]
    phi, least = nodes.phi[peak], 1e-6 * walk.unit
    solution = regression.coefficients(walk.R[peak], phi, np.array([[least]]))  # as with flat priors
    T, r = without_coefficients(pulled_back(regression, phi), solution, folds.members)
    Q = _precision_within(problem, [folds])(phi).reshape(1, 1, count, size, size)
    squares, own = solution.squares.item(), several_held_out(Q, T, r, 1).distance[0, 0]
    overruled = (squares - own) / regression.observed < walk.unit**2 / 3
    return overruled & (own > 9 * squares / (regression.observed + 9))


def _finish(walk: Walk, folds: Folds, sums: Sums) -> tuple[Scores, Mask]:
    problem = walk.posterior.problem
    with np.errstate(all="ignore"):
        means = sums.means()
        trusted = means.trusted(parity_allowed(walk.posterior)) & ~problem.fragile(folds.members)
        trusted &= ~_may_change_mode(walk, folds)
    areas = folds.members[trusted, : folds.scored].ravel()
    density, shift, square, cdf = (
        values[trusted].ravel() for values in (means.density, means.shift, means.square, means.cdf)
    )
    elpd = np.log(density / walk.unit) - LOG_2PI / 2
    mean, sd = problem.y[areas] - walk.unit * shift, walk.unit * np.sqrt(square - shift**2)
    return Scores.exact(areas, elpd, mean, sd, np.clip(cdf, 0, 1)), trusted
