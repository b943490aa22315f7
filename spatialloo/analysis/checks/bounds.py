"""Notice a posterior of ρ or λ that is piled against an end of its range."""

import numpy as np

from ...errors import warn
from ...inference.axes import Axis
from ...inference.model.specification import SPATIAL
from ...linalg.arrays import Floats
from ..records import FittedModel

_NEAR = 0.1  # of the range: the median's distance from the bound
_NEAR_INTRINSIC = 0.001  # CAR's λ is ordinarily close to 1, where it becomes the intrinsic CAR
# The mass within a tenth of that distance. It is 5% or more if the density peaks at the bound, and
# about 1% if it falls to zero there.
_PILED = 0.035


def warn_if_piled(fit: FittedModel) -> None:
    """Report each spatial parameter whose posterior the range cuts off near its peak."""
    process, axes, phi = fit.problem.process, fit.problem.priors.axes.of(*SPATIAL), fit.draws.phi
    if all(
        _distances(*each).min() > _NEAR for each in zip(axes, process.blocks.of(phi, *SPATIAL).T, strict=True)
    ):
        return
    if fit.quadrature:  # so that the verdict depends on neither the seed nor the number of draws
        phi = fit.quadrature.draw_phi(
            4000 if fit.problem.process.noise.varying else 20_000, np.random.default_rng(0)
        )
    for name, axis, values in zip(
        process.specification.parameters, axes, process.blocks.of(phi, *SPATIAL).T, strict=True
    ):
        for upper, distance in enumerate(_distances(axis, values)):
            bound, median = (axis.low, axis.high)[upper], np.median(distance)
            stated = not np.isclose(abs(bound) * process.determinant.radius, 1)
            near = _NEAR_INTRINSIC if process.specification.conditional and upper and not stated else _NEAR
            if median < near and np.mean(distance < median / 10) > _PILED:
                remedy = (
                    f"The bound is that of your prior for {name}: widen it."
                    if stated
                    else _remedy(fit, upper)
                )
                warn(
                    f"The posterior of {name} is piled against its {('lower', 'upper')[upper]} bound, "
                    f"{bound:.4g}, so its interval says where the range ends and not what the data allow. "
                    f"{remedy}"
                )


def _distances(axis: Axis, values: Floats) -> Floats:
    """The distances from the lower and from the upper bound, as shares of the range: (2, S)."""
    return np.array([values - axis.low, axis.high - values]) / (axis.high - axis.low)


def _remedy(fit: FittedModel, upper: int) -> str:
    if fit.model.options.transform is None and not fit.problem.process.specification.conditional:
        return 'The range follows from the scale of the weights: try transform="row", or other weights.'
    if upper:
        return "Look for a missing intercept or trend across the map, or try other weights."
    return "The dependence is more negative than these weights allow: try weights with fewer neighbours."
