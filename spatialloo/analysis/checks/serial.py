"""Notice that a panel's innovations are correlated over time, in a model that says they are not."""

import numpy as np

from ...errors import warn
from ...inference.derived.moran import white_innovations
from ...inference.gaussian.imputation import with_samples
from ..records import FittedModel

_CLEAR, _MATERIAL = 3.3, 0.1  # in standard errors, and as a correlation


def warn_if_serial(fit: FittedModel) -> None:
    """Under the model, one draw's innovations are uncorrelated, levels and effects notwithstanding."""
    problem, cells = fit.problem, fit.problem.process.cells
    if cells is None or cells.serial:
        return
    e = white_innovations(problem, with_samples(problem, fit.draws.take(slice(0, 1)), fit.generator()))[:, 0]
    previous, steps = cells.steps()
    rows = np.flatnonzero((steps == 1) & problem.known & problem.known[previous])
    products = e[rows] * e[previous[rows]]
    if not products.sum() > _CLEAR * np.linalg.norm(products):
        return
    if (correlation := products.mean() / np.mean(e[problem.known] ** 2)) > _MATERIAL:
        needs = (
            ", with SEM in place of CAR" * problem.process.specification.conditional
            + ', with family="normal"' * problem.robust
        )
        lasting = (
            ""
            if cells.area_levels or cells.random_effects
            else ', or effects that give each area a level ("area", "both")'
        )
        warn(
            f"The innovations are serially correlated ({correlation:.1f} from one period to the next), so "
            f"the intervals are too narrow. Use serial=True (--serial){needs}{lasting}."
        )
