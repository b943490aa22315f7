"""A map of what a scenario changes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...panels import PanelView, chosen_period
from ..maps import plot_values
from ..scales import change_scale, floats
from ..shapes import shapes_of
from ..text import name_of


def plot_scenario(
    table: pd.DataFrame,
    outcome: str,
    view: PanelView | None,
    *,
    period: object = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean change in each area's expected outcome: in one period, or else over all."""
    values, chosen = floats(table["mean"]), chosen_period(view, period)
    title = f"Change in\n{name_of(outcome, 22)}"
    scale = change_scale(title, view.of_areas("mean", values) if view and chosen is None else values)
    if view:
        table, values = view.places(table), view.of_areas("mean", values, chosen)
        scale = replace(scale, title=f"{title}\n{name_of(view.caption('mean', chosen), 30)}")
    return plot_values(table.index, shapes_of(table), values, scale, np.empty(0, dtype=np.intp), ax)
