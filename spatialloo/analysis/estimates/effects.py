"""A panel's area or period effects, as splm reports them."""

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import InputError
from ...inference.gaussian.imputation import with_samples
from ...inference.model.cells import dummies
from ...inputs.areas import by_area
from ...inputs.options import choice
from ...inputs.panels.panel import Panel
from ...linalg.arrays import Floats, Mask
from ...runtime.terminal import showing, working
from ..records import FittedModel
from .summaries import require_linear, summarised

_MOST_CELLS = 2e7  # of draws × rows; a larger panel uses a part of the draws, but no fewer than 200
_HAVING = {"area": ("area", "both", "random"), "period": ("period", "both")}


@showing("Finding effects")
def effects_table(fit: FittedModel, kind: str) -> pd.DataFrame:
    """The summary of each area's or each period's effect."""
    design, draws = fit.model.design, fit.draws
    if (panel := design.panel) is None:
        raise InputError("Only a panel has effects. Give the model panel=(area, period).")
    if panel.cells.effects not in _HAVING[choice("kind", kind, list(_HAVING))]:
        other = [name for name, effects in _HAVING.items() if panel.cells.effects in effects]
        raise InputError(
            f'A model with effects="{panel.cells.effects}" has no {kind} effects. Fit it with '
            f'effects="{kind}" or "both"' + (f', or ask for effects("{other[0]}").' if other else ".")
        )
    require_linear(fit, "effects()")
    if draws.imputed is None:
        draws = draws.thinned(max(_MOST_CELLS / len(design.y), 200))
    with working():
        draws = with_samples(fit.problem, draws, fit.generator())
        assert draws.imputed is not None
        unknowns = draws.imputed[:, len(fit.problem.regression.missing) :]
        seen = np.ones(len(panel.areas), dtype=bool)
        if not panel.cells.random_effects:
            unknowns, seen = _conventional(fit, panel, kind, -unknowns, draws.phi, draws.beta)
    labels = panel.areas if kind == "area" else panel.periods
    table = summarised(pd.DataFrame(unknowns, columns=labels[seen]), draws.chains).reindex(labels)
    if kind == "period":
        return table
    return by_area(
        design.table.iloc[panel.area_rows].set_axis(labels), {name: table[name].to_numpy() for name in table}
    )


def _conventional(
    fit: FittedModel, panel: Panel, kind: str, determined: Floats, phi: Floats, beta: Floats
) -> tuple[Floats, Mask]:
    """α = (I − ρW)·level − x̄β, averaged over each one's rows and centred: (S, seen), and `seen`.

    `determined` (S, ·) are the draws of the levels. x̄ was taken from the predictors and their lags.
    """
    cells, design, W = panel.cells, fit.model.design, fit.problem.process.W
    every = np.zeros((len(determined), sum(cells.shape)))
    every[:, cells.determined(fit.problem.known)[0]] = determined
    of_area, of_period = np.split(every, [cells.shape[0]], axis=1)
    codes, levels, removed = (
        (cells.area, of_area, panel.area_levels)
        if kind == "area"
        else (cells.period, of_period, panel.period_levels)
    )
    seen = np.bincount(codes, fit.problem.known) > 0
    # Only differences between levels are determined, and one that has no outcome stands at their mean.
    levels = (levels - levels[:, seen].mean(axis=1, keepdims=True)) * seen
    D = dummies(codes, len(seen))
    averaging = sparse.diags_array(1 / D.sum(axis=0)) @ D.T
    lagging, means = averaging @ W @ D, removed - removed[seen].mean(axis=0)
    lags = list(design.lags.values())
    means[:, lags] = lagging @ means[:, lags]
    effects = levels - beta @ means[:, fit.model.columns].T
    if fit.problem.process.specification.lag:
        effects -= fit.problem.process.blocks.of(phi, "lag") * (lagging @ levels.T).T
    return effects[:, seen] - effects[:, seen].mean(axis=1, keepdims=True), seen
