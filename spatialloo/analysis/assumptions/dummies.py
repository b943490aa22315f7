"""Notice a panel's formula that gives areas or periods their levels, which is the job of `effects`."""

import numpy as np

from ...errors import first_few, warn
from ...inputs.design import Design
from ...linalg.arrays import Floats, Indices


def _dummy_columns(X: Floats, codes: Indices) -> Indices:
    """The columns that depend on the `codes` alone, if they give most of the codes a level of their own."""
    size, spans = codes.max() + 1, np.ptp(X, axis=0)
    member = np.empty(size, np.intp)
    member[codes] = np.arange(len(codes))
    common = np.flatnonzero((np.abs(X - X[member[codes]]).max(axis=0) <= 1e-9 * spans) & (spans > 0))
    if len(common) >= size - 1:
        return common
    values = X[member][:, common]
    ends = np.minimum(values - values.min(axis=0), values.max(axis=0) - values) <= 1e-9 * spans[common]
    dummies = common[ends.all(axis=0)]
    return dummies if len(dummies) > max(2, size / 2) else dummies[:0]


def warn_of_dummies(design: Design) -> None:
    """Warn of dummies for a panel's areas or periods, however they are written or named."""
    panel, own = design.panel, len(design.recipe.positions)
    if panel is None or not own:
        return
    cells = panel.cells
    if own < min(cells.shape) / 2:
        return
    X = design.X[:, :own] + panel.area_levels[cells.area, :own] + panel.period_levels[cells.period, :own]
    of_areas, of_periods = (_dummy_columns(X, codes) for codes in (cells.area, cells.period))
    roles = [role for role, found in (("areas", of_areas), ("periods", of_periods)) if len(found)]
    if not roles:
        return
    areas = len(of_areas) or cells.area_levels or cells.random_effects
    periods = len(of_periods) or cells.period_levels
    effects = "both" if areas and periods else "area" if areas else "period"
    terms = dict.fromkeys(design.terms[j] for j in (*of_areas, *of_periods))
    warn(
        f"The formula gives the panel's {' and '.join(roles)} levels of their own, through "
        f"{first_few(terms)}. As predictors, such dummies can bias the spatial dependence and narrow its "
        f'interval. Remove them, and use effects="{effects}" (--effects {effects}).'
    )
