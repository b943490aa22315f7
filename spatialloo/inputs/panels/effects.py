"""The effects that a panel may have, and a formula's columns less their levels."""

from dataclasses import replace

import numpy as np

from ...constants import EFFECTS
from ...errors import InputError, counted, first_few, warn
from ...inference.model.cells import Cells
from ...linalg.arrays import Floats, Mask
from ..formulas.parsing import Formula
from ..formulas.rank import redundant_columns
from ..formulas.terms import Columns
from ..options import choice
from .panel import Panel


def check_effects(panel: object, effects: object, serial: object, *, conditional: bool) -> None:
    """Refuse an `effects` or `serial` that the model cannot have. `conditional` is true for CAR."""
    if not isinstance(serial, bool | np.bool_):
        raise InputError(f"serial must be True or False, not {serial!r}.")
    if panel is None:
        if effects is not None or serial:
            raise InputError(
                f"{'serial=' if effects is None else 'effects='} is for panels. Name the area's and the "
                'period\'s columns too, as in panel=("state", "year"), or leave it out.'
            )
        return
    if effects is not None:
        choice("effects", effects, EFFECTS)
    if conditional and effects == "random":
        raise InputError('CAR has no innovations to give random effects. Use SEM, or effects="area".')
    if conditional and serial:
        raise InputError("CAR has no innovations to make serially correlated. Use SEM, or leave out serial=.")


def require_every_row(panel: Panel) -> None:
    """Refuse random effects in a spatial model of an unbalanced panel."""
    cells, (N, T) = panel.cells, panel.cells.shape
    if cells.effects == "random" and not cells.complete:
        short = panel.areas[np.bincount(cells.area) < T]
        raise InputError(
            f"Random effects in a spatial model need every area in every period, but this panel lacks "
            f"{counted(N * T - len(cells.area), 'row')}, absent or dropped, of {first_few(short)}. When a "
            "neighbour drops out its effect leaves the lag, which biases the dependence. Use "
            'effects="area", or keep only the areas that have every period.'
        )


def has_levels(cells: Cells) -> bool:
    """Whether the panel's effects give each area, or each period, a level with a flat prior."""
    return cells.area_levels or cells.period_levels


def name_levels(cells: Cells) -> str:
    """The panel's levels, for a message: "the area effects"."""
    return f"the {'area and period' if cells.effects == 'both' else cells.effects} effects"


def split_levels(cells: Cells, values: Floats, known: Mask | None = None) -> tuple[Floats, Floats, Floats]:
    """The values (n, c) less their levels, and the levels (N, c) and (T, c), accurate at any origin."""
    origin = (values if known is None else values[known]).mean(axis=0)
    centred = values - origin
    of_area, of_period = cells.levels(centred, known)
    left = centred - of_area[cells.area] - of_period[cells.period]
    return (left, of_area + origin, of_period) if cells.area_levels else (left, of_area, of_period + origin)


def rounding_of(values: Floats) -> Floats:
    """(c,) how much of an entry of each column (n, c) can be left by rounding when its levels are taken."""
    return 8 * np.finfo(float).eps * np.abs(values).max(axis=0) + 1e-12 * np.ptp(values, axis=0)


def without_dummies(formula: Formula, panel: Panel) -> Formula:
    """`formula` without the terms of the area alone, or the period, whose columns need never be made."""
    levels = (panel.cells.area_levels, panel.cells.period_levels)
    absorbed = [(name,) for name, has in zip(panel.names, levels, strict=True) if has]
    reads = formula.reads
    terms = {t: f for t, f in formula.terms.items() if reads.get(t) not in absorbed or "row_sum" in t}
    # With an intercept, categories are coded as contrasts.
    return replace(formula, terms={"1": (), **terms}) if absorbed else formula


def _absorbed(columns: Columns, left: Floats, rounding: Floats) -> Mask:
    """The columns that the levels hold, alone or with others that code the same categories."""
    absorbed = np.abs(left).max(axis=0) <= rounding
    for block in np.flatnonzero(np.bincount(columns.blocks) > 1):
        if len(own := np.flatnonzero((columns.blocks == block) & ~absorbed)) > 1:
            redundant = redundant_columns(left[:, own], intercept=False, rounding=rounding[own])
            absorbed[own[list(redundant)]] = True
    return absorbed


def less_levels(columns: Columns, formula: Formula, panel: Panel) -> tuple[Columns, Panel, Floats]:
    """Take a panel's levels out of a formula's columns.

    Returns the columns that are left, the panel with their levels, and each one's `rounding_of`.
    """
    left, of_area, of_period = split_levels(panel.cells, columns.X)
    rounding = rounding_of(columns.X)
    absorbed = _absorbed(columns, left, rounding)
    stay = np.flatnonzero(~absorbed)
    terms = [columns.terms[j] for j in stay]
    gone = [term for term in formula.terms if term != "1" and term not in terms]
    gone += [columns.names[j] for j in np.flatnonzero(absorbed) if columns.terms[j] in terms]
    if gone:
        warn(
            f"Dropped what {name_levels(panel.cells)} absorb, which leaves nothing to estimate it from: "
            f'{first_few(gone, 10)}. Remove it from the formula, or keep it with effects="random" or "none".'
        )
    kept = Columns(
        X=left[:, stay],
        names=[columns.names[j] for j in stay],
        terms=terms,
        categorical=columns.categorical & set(terms),
        levels=columns.levels[:, stay],
        blocks=columns.blocks[stay],
        positions=columns.positions[stay],
    )
    return (
        kept,
        replace(panel, area_levels=of_area[:, stay], period_levels=of_period[:, stay]),
        rounding[stay],
    )
