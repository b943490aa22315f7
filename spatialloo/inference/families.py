"""The families of outcomes: for each, what serves it, what it takes and what it refuses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from ..linalg.arrays import Floats
from .conditionals import Conditionals
from .draws import Draws
from .gaussian.conditional import NormalConditionals
from .gaussian.marginal import GaussianMarginal
from .gaussian.problem import GaussianProblem
from .gaussian.student import StudentScale
from .model.identification import Coding
from .model.priors import PriorSet
from .model.process import Process
from .quadrature.marginal import Marginal
from .robust.conditionals import RobustConditionals


@dataclass(frozen=True)
class Family:
    """All that differs among the families."""

    parameters: tuple[str, ...]  # besides β and φ
    problem: Callable[[Process, Floats, Floats, PriorSet, Coding], GaussianProblem]  # from y, X and the rest
    marginal: Callable[[GaussianProblem], Marginal] | None  # None where only the Gibbs sampler can serve
    conditionals: Callable[[GaussianProblem, Draws], Conditionals]
    refuses: Mapping[str, str] = field(
        default_factory=dict
    )  # the error for "conditional" or an option's name


def _normal(
    process: Process, y: Floats, X: Floats, priors: PriorSet, coding: Coding, robust: bool = False
) -> GaussianProblem:
    return GaussianProblem(process, y, X, priors, coding, all_dense=robust, scale=priors.sigma, robust=robust)


def _student(process: Process, y: Floats, X: Floats, priors: PriorSet, coding: Coding) -> GaussianProblem:
    assert priors.nu is not None
    return GaussianProblem(
        process, y, X, priors, coding, scale=StudentScale(priors.sigma, priors.nu), robust=False
    )


BY_NAME = {
    "normal": Family(("sigma",), _normal, GaussianMarginal.of, NormalConditionals),
    "student": Family(("sigma", "nu"), _student, GaussianMarginal.of, NormalConditionals),
    "robust": Family(
        ("sigma", "nu"),
        partial(_normal, robust=True),
        None,
        RobustConditionals,
        refuses={
            "conditional": 'CAR has no innovations to make independent t, so it cannot be "robust". Use SEM.',
            "serial": 'The "robust" family has independent innovations, so it cannot have serial=True. Use '
            'family="student" or "normal", or leave out serial=.',
        },
    ),
}
