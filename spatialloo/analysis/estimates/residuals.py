"""What a fit leaves unexplained, and checks of it."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ...inference.derived.moran import moran
from ...runtime.terminal import working
from ..records import FittedModel


def moran_check(fit: FittedModel) -> pd.Series:
    """Moran's I of the innovations, against replicates from the model."""
    if fit.model.design.W is None:
        raise InputError('Moran\'s I needs weights. Give the model some, such as "queen".')
    with working():
        observed, replicated = moran(fit.problem, fit.draws, fit.generator())
    values = *np.quantile(observed, [0.5, 0.025, 0.975]), np.mean(replicated >= observed)
    return pd.Series(values, ["median", "lower", "upper", "p_value"], name="Moran's I")
