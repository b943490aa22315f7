"""One picture of Pareto k for all the models of a run."""

from collections.abc import Mapping
from os import PathLike

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..errors import counted
from .axes import MOST_LABELS, VERBATIM
from .maps import draw_values, legend_handles, panel_size
from .scales import flags_of, floats, pareto_scale
from .shapes import shapes_of
from .text import name_of


def overview(frames: Mapping[str, pd.DataFrame], threshold: float | None) -> Figure:
    """A panel for each model's `pointwise`, under one legend. All have the same rows."""
    shapes, scale = shapes_of(next(iter(frames.values()))), pareto_scale(threshold)
    columns = len(frames) if len(frames) <= 3 else int(np.ceil(np.sqrt(len(frames))))
    rows = -(-len(frames) // columns)
    width, height = panel_size(shapes, float(np.clip(12 / columns, 2.8, 6)))
    # Not through pyplot, which would want a display and would keep the figure alive.
    figure = Figure((max(columns * width, 6.5), rows * (height + 0.45) + 0.7), layout="constrained")
    missing = False
    for place, (name, frame) in enumerate(frames.items(), 1):
        ax = figure.add_subplot(rows, columns, place)
        k, flagged = floats(frame["pareto_k"]), flags_of(frame)
        missing |= bool(np.isnan(k).any())
        draw_values(ax, frame.index, shapes, k, scale, flagged, MOST_LABELS if columns <= 3 else 3)
        flags = f"{counted(len(flagged))} flagged" if len(flagged) else "no area flagged"
        ax.set_title(f"{name_of(name, int(width * 11))}\n{flags}", fontsize="medium", **VERBATIM)
    handles = legend_handles(scale, shapes, missing)
    count = len(scale.colors)
    handles[:count] = handles[:count][::-1]
    figure.legend(
        handles=handles, title=scale.title, loc="outside lower center", ncols=len(handles), frameon=False
    )
    return figure


def save_overview(
    frames: Mapping[str, pd.DataFrame], threshold: float | None, path: str | PathLike[str]
) -> None:
    """Write `overview` as a PNG file."""
    overview(frames, threshold).savefig(path, format="png", dpi=150, facecolor="white")
