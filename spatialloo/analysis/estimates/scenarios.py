"""How each area's expected outcome would change, with other values of the predictors."""

import numpy as np
import pandas as pd

from ...errors import counted, warn
from ...inference.derived.spillovers import unlagged
from ...inputs.areas import by_area
from ...inputs.replaying import Replay, changed_table
from ...linalg.arrays import CHUNK, Floats, outer_rows, slices
from ...runtime import memory, parallel
from ...runtime.terminal import showing, working
from ..labelling import SUMMARY, summary_values, with_cells
from ..records import FittedModel
from .summaries import all_coefficients, require_linear

_BYTES_A_CELL = 8.0 * 9 * 3  # some nine values of ρ, and three copies while they become a series


@showing("Working out the scenario")
def scenario_table(fit: FittedModel, changed: object) -> pd.DataFrame:
    """The summary of A⁻¹(X′ − X)β, by row of the data."""
    require_linear(fit, "scenario()")
    design = fit.model.design
    with working():
        change = Replay(design).change(changed_table(design, changed))
        moved = change.any(axis=0)
        if not moved.any():
            warn(
                "No predictor of the model differs in changed, so every effect is zero. Change a column "
                "that the formula reads, and that a panel's effects do not absorb."
            )
        if fit.problem.process.specification.lag:
            memory.require(
                _BYTES_A_CELL * len(change) * moved.sum(),
                f"A scenario that changes {counted(moved.sum(), 'column')} of the model",
                "Change fewer predictors or categories at a time: the mean effects add up.",
            )
        basis, coefficients = unlagged(fit.problem.process, fit.draws.phi, change[:, moved])
        features = outer_rows(basis, all_coefficients(fit)[:, moved]).T
        by_row = coefficients.transpose(1, 0, 2).reshape(len(change), -1)
        runs = [by_row[run] for run in slices(len(by_row), CHUNK / len(fit.draws))]
        values = np.full((len(SUMMARY), len(design.table)), np.nan)
        values[:, design.kept] = np.hstack(parallel.run(_summary, features, runs, label="Summarising"))
    return with_cells(
        by_area(design.table, dict(zip(SUMMARY, values, strict=True))), design.table, design.panel
    )


def _summary(features: Floats, rows: Floats) -> Floats:
    return summary_values(rows @ features)
