"""The average effect of a predictor on its own area and on all others."""

import numpy as np
import pandas as pd

from ...inference.derived.impacts import impacts
from ...inputs.design import warn_of_partial_impacts
from ...runtime.terminal import working
from ..records import FittedModel
from .summaries import require_linear, summarised


def impacts_table(fit: FittedModel) -> pd.DataFrame:
    """The direct, indirect and total impact of each column of the formula."""
    require_linear(fit, "impacts()")
    design, columns = fit.model.design, fit.model.columns
    warn_of_partial_impacts(design)
    beta = np.zeros((len(fit.draws), len(design.names) + 1))
    beta[:, columns] = fit.draws.beta
    own = [j for j in columns.tolist() if design.names[j] != "Intercept" and j not in design.lags.values()]
    lagged = beta[:, [design.lags.get(j, -1) for j in own]]  # the spare last column is zero
    with working():
        direct, total = impacts(fit.problem.process, fit.draws.phi, beta[:, own], lagged)
    levels = [design.names[j] for j in own], ["direct", "indirect", "total"]
    effects = np.stack([direct, total - direct, total], axis=2).reshape(len(beta), -1)
    index = pd.MultiIndex(levels, np.indices((len(own), 3)).reshape(2, -1), names=["term", "effect"])
    return summarised(pd.DataFrame(effects, columns=index), fit.draws.chains)
