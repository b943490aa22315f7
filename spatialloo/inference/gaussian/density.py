"""The log posterior of φ and the scale s, from the regression's triangles and the log-determinants."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ...linalg.arrays import Floats
from ...linalg.logdet import GrowingLogDet
from ..model.specification import SPATIAL
from ..quadrature.marginal import OnScales
from .problem import GaussianProblem

_NOTHING = -1e100  # stands for the log of zero, and survives arithmetic


@dataclass(frozen=True, eq=False)
class Density:
    """The density of the axes' u, up to a constant that no choice of held-out areas changes."""

    problem: GaussianProblem
    log_dets: tuple[Callable[[Floats], Floats], ...]  # one for each spatial parameter
    rough: bool = False

    @classmethod
    def of(cls, problem: GaussianProblem) -> "Density":
        """The exact density, which factorises across whatever range it is asked about."""
        process = problem.process
        return cls(problem, tuple(GrowingLogDet(process.determinant.log_det) for _ in range(process.spatial)))

    @classmethod
    def roughly(cls, problem: GaussianProblem) -> "Density":
        """A density without a factorisation, which is good enough to locate the posterior."""
        process = problem.process
        return cls(problem, tuple(process.determinant.log_det.rough for _ in range(process.spatial)), True)

    def for_problem(self, problem: GaussianProblem) -> "Density":
        """The density of a problem on the same process. It starts from this one's factorisations."""
        return replace(self, problem=problem, log_dets=tuple(map(copy, self.log_dets)))

    @np.errstate(all="ignore")
    def triangles(self, u: Floats) -> tuple[Floats, Floats]:
        """The regression's triangles and log|Q_HH| at points (n, d)."""
        return self.problem.collapsed.triangles(self.problem.priors.axes.values(u), rough=self.rough)

    def without_data(self, u: Floats) -> Floats:
        """The log prior of φ and ½log|Q| at points (n, d)."""
        axes, total = self.problem.priors.axes, np.zeros(len(u))
        for axis, column in zip(axes, u.T, strict=True):
            total += axis.log_density(column)
        t = self.problem.process.determinant.stretched(axes.blocks.of(axes.values(u), *SPATIAL))
        for log_det, column in zip(self.log_dets, t.T, strict=True):
            total += self.problem.collapsed.log_det_power * log_det(column)
        return total

    def given(self, u: Floats, R: Floats, log_det_unknowns: Floats) -> OnScales:
        """The density along the scale at points (n, d), from their `triangles`."""
        problem, phi = self.problem, self.problem.priors.axes.values(u)
        rest = (self.without_data(u) - log_det_unknowns / 2)[:, None]

        @np.errstate(all="ignore")
        def on_scales(u: Floats) -> Floats:
            likelihood = problem.collapsed.log_marginal(R, phi, problem.scale.value(u))
            return np.fmax(rest + likelihood + problem.scale.log_density(u), _NOTHING)

        return on_scales
