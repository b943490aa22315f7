"""One picture of Pareto k for all the models of a run."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...errors import counted
from ...runtime.terminal import showing
from ..panels import PanelView
from .axes import MOST_LABELS, VERBATIM
from .maps import draw_values, legend_handles, map_size
from .scales import flags_of, floats, pareto_scale
from .shapes import shapes_of
from .text import name_of

_TITLE, _LEGEND = 0.55, 0.7  # inches


def overview(
    frames: Mapping[str, pd.DataFrame], threshold: float | None, view: PanelView | None = None
) -> Figure:
    """A subplot for each model's `pointwise`, under one legend. All have the same rows."""
    scale = pareto_scale(threshold)
    if view:
        frames = {name: view.area_table(frame, ["pareto_k", "flagged"]) for name, frame in frames.items()}
        scale = replace(scale, title=f"{scale.title}\n{view.caption('pareto_k')}")
    shapes = shapes_of(next(iter(frames.values())))
    columns = len(frames) if len(frames) <= 3 else int(np.ceil(np.sqrt(len(frames))))
    rows = -(-len(frames) // columns)
    width, height = map_size(shapes, float(np.clip(12 / columns, 2.8, 6)))
    # Laid out here, in inches: a layout engine is slow with many subplots, and moves them after labelling.
    left, below = (0.1, 0.2 if shapes.metres else 0.05) if shapes else (0.8, 0.6)
    cell = np.array([left + width + 0.2, below + height + _TITLE])
    size = np.maximum(cell * [columns, rows] + [0, _LEGEND], [7.5, 0])
    indent = (size[0] - columns * cell[0]) / 2 + left
    # Not through pyplot, which would want a display and would keep the figure alive.
    figure, missing = Figure(tuple(size)), False
    for place, (name, frame) in enumerate(frames.items()):
        row, column = divmod(place, columns)
        box = indent + column * cell[0], size[1] - (row + 1) * cell[1] + below, width, height
        ax = figure.add_axes(tuple(box / np.tile(size, 2)))
        k, flagged = floats(frame["pareto_k"]), flags_of(frame)
        missing |= bool(np.isnan(k).any())
        draw_values(ax, frame.index, shapes, k, scale, flagged, MOST_LABELS if columns <= 3 else 3)
        flags = f"{counted(len(flagged))} flagged" if len(flagged) else "no area flagged"
        ax.set_title(f"{name_of(name, int(width * 11))}\n{flags}", fontsize="medium", **VERBATIM)
    handles = legend_handles(scale, shapes, missing)
    count = len(scale.colors)
    handles[:count] = handles[:count][::-1]
    title = scale.title.replace("\n", ", ")
    figure.legend(handles=handles, title=title, loc="lower center", ncols=len(handles), frameon=False)
    return figure


@showing("Plotting")
def save_overview(
    frames: Mapping[str, pd.DataFrame],
    threshold: float | None,
    path: str | PathLike[str],
    view: PanelView | None = None,
) -> None:
    """Write `overview` as a PNG file."""
    overview(frames, threshold, view).savefig(path, format="png", dpi=150, facecolor="white")
