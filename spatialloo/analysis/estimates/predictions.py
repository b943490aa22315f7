"""The predictive distributions of unknown outcomes."""

import numpy as np
import pandas as pd

from ...errors import AccuracyWarning, InputError, recording, warn
from ...inference.gaussian.imputation import with_samples
from ...inference.gaussian.predictive import mixtures
from ...inference.robust.conditionals import central_spread
from ...inputs.areas import by_area
from ...inputs.replaying import named_table
from ...linalg.arrays import Floats
from ...runtime.terminal import showing, working
from ..fitting import fit_model
from ..labelling import with_cells
from ..records import FittedModel
from .extending import with_new_rows

_COLUMNS = ("mean", "sd", "lower", "upper")


def _predictive(fit: FittedModel) -> Floats:
    """(4, missing outcomes) the `_COLUMNS`."""
    problem, missing = fit.problem, np.flatnonzero(~fit.problem.known)
    table, unpredicted = np.empty((4, len(missing))), np.isin(missing, fit.model.unpredicted)
    with working():
        if len(missing) and fit.quadrature:
            for part, mixture in mixtures(problem.collapsed, fit.quadrature.nodes):
                if (told := ~unpredicted[part]).any():
                    own = mixture.of_areas(told)
                    table[:, part][:, told] = *own.moments(), own.quantile(0.025), own.quantile(0.975)
        elif len(missing):
            imputed = with_samples(problem, fit.draws, fit.generator()).imputed
            assert imputed is not None
            samples = imputed[:, : len(missing)]
            even = np.full(samples.T.shape, 1 / len(samples))
            spread = central_spread(samples.T, even) if problem.robust else samples.std(axis=0, ddof=1)
            table[:] = samples.mean(axis=0), spread, *np.quantile(samples, [0.025, 0.975], axis=0)
    table[:, unpredicted] = np.nan
    return table


def _labelled(table: Floats, rows: pd.DataFrame, fit: FittedModel) -> pd.DataFrame:
    return with_cells(by_area(rows, dict(zip(_COLUMNS, table, strict=True))), rows, fit.model.design.panel)


@showing("Predicting")
def predictions(fit: FittedModel) -> pd.DataFrame:
    """The predictive distribution of each missing outcome."""
    design = fit.model.design
    return _labelled(_predictive(fit), design.table.iloc[design.kept[~fit.problem.known]], fit)


@showing("Predicting")
def new_predictions(fit: FittedModel, new: object) -> pd.DataFrame:
    """The predictive distribution at each row of `new`, as if the fit had had it with a missing outcome."""
    if fit.imported:
        raise InputError(
            "predict(new) integrates the posterior again with the new rows, which imported draws cannot do. "
            "Use model.fit().predict(new)."
        )
    rows = named_table("new", new)
    table = np.full((len(_COLUMNS), len(rows)), np.nan)
    with recording(silent=True) as of_rows:
        model, usable = with_new_rows(fit.model, rows)
    for note in of_rows:
        if note not in fit.notes:
            warn(*note)
    if len(usable):
        with recording(silent=True) as of_fit:
            again = fit_model(model, len(fit.draws), fit.seed)
        # What the outcomes say of the model was said by the fit.
        for message, category in of_fit:
            if category is AccuracyWarning and (message, category) not in fit.notes:
                warn(message, category)
        table[:, usable] = _predictive(again)[:, -len(usable) :]
    return _labelled(table, rows, fit)
