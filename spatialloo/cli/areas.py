"""The files of `--out` that have every area. A second process writes them, so this needs no SciPy."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..output.formats import write_layers, write_table
from ..output.panels import PanelView

Frames = Mapping[str, pd.DataFrame]  # by model


def write_areas(
    frames: Frames, path: Path, mapped: Frames, threshold: float | None, view: PanelView | None
) -> None:
    """`frames` at `path`, and beside it the map of Pareto k in `mapped`."""
    from ..output.plots.overview import save_overview

    path.unlink(missing_ok=True)  # this may be the second attempt
    if path.suffix == ".csv":
        write_table(pd.concat(frames, names=["model"]), path)
    else:
        write_layers(frames, path)
    save_overview(mapped, threshold, path.with_name("pareto_k.png"), view)
