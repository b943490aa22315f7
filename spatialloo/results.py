"""The result of cross-validating one model."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from .analysis.records import ScoreSet
from .output import printouts
from .output.formats import write_table
from .output.panels import PanelView
from .output.views import scores_table, scores_view
from .runtime.terminal import showing

if TYPE_CHECKING:
    from folium import Map
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Loo:
    """Cross-validation scores for every area or panel row. Printing one gives its figures and a verdict."""

    _record: ScoreSet

    @property
    def pointwise(self) -> pd.DataFrame:
        """The scores and diagnostics of each row of the data, with its index, geometry and CRS."""
        return self._record.pointwise

    @property
    def method(self) -> str:
        """How the scores were made: ``"exact"``, ``"integrated"``, ``"psis"``, ``"reloo"`` or ``"refit"``."""
        return self._record.method

    @property
    def imputed(self) -> pd.DataFrame:
        """For each area that was refitted, a column of the sampler's draws of its outcome."""
        return self._record.imputed

    @property
    def elpd(self) -> float:
        """The expected log predictive density: the sum of the areas' scores. Higher is better."""
        return self._record.total("elpd")

    @property
    def se(self) -> float:
        """The standard error of `elpd`, treating areas as independent."""
        return self._record.se

    @property
    def p_loo(self) -> float:
        """The effective number of parameters; NaN without diagnostics."""
        return self._record.total("p_loo")

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write `pointwise` as CSV, GeoPackage, shapefile, GeoJSON or Parquet, by the path's suffix."""
        write_table(scores_table(self._record), path)

    @showing("Plotting")
    def plot(self, column: str = "pareto_k", *, period: object = None, ax: "Axes | None" = None) -> "Axes":
        """A map of a column of `pointwise`, or without geometry its values by area.

        In a panel it shows one `period`, or else each area's mean: for Pareto k, its worst.
        """
        from .output.plots.maps import plot_column

        threshold = self._record.threshold
        return plot_column(self.pointwise, column, self._panel, period=period, threshold=threshold, ax=ax)

    @showing("Plotting")
    def explore(self, column: str = "pareto_k", *, period: object = None) -> "Map":
        """A web map of a column of `pointwise`, for notebooks. It needs the `explore` extra."""
        from .output.plots.web import explore_column

        threshold = self._record.threshold
        return explore_column(self.pointwise, column, self._panel, period=period, threshold=threshold)

    @showing("Plotting")
    def plot_time(self, column: str = "elpd", *, ax: "Axes | None" = None) -> "Axes":
        """A panel's column by period: the mean (for Pareto k, the worst) and the spread among areas."""
        from .output.plots.periods import plot_time

        return plot_time(self.pointwise, column, self._panel, threshold=self._record.threshold, ax=ax)

    @showing("Plotting")
    def plot_k(self, *, ax: "Axes | None" = None) -> "Axes":
        """Pareto k by area, or by row in a panel."""
        from .output.plots.diagnostics import plot_k

        return plot_k(self.pointwise, self._panel, threshold=self._record.threshold, ax=ax)

    @showing("Plotting")
    def plot_pit(self, *, ax: "Axes | None" = None) -> "Axes":
        """Calibration: how far `pit` is from uniform."""
        from .output.plots.diagnostics import plot_pit

        return plot_pit(self.pointwise, self._panel, ax=ax)

    @showing("Plotting")
    def plot_psis(self, *, ax: "Axes | None" = None) -> "Axes":
        """The PSIS scores against the exact or refitted ones."""
        from .output.plots.diagnostics import plot_psis

        return plot_psis(self.pointwise, self._panel, method=self.method, ax=ax)

    @showing("Plotting")
    def plot_imputed(self, areas: Sequence[Hashable] | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """For refitted areas (by default four), the conditional density against the imputed draws."""
        from .output.plots.diagnostics import plot_imputed

        observed = self.pointwise["observed"]
        return plot_imputed(self.imputed, self._record.conditional, observed, areas, self._panel, ax=ax)

    @property
    def _panel(self) -> PanelView | None:
        return scores_view(self._record)

    def __repr__(self) -> str:
        return printouts.scores_text(self._record)

    def _repr_html_(self) -> str:
        return printouts.scores_card(self._record)
