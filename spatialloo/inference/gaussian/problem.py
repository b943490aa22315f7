"""A problem whose outcomes are the process itself, which makes it least squares given φ."""

from dataclasses import dataclass, field
from functools import cached_property

from scipy import sparse

from ..axes import Axis
from ..model.problem import Problem
from .least_squares.regression import Regression


@dataclass(frozen=True, eq=False)
class GaussianProblem(Problem):
    """A `Problem` with normal innovations, or t innovations that are normal given their weights."""

    scale: Axis = field(kw_only=True)  # the prior of s, the scale of the normal model that quadrature sees
    robust: bool = field(kw_only=True)  # with priors.nu: independent t innovations, not one multivariate t

    @cached_property
    def regression(self) -> Regression:
        """The least-squares form of the problem on the dense columns. Draws supply the others' part."""
        return self._regression(None)

    @cached_property
    def collapsed(self) -> Regression:
        """The `regression` with the categories' coefficients among the unknowns, as quadrature takes them."""
        return self._regression(self.categories.matrix) if self.categories else self.regression

    def _regression(self, categories: sparse.csc_array | None) -> Regression:
        X = self.X[:, self.dense] if self.categories else self.X
        return Regression(self.process, self.y, X, self.priors.on_columns(self.dense), categories)
