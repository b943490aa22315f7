"""The files of `--out` that have every area. A second process writes them, so this needs no SciPy."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..inputs.areas import geometry_of
from ..output.formats import write_layers, write_table
from ..output.panels import PanelView


class SameAreas:
    """Each model's table of the same rows. Shapes are most of the cost of sending one, so they go once."""

    def __init__(self, frames: Mapping[str, pd.DataFrame]) -> None:
        self.geometry, self._frames = geometry_of(next(iter(frames.values()))), dict(frames)
        if self.geometry is not None:
            self._frames = {name: pd.DataFrame(each).assign(geometry=0) for name, each in frames.items()}

    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables as they were given."""
        if self.geometry is None:
            return self._frames
        from geopandas import GeoDataFrame

        return {
            name: GeoDataFrame(each.assign(geometry=self.geometry)) for name, each in self._frames.items()
        }


def write_areas(
    tables: SameAreas, path: Path, mapped: SameAreas, threshold: float | None, view: PanelView | None
) -> None:
    """Write `tables` to `path`, and beside it a picture of the Pareto k in `mapped`."""
    from ..output.plots.overview import save_overview

    path.unlink(missing_ok=True)  # this may be the second attempt
    if path.suffix == ".csv":
        write_table(pd.concat(tables.frames(), names=["model"]), path)
    else:
        write_layers(tables.frames(), path)
    save_overview(mapped.frames(), threshold, path.with_name("pareto_k.png"), view)
