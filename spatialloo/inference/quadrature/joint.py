"""The log posterior of φ and the scale s, with β and the unknown outcomes integrated out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...linalg.arrays import Floats
from ..problem import Problem
from .grid import points_of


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
        return [axis.limits for axis in (*self.problem.priors.spatial, self.problem.scale)]

    def __call__(self, axes: Sequence[Floats]) -> Floats:
        """On the product of the axes, the scale's last."""
        phi, R, log_density = self.without_scale(axes[:-1])
        likelihood = self.problem.regression.log_marginal(R, phi, self.problem.scale.value(axes[-1])[None])
        values = log_density[:, None] + likelihood + self.problem.scale.log_density(axes[-1])
        return values.reshape([len(axis) for axis in axes])

    def without_scale(self, axes: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
        """φ on the product of its axes, its triangles, and the terms that do not hold s."""
        process, priors = self.problem.process, self.problem.priors
        parts = [
            axis.log_density(u) + process.log_det_power * log_det(process.stretched(axis.value(u)))
            for axis, u, log_det in zip(priors.spatial, axes, self.log_dets, strict=True)
        ]
        phi = priors.phi(points_of(axes))
        R, log_det_held = self.problem.regression.triangles(phi, rough=self.rough)
        return phi, R, points_of(parts).sum(axis=1) - log_det_held / 2
