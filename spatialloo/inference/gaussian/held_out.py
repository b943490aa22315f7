"""The distributions of single areas and small sets, each given all other outcomes, at shared nodes.

With P the precision of y once β is integrated out and r = Py, a held-out y_H is normal with mean
y_H − P_HH⁻¹r_H and covariance s²P_HH⁻¹. P = Q − UG⁻¹Uᵀ is never formed.

Shapes: n nodes of φ, J scales, G held-out sets of |H| areas each, K coefficients.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ...linalg.arrays import Floats, Indices, Mask, cholesky_or_nan, diagonal, forward_substitute, slices
from ..quadrature.marginal import Folds, Predicted
from ..quadrature.nodes import Batch, Nodes
from . import normal_sums
from .least_squares.coefficients import Coefficients
from .least_squares.observed_precision import ObservedPrecision
from .least_squares.pulled_back import PulledBack, pulled_back
from .normal_sums import HeldOutNormal
from .problem import GaussianProblem

_CELLS = 2**18  # of nodes × areas at a time, to stay in cache
_CANCELLED = 1e-7  # a pivot of P under this share of Q's has lost too many digits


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
    """Sets' distributions, by the Cholesky factor of P_HH = Q_HH − T_H T_Hᵀ. Q is (n, 1, G, |H|, |H|)."""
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


@dataclass(frozen=True, eq=False)
class NormalSets:
    """A `HeldOutBlock` of normal distributions."""

    position: int
    sets: slice
    scored: int
    batch: Batch  # with its scales in the unit of r
    Q: Floats  # (n, 1, G, |H|, |H|)
    T: Floats  # (n, J, G, |H|, K)
    r: Floats  # (n, J, G, |H|)
    given_categories: (
        Callable[[], Floats] | None
    )  # Q's diagonal (n, 1, all sets) with their coefficients known

    def weights_without(self) -> Floats:
        return normal_sums.weights_without(self.batch, self._normal)

    def predicted(self, weight: Floats) -> Predicted:
        return normal_sums.predicted(self.batch, self._normal, weight)

    def in_sample(self) -> tuple[Floats, Floats]:
        Q, explained = self.Q[..., 0, 0], self._explained
        if self.given_categories:  # Q has their coefficients integrated out, but they are part of θ
            given = self.given_categories()[..., self.sets]
            Q, explained = given, explained + given - Q
        parts = Q, explained / Q, self.r[..., 0] ** 2 / Q, self.batch
        return normal_sums.mean_log_density(*parts), normal_sums.log_mean_density(*parts)

    @cached_property
    def _explained(self) -> Floats:
        """|T_H|²: (n, J, G)."""
        return np.einsum("...ak,...ak->...", self.T, self.T)

    @cached_property
    def _normal(self) -> HeldOutNormal:
        if self.Q.shape[-1] == 1:
            return one_held_out(self.Q, self._explained, self.r)
        return several_held_out(self.Q, self.T, self.r, self.scored)


class HeldOutNormals:
    """The `HeldOut` of a least-squares problem. Its unit is the most probable scale."""

    def __init__(self, problem: GaussianProblem, nodes: Nodes, folds: list[Folds]) -> None:
        self.problem, self.nodes, self.folds, regression = problem, nodes, folds, problem.collapsed
        self.entries = _precision_within(problem, folds)
        self.unit = float(np.broadcast_to(nodes.scale, nodes.needed.shape).flat[nodes.log_weight.argmax()])
        self.R, self.wanted = (
            regression.triangles(nodes.phi)[0],
            np.concatenate([each.members.ravel() for each in folds]),
        )
        self.pulled = PulledBack(regression, self.wanted, nodes.phi, self.R)
        self.interpolant = self.entries.interpolated(nodes.phi)
        self.cost = (
            self.entries.cost + self.pulled.cost + nodes.needed.shape[1] * len(self.R[0]) + self.R[0].size
        )

    def blocks(self, batch: Batch) -> Iterator[NormalSets]:
        solution = self.problem.collapsed.coefficients(self.R[batch.chosen], batch.phi, batch.scale)
        pulled, entries = self.pulled(batch.phi), (self.interpolant or self.entries)(batch.phi)
        given = cache(lambda: self._given_categories(batch.phi)[:, None]) if self.problem.categories else None
        batch = replace(batch, scale=batch.scale / self.unit)
        ends = np.cumsum([folds.members.size * folds.members.shape[1] for folds in self.folds])
        for position, (folds, own) in enumerate(
            zip(self.folds, np.split(entries, ends[:-1], axis=1), strict=True)
        ):
            count, size = folds.members.shape
            Q = own.reshape(-1, 1, count, size, size)
            for sets in slices(
                count, _CELLS / max(batch.log_weight.size * folds.scored, solution.width * size)
            ):
                T, r = without_coefficients(pulled, solution, self.pulled.place[folds.members[sets]])
                yield NormalSets(
                    position,
                    sets,
                    folds.scored,
                    batch,
                    Q[:, :, sets],
                    T,
                    r / self.unit,
                    given,
                )

    def doubtful(self, folds: Folds, rival: float) -> Mask:
        return self.problem.fragile(folds.members) | self._may_change_mode(folds, rival)

    @cached_property
    def _given_categories(self) -> ObservedPrecision:
        return ObservedPrecision(self.problem.regression, self.wanted, self.wanted)

    def _may_change_mode(self, folds: Folds, rival: float) -> Mask:
        """(G,) the sets without which the posterior may jump to a mode that has no nodes.

        Where a prior has overruled the data, the outcomes that fit the data worst may be all that lets it.
        """
        problem, nodes, (count, size) = self.problem, self.nodes, folds.members.shape
        if not problem.priors.stated or rival < 20 + 10 * size:
            return np.full(count, problem.priors.stated)
        regression, peak = problem.collapsed, [nodes.log_weight.max(axis=1).argmax()]
        phi, least = nodes.phi[peak], 1e-6 * self.unit
        solution = regression.coefficients(self.R[peak], phi, np.array([[least]]))  # as with flat priors
        T, r = without_coefficients(pulled_back(regression, phi), solution, folds.members)
        Q = _precision_within(problem, [folds])(phi).reshape(1, 1, count, size, size)
        squares, own = solution.squares.item(), several_held_out(Q, T, r, 1).distance[0, 0]
        overruled = (squares - own) / regression.observed < self.unit**2 / 3
        return overruled & (own > 9 * squares / (regression.observed + 9))


def _precision_within(problem: GaussianProblem, folds: list[Folds]) -> ObservedPrecision:
    """The entries of every set's Q_HH, fold after fold."""
    pairs = [np.broadcast_arrays(fold.members[:, :, None], fold.members[:, None, :]) for fold in folds]
    rows, columns = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1))
    return ObservedPrecision(problem.collapsed, rows, columns)
