"""How the model's columns move with each numeric variable, row by row."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ...errors import InputError
from ...inputs.design import Design
from ...inputs.replaying import Replay, numeric_variables, stepwise_variables
from ...linalg.arrays import Floats


def variable_slopes(design: Design) -> dict[Hashable, Floats | None]:
    """The derivative (N, K) of each column in each numeric variable. The lagged columns' mean nothing.

    It is None where there is none, as for rank(x), for x beside C(x), and for sqrt(x) at zero.
    """
    replay, found = Replay(design), dict[Hashable, Floats | None]()
    stepwise = stepwise_variables(design)
    for name, values in numeric_variables(design).items():
        try:
            slopes, finer = (
                _differences(design, replay, name, values, size, name in stepwise) for size in (1e-5, 1e-6)
            )
        except InputError:
            found[name] = None
        else:
            infinite = np.abs(finer).max(axis=0) > 1.2 * np.abs(slopes).max(axis=0)
            noise = np.abs(finer).max(axis=0) * values[design.kept].std() < 1e-4 * np.ptp(design.X, axis=0)
            infinite[list(design.lags.values())] = False
            found[name] = None if (infinite & ~noise).any() else slopes
    return found


def _differences(
    design: Design, replay: Replay, name: Hashable, values: Floats, size: float, stepped: bool
) -> Floats:
    """Central differences, which stay within the variable's range.

    Where a step lies between their two ends, the side without the step counts.
    """
    own = values[design.kept]
    step = size * np.clip(np.abs(values), 1e-3 * own.std(), own.std())
    ends = [np.clip(values + sign * step, own.min(), own.max()) for sign in (1, 0, -1)]
    up, down = (replay.change(_with(design.table, name, end)) for end in ends[::2])
    ahead, behind = ((first - second)[design.kept, None] for first, second in (ends[:2], ends[1:]))
    with np.errstate(divide="ignore", invalid="ignore"):
        central = np.nan_to_num((up - down) / (ahead + behind))
        if not stepped:
            return central
        sides = np.array([up / ahead, -down / behind])
    # What covers a hundredth of a column's range in so short a distance is a step.
    sides[np.abs(sides) * (ahead + behind) > 0.01 * np.ptp(design.X, axis=0)] = np.nan
    return np.where(np.isnan(sides).any(axis=0), np.nan_to_num(np.fmin(*sides)), central)


def _with(table: pd.DataFrame, name: Hashable, values: Floats) -> pd.DataFrame:
    """A column hides a level of the index that has its name."""
    changed = table.copy(deep=False)
    changed[name] = values
    return changed
