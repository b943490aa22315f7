"""Least squares as a `Marginal`: the posterior of φ and s, with β and the unknowns integrated out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...linalg.arrays import Floats, Indices
from ..axes import Axes
from ..draws import Draws
from ..quadrature.marginal import Folds, Marginal, Mixtures, OnScales
from ..quadrature.nodes import Nodes
from . import drawing, predictive
from .density import Density
from .guide import LeastSquaresGuide
from .held_out import HeldOutNormals
from .imputation import triangles_and_terms
from .problem import GaussianProblem
from .scale_factor import scale_factors_part

_NONE = np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class GaussianMarginal(Marginal):
    """Serves the normal family, and the student family through the prior of s."""

    density: Density
    undetermined: tuple[Indices, Indices] = (_NONE, _NONE)

    @classmethod
    def of(cls, problem: GaussianProblem) -> "GaussianMarginal":
        """The marginal of a problem, with exact log-determinants."""
        return cls(Density.of(problem))

    def __copy__(self) -> "GaussianMarginal":
        return replace(self, density=self.density.for_problem(self.problem))

    @property
    def problem(self) -> GaussianProblem:
        """The model and its data."""
        return self.density.problem

    @cached_property
    def axes(self) -> Axes:
        return self.problem.priors.axes.replaced(scale=[self.problem.scale])

    @property
    def y(self) -> Floats:
        return self.problem.y

    @property
    def guide(self) -> LeastSquaresGuide:
        return LeastSquaresGuide(self, self.problem, GaussianMarginal)

    @property
    def lost(self) -> tuple[Indices, Indices]:
        return self.undetermined

    def log_density(self, u: Floats) -> OnScales:
        return self.density.given(u, *self.density.triangles(u))

    def held_out(self, nodes: Nodes, folds: list[Folds]) -> HeldOutNormals:
        return HeldOutNormals(self.problem, nodes, folds)

    def predictive(self, nodes: Nodes) -> Mixtures:
        return predictive.mixtures(self.problem.collapsed, nodes)

    def predicting(self, u: Floats) -> tuple[OnScales, Callable[[Nodes], Mixtures]]:
        R, log_det, terms = triangles_and_terms(self.problem.collapsed, self.axes.values(u))
        return self.density.given(u, R, log_det), partial(
            predictive.mixtures_on, self.problem.collapsed, R=R, terms=terms
        )

    def draw(self, phi: Floats, scales: Floats, rng: np.random.Generator) -> Draws:
        return drawing.draw(self.problem, phi, scales, rng)

    def without(self, rows: Indices) -> "GaussianMarginal":
        problem, lost = self.problem.without(rows)
        return GaussianMarginal(
            self.density.for_problem(problem), (lost.areas, np.flatnonzero(lost.involved))
        )

    def with_outcome(self, row: int, value: float) -> "GaussianMarginal":
        return GaussianMarginal(self.density.for_problem(self.problem.with_outcomes(row, value)))

    def beyond_parameters(
        self, draw_phi: Callable[[int, np.random.Generator], Floats], scales: Floats, rows: Indices
    ) -> Floats:
        if not self.problem.priors.nu:
            return np.zeros((2, len(rows)))
        rng, count = np.random.default_rng(0), int(np.clip(4e6 / len(rows), 100, 4000))
        draws = drawing.draw(self.problem, draw_phi(count, rng), scales, rng, oriented=True)
        return scale_factors_part(self.problem, draws, rows)
