"""Exact cross-validation of single areas and small groups, all on the full posterior's nodes.

With P the precision of y once β is integrated out and r = Py, a held-out y_H is normal with mean
y_H − P_HH⁻¹r_H and covariance s²P_HH⁻¹. Dividing a node's weight by that density gives its weight in the
posterior without H. P = Q − UG⁻¹Uᵀ is never formed.

Shapes: n nodes of φ, J scales, G held-out sets of |H| areas each, K coefficients.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol, TypeVar

import numpy as np

from ..inference.gaussian.coefficients import Coefficients
from ..inference.gaussian.observed_precision import MarginalPrecision
from ..inference.gaussian.problem import Problem
from ..inference.gaussian.regression import CHUNK, Regression
from ..inference.quadrature.integration import Posterior
from ..inference.quadrature.nodes import Nodes
from ..linalg.arrays import Floats, Indices, cholesky_or_nan, diagonal, forward_substitute, slices
from ..linalg.chebyshev import Interpolant, interpolate
from ..linalg.polynomial import multiply
from ..runtime import parallel
from .node_sums import Batch, HeldOutNormal

_CELLS = 2**18  # of nodes × areas at a time, to stay in cache
_MOST_STORED = 2**25  # numbers in an interpolant
_CANCELLED = 1e-7  # a pivot of P under this share of Q's has lost too many digits


def pulled_back(regression: Regression, phi: Floats) -> Floats:
    """[U, Qy] = Mᵀ[BX, My], with the unknowns integrated out: (n, N, K + 1)."""
    process = regression.process
    if process.varying and not (process.root or regression.held):  # M can take both of its factors Ω^½
        twice = phi * np.repeat([1, 2], [process.spatial, process.variances.terms])
        return multiply(process.at(twice).T, regression.core.rows_at(phi))
    M, columns = process.at(phi), regression.rows_at(phi)
    if regression.within:
        columns = regression.within.residuals(M, columns, phi)
    elif held := regression.held:
        columns[:, held.rows] = held.at(phi).residuals(columns[:, held.rows])
    return multiply(M.T, columns)


class PulledBack:
    """`pulled_back` as a function of φ, on rows among which area i of the `wanted` is at `place[i]`.

    With no unknowns δ it is a polynomial, and where that is cheaper M's terms are applied only once.
    With many it is interpolated across the range of `phi`, at which the triangles are R.
    """

    def __init__(self, regression: Regression, wanted: Indices, phi: Floats, R: Floats) -> None:
        M, columns = regression.process.filter, regression.flat_columns
        self.regression, self.place, self.terms = regression, np.arange(M.width), None
        self.cost = regression.columns[:, 0].size  # numbers held for each value of φ
        self.interpolant, areas = None, np.flatnonzero(np.bincount(wanted))
        if regression.many_unknowns:
            self.interpolant = _interpolated(regression, areas, phi, R)
        if self.interpolant:
            self.place[areas], self.cost = np.arange(len(areas)), len(areas) * (regression.K + 1)
        if regression.process.varying or len(regression.fill):
            return
        if 2 * len(areas) < M.width:
            rows, M = M.columns(areas)
            columns, self.place[areas] = columns[rows], np.arange(len(areas))
        elif M.width * len(M.values) * columns.shape[1] > columns.size + 16 * len(M.rows):
            return
        self.terms = np.hstack([M.term(index).T @ columns for index in range(len(M.values))])
        self.cost = M.width * (regression.K + 1)

    def __call__(self, phi: Floats) -> Floats:
        """(n, rows, K + 1)."""
        if self.terms is None:
            return self.interpolant(phi) if self.interpolant else pulled_back(self.regression, phi)
        mixers = self.regression.process.weights(phi)[:, :, None, None] * self.regression.mixer(phi)[:, None]
        return self.terms @ mixers.reshape(len(phi), -1, mixers.shape[-1])


def _interpolated(regression: Regression, areas: Indices, phi: Floats, R: Floats) -> Interpolant | None:
    """Those rows of `pulled_back`, to seven digits of a typical row's size, and Qy's to six."""
    M = regression.process.filter
    lengths = np.sqrt(M.column_sums(regression.process.entries(M, phi[:1]) ** 2))[areas]
    typical = lengths * np.abs(diagonal(R)).min(axis=0) / np.sqrt(regression.observed)
    allowed = typical * np.append(np.full(regression.K, 1e-7), 1e-6) + 1e-300
    exact = partial(regression.at_each, partial(_pulled_rows, areas), cost=2 * regression.columns[:, 0].size)
    return interpolate(exact, phi, lambda _: allowed, most=_MOST_STORED / allowed.size)


def _pulled_rows(areas: Indices, regression: Regression, phi: Floats) -> Floats:
    return pulled_back(regression, phi).take(areas, axis=1)


def without_coefficients(pulled: Floats, solution: Coefficients, members: Indices) -> tuple[Floats, Floats]:
    """T_H (n, J, G, |H|, K), for which TTᵀ = UG⁻¹Uᵀ, and r_H (n, J, G, |H|), for which r = Py.

    `pulled` is [U, Qy], and `members` (G, |H|).
    """
    T, r = solution.split(pulled.take(members.ravel(), axis=1))
    shape = *r.shape[:2], *members.shape
    return T.reshape(*shape, T.shape[-1]), r.reshape(shape)


def one_held_out(Q: Floats, explained: Floats, r: Floats) -> HeldOutNormal:
    """yᵢ has mean yᵢ − rᵢ/Pᵢᵢ and variance s²/Pᵢᵢ, with Pᵢᵢ = Qᵢᵢ − |Tᵢ|². Q is (n, 1, G, 1, 1)."""
    P = Q[..., 0] - explained[..., None]
    P[_CANCELLED * Q[..., 0] > P] = np.nan
    shift = r / P
    return HeldOutNormal(1, np.log(P[..., 0]), (r * shift)[..., 0], shift, 1 / P)


def several_held_out(Q: Floats, T: Floats, r: Floats, scored: int) -> HeldOutNormal:
    """The same for sets, through the Cholesky factor of P_HH = Q_HH − T_H T_Hᵀ. Q is (n, 1, G, |H|, |H|)."""
    R = cholesky_or_nan(Q - T @ T.mT)
    R[(diagonal(R) ** 2 < _CANCELLED * diagonal(Q)).any(axis=-1)] = np.nan
    units = np.broadcast_to(np.eye(Q.shape[-1], scored), (*r.shape, scored))
    white = forward_substitute(R.mT, np.concatenate([r[..., None], units], axis=-1))  # R⁻ᵀ[r, I]
    standardised, first = white[..., :1], white[..., 1:].mT
    return HeldOutNormal(
        size=Q.shape[-1],
        log_det=2 * np.log(diagonal(R)).sum(axis=-1),
        distance=(standardised**2).sum(axis=(-2, -1)),
        shift=(first @ standardised)[..., 0],
        variance=(first**2).sum(axis=-1),
    )


def weights_without(batch: Batch, normal: HeldOutNormal) -> Floats:
    """p(φ, s | y) / p(y_H | the rest, φ, s), which is p(φ, s | the rest) up to a constant: (n, J, G)."""
    terms, top = batch.exponentials(normal.distance, -normal.log_det / 2, 1, normal.size)
    return terms * np.exp(top)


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

    @cached_property
    def explained(self) -> Floats:
        """|T_H|²: (n, J, G)."""
        return np.einsum("...ak,...ak->...", self.T, self.T)

    def normal(self, scored: int) -> HeldOutNormal:
        """Each set's distribution, given all other outcomes."""
        if self.Q.shape[-1] == 1:
            return one_held_out(self.Q, self.explained, self.r)
        return several_held_out(self.Q, self.T, self.r, scored)


@dataclass(frozen=True, eq=False)
class Walk:
    """A pass over nodes and held-out sets, in blocks that fit the cache."""

    posterior: Posterior
    nodes: Nodes
    folds: list[Folds]
    precision: MarginalPrecision  # the entries of every Q_HH, fold after fold
    diagonal: Interpolant | None  # stands in for `precision`, where that pays
    pulled: PulledBack
    R: Floats  # the triangles at the nodes
    unit: float  # the most probable scale, in which everything is measured so that nothing overflows

    @classmethod
    def of(cls, posterior: Posterior, folds: list[Folds], nodes: Nodes | None = None) -> "Walk":
        """Prepare the pass, over all the posterior's nodes unless others are given."""
        problem, nodes = posterior.problem, nodes or posterior.nodes
        precision = precision_within(problem, folds)
        unit = float(np.broadcast_to(nodes.scale, nodes.needed.shape).flat[nodes.log_weight.argmax()])
        R, wanted = problem.collapsed.triangles(nodes.phi)[0], [each.members.ravel() for each in folds]
        pulled = PulledBack(problem.collapsed, np.concatenate(wanted), nodes.phi, R)
        return cls(posterior, nodes, folds, precision, precision.interpolated(nodes.phi), pulled, R, unit)

    def runs(self) -> list[Indices]:
        """The nodes of φ, shared among the cores if there is enough to do. Replicates stay apart."""
        nodes = self.nodes
        if nodes.replicates:
            return nodes.replicate_runs()
        cores = parallel.CORES if nodes.needed.sum() * len(self.precision.rows) > 5e5 else 1
        return np.array_split(np.arange(len(nodes.phi)), min(len(nodes.phi), cores))

    def blocks(self, run: Indices) -> Iterator[Block]:
        """Every set, at the nodes `run`."""
        scales, regression = self.nodes.needed.shape[1], self.posterior.problem.collapsed
        ends = np.cumsum([folds.members.size * folds.members.shape[1] for folds in self.folds])
        cost = self.precision.cost + self.pulled.cost + scales * len(self.R[0]) + self.R[0].size
        for part in slices(len(run), min(CHUNK / cost, _CELLS / 64 / scales)):
            batch = Batch.of(self.nodes, run[part], self.unit)
            solution = regression.coefficients(self.R[run[part]], batch.phi, self.unit * batch.scale)
            pulled = self.pulled(batch.phi)
            precision = (self.diagonal or self.precision)(batch.phi)
            for position, entries in enumerate(np.split(precision, ends[:-1], axis=1)):
                folds = self.folds[position]
                count, size = folds.members.shape
                Q = entries.reshape(-1, 1, count, size, size)
                per_set = max(batch.log_weight.size * folds.scored, solution.width * size)
                for sets in slices(count, _CELLS / per_set):
                    T, r = without_coefficients(pulled, solution, self.pulled.place[folds.members[sets]])
                    yield Block(position, sets, batch, Q[:, :, sets], T, r / self.unit)


def precision_within(problem: Problem, folds: list[Folds]) -> MarginalPrecision:
    """The entries of every set's Q_HH, fold after fold."""
    pairs = [np.broadcast_arrays(fold.members[:, :, None], fold.members[:, None, :]) for fold in folds]
    rows, columns = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
    return MarginalPrecision(problem.collapsed, rows, columns)


class Tally(Protocol):
    """Something that is added up over the blocks of a run."""

    def include(self, block: Block) -> None:
        """Add one."""


Tallies = TypeVar("Tallies", bound=tuple[Tally, ...])


def tally(walk: Walk, start: Callable[[Walk], Tallies]) -> list[Tallies]:
    """The tallies that `start` makes, filled by each run."""
    return parallel.run(_tally_run, (walk, start), walk.runs(), label="Exact cross-validation")


def _tally_run(shared: tuple[Walk, Callable[[Walk], Tallies]], run: Indices) -> Tallies:
    walk, start = shared
    tallies = start(walk)
    with np.errstate(all="ignore"):  # what overflows is not trusted, and gets nodes of its own
        for block in walk.blocks(run):
            for each in tallies:
                each.include(block)
    return tallies
