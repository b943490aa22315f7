"""The result of cross-validating one model."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import verdicts
from .errors import Note
from .linalg.arrays import Indices
from .output import refuse_overwrite, write_table
from .tables import standard_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class Loo:
    """Cross-validation scores for every area. Printing one gives its figures and a verdict.

    Attributes
    ----------
    pointwise
        One row for each row of the data, with its index, geometry and CRS.
    method
        ``"exact"``, ``"psis"``, ``"reloo"`` or ``"refit"``.
    imputed
        For each area that was refitted, a column of the sampler's draws of its outcome.
    """

    pointwise: pd.DataFrame
    method: str
    imputed: pd.DataFrame = field(default_factory=pd.DataFrame)
    _conditional: pd.DataFrame = field(
        default_factory=pd.DataFrame
    )  # draws from p(yᵢ | y₋ᵢ, θ), like `imputed`
    _threshold: float | None = None  # of Pareto k; None without diagnostics
    _unreliable: tuple[Hashable, ...] = ()  # flagged areas whose score is still the PSIS one
    _scheme: str | None = None  # how areas were grouped; None for leave-one-out
    _company: Indices | None = None  # identifies the areas held out with each one
    _fit: "Fit | None" = None
    _notes: tuple[Note, ...] = ()

    @property
    def elpd(self) -> float:
        """The expected log predictive density: the sum of the areas' scores. Higher is better."""
        return float(self.pointwise["elpd"].sum(min_count=1))

    @property
    def se(self) -> float:
        """Its standard error, treating areas as independent."""
        return standard_error(self.pointwise["elpd"].dropna().to_numpy())

    @property
    def p_loo(self) -> float:
        """The effective number of parameters; NaN without diagnostics."""
        return float(self.pointwise["p_loo"].sum(min_count=1))

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write `pointwise` as CSV, GeoPackage, shapefile, GeoJSON or Parquet, by the path's suffix."""
        refuse_overwrite(path, self._sources)
        write_table(self.pointwise, path)

    @property
    def _sources(self) -> tuple[Any, ...]:
        return self._fit.model._design.sources if self._fit else ()

    def plot(self, column: str = "pareto_k", *, ax: "Axes | None" = None) -> "Axes":
        """A map of a column of `pointwise`, or without geometry its values by area."""
        from .plots.maps import plot_column

        return plot_column(self.pointwise, column, threshold=self._threshold, ax=ax)

    def explore(self, column: str = "pareto_k") -> Any:
        """A web map of a column, for notebooks. It needs the `explore` extra."""
        from .plots.web import explore_column

        return explore_column(self.pointwise, column, threshold=self._threshold)

    def plot_k(self, *, ax: "Axes | None" = None) -> "Axes":
        """Pareto k by area."""
        from .plots.diagnostics import plot_k

        return plot_k(self.pointwise, threshold=self._threshold, ax=ax)

    def plot_pit(self, *, ax: "Axes | None" = None) -> "Axes":
        """Calibration: how far `pit` is from uniform."""
        from .plots.diagnostics import plot_pit

        return plot_pit(self.pointwise, ax=ax)

    def plot_psis(self, *, ax: "Axes | None" = None) -> "Axes":
        """The PSIS scores against the exact or refitted ones."""
        from .plots.diagnostics import plot_psis

        return plot_psis(self.pointwise, method=self.method, ax=ax)

    def plot_imputed(self, areas: Sequence[Hashable] | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """For refitted areas (by default four), the conditional density against the imputed draws."""
        from .plots.diagnostics import plot_imputed

        return plot_imputed(self.imputed, self._conditional, self.pointwise["observed"], areas, ax=ax)

    def _figures(self) -> dict[str, float]:
        figures = {"elpd": self.elpd, "se": self.se, "p_loo": self.p_loo}
        return {name: value for name, value in figures.items() if np.isfinite(value)}

    def __repr__(self) -> str:
        figures = "".join(f"  {name:<6}{value:>10.1f}\n" for name, value in self._figures().items())
        return "\n".join([verdicts.heading(self), "", figures, *verdicts.of_loo(self)])

    def _repr_html_(self) -> str:
        from .plots.notebook import card

        return card(verdicts.heading(self), pd.DataFrame(self._figures(), index=[""]), verdicts.of_loo(self))
