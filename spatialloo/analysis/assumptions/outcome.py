"""Notice an outcome that no continuous distribution describes: two values, or small counts."""

import numpy as np

from ...errors import warn
from ...inputs.design import Design

_SMALL_MEDIAN, _MANY_ZEROS = 10, 0.1  # a Poisson count of 10 has a skewness of 0.3
_FEWEST = 10  # outcomes; fewer may be small whole numbers by chance


def warn_if_discrete(design: Design) -> None:
    """Warn if the outcome has two values, or is whole numbers from zero up that are mostly small."""
    y = design.y[~np.isnan(design.y)]
    low, high = y.min(), y.max()
    if ((y == low) | (y == high)).all():
        warn(
            f"The outcome {design.outcome} has only two values, {low:g} and {high:g}, but every family here "
            "is continuous. This is a linear probability model: its coefficients are rough changes in a "
            "share, and its intervals, predictions and scores are unreliable. Model the measurement behind "
            "the two values, or their share in larger areas, or use a package that has a spatial probit."
        )
    elif low >= 0 and len(y) >= _FEWEST and (y == np.round(y)).all():
        median, zeros = np.median(y), np.mean(y == 0)
        if median < _SMALL_MEDIAN or zeros >= _MANY_ZEROS:
            warn(
                f"The outcome {design.outcome} looks like small counts or grades (whole, with a median of "
                f"{median:g} and {zeros:.0%} zeros), but every family here is continuous, so its "
                "intervals, predictions and scores are unreliable. Add the counts up over larger areas or "
                "longer periods, or use a package that has a Poisson model. As an approximation, model "
                "their square root, or a rate with the population as case_weights."
            )
