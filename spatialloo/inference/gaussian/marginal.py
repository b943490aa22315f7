"""The log posterior of φ and the scale s, with β and the unknown outcomes integrated out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...linalg.arrays import Floats
from ..quadrature.grid import points_of
from .problem import Problem

_NOTHING = -1e100  # stands for the log of zero, and survives arithmetic


@dataclass(frozen=True, eq=False)
class Joint:
    """The density of the axes' u, up to a constant that no choice of held-out areas changes."""

    problem: Problem
    log_dets: Sequence[Callable[[Floats], Floats]]  # one for each spatial parameter
    rough: bool = False

    @classmethod
    def roughly(cls, problem: Problem) -> "Joint":
        """Without a factorisation, and good enough to locate the posterior."""
        return cls(problem, [problem.process.log_det.rough for _ in problem.priors.spatial], rough=True)

    @property
    def limits(self) -> list[tuple[float, float]]:
        """Of each axis, the scale's last."""
        return [axis.limits for axis in (*self.problem.priors.axes, self.problem.scale)]

    def __call__(self, axes: Sequence[Floats]) -> Floats:
        """On the product of the axes, the scale's last."""
        values = self._with_scale(*self.without_scale(axes[:-1]), axes[-1][None])
        return values.reshape([len(axis) for axis in axes])

    def without_scale(self, axes: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
        """φ on the product of its axes, its triangles, and the terms that do not hold s."""
        phi = self.problem.priors.phi(points_of(axes))
        R, log_det_held = self.problem.collapsed.triangles(phi, rough=self.rough)
        return phi, R, points_of(self.separate_terms(axes)).sum(axis=1) - log_det_held / 2

    def along_scale(self, points: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """φ at the u of some points (n, d), and their density as a function of the scale's (n or 1, J)."""
        phi = self.problem.priors.phi(self._inside(points))
        with np.errstate(all="ignore"):
            return phi, self.given(points, *self.problem.collapsed.triangles(phi, rough=self.rough))

    def given(self, points: Floats, R: Floats, log_det_held: Floats) -> Callable[[Floats], Floats]:
        """That function, from the points' triangles."""
        inside = self._inside(points)
        phi = self.problem.priors.phi(inside)
        log_density = np.sum(self.separate_terms(list(inside.T)), axis=0) - log_det_held / 2
        log_density -= 1e4 * np.abs(points - inside).sum(axis=1)  # a slope, which a climb can follow back

        @np.errstate(all="ignore")
        def on_scales(u: Floats) -> Floats:
            return np.fmax(self._with_scale(phi, R, log_density, u), _NOTHING)

        return on_scales

    def _inside(self, points: Floats) -> Floats:
        return np.clip(points, *np.transpose(self.limits[:-1]))

    def at(self, points: Floats) -> Floats:
        """At points (n, d + 1), the scale's u last."""
        return self.along_scale(points[:, :-1])[1](points[:, -1:])[:, 0]

    def separate_terms(self, coordinates: Sequence[Floats]) -> list[Floats]:
        """For each axis of φ, the log prior and its part of ½log|Q|."""
        process, axes = self.problem.process, self.problem.priors.axes
        terms = [axis.log_density(u) for axis, u in zip(axes, coordinates, strict=True)]
        for index, log_det in enumerate(self.log_dets):
            t = process.stretched(axes[index].value(coordinates[index]))
            terms[index] = terms[index] + self.problem.collapsed.log_det_power * log_det(t)
        return terms

    def _with_scale(self, phi: Floats, R: Floats, log_density: Floats, u: Floats) -> Floats:
        likelihood = self.problem.collapsed.log_marginal(R, phi, self.problem.scale.value(u))
        return log_density[:, None] + likelihood + self.problem.scale.log_density(u)
