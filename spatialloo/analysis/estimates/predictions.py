"""The predictive distributions of unknown outcomes."""

import numpy as np
import pandas as pd

from ...crossval.robust import central_spread
from ...inference.imputation import with_samples
from ...inference.quadrature.predictive import mixtures
from ...runtime.terminal import working
from ..labelling import by_area, with_cells
from ..records import FittedModel


def predictions(fit: FittedModel) -> pd.DataFrame:
    """The predictive distribution of each missing outcome."""
    problem, missing = fit.problem, np.flatnonzero(~fit.problem.known)
    table = np.empty((4, len(missing)))
    with working():
        if len(missing) and fit.quadrature:
            for part, mixture in mixtures(fit.quadrature):
                table[:, part] = *mixture.moments(), mixture.quantile(0.025), mixture.quantile(0.975)
        elif len(missing):
            imputed = with_samples(problem, fit.draws, fit.generator()).imputed
            assert imputed is not None
            samples = imputed[:, : len(missing)]
            even = np.full(samples.T.shape, 1 / len(samples))
            spread = central_spread(samples.T, even) if problem.robust else samples.std(axis=0, ddof=1)
            table[:] = samples.mean(axis=0), spread, *np.quantile(samples, [0.025, 0.975], axis=0)
    table[:, np.isin(missing, fit.model.unpredicted)] = np.nan
    design = fit.model.design
    columns = dict(zip(("mean", "sd", "lower", "upper"), table, strict=True))
    rows = design.table.iloc[design.kept[missing]]
    return with_cells(by_area(rows, columns), rows, design.panel)
