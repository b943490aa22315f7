"""Compare models by their cross-validation scores."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from .analysis.estimates import side_by_side
from .analysis.ranking import rank
from .analysis.records import Ranking
from .errors import InputError, first_few
from .fit import Fit
from .inputs.areas import find_name
from .inputs.options import Seed, fixed_seed
from .models import Model
from .output import printouts
from .output.panels import PanelView
from .output.views import ranking_view
from .results import Loo
from .runtime import parallel
from .runtime.parallel import Workers
from .runtime.terminal import showing, working
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Models ranked by how well they predict. Printing one gives the table and a verdict."""

    _record: Ranking

    @property
    def table(self) -> pd.DataFrame:
        """One row for each model, best first.

        It has `elpd` and `se`; `elpd_diff` from the best and its `se_diff`; `p_worse`, the probability of
        predicting worse than the best; the stacking `weight`; `p_loo`; `n_flagged`; and
        `se_spatial`, the error of the difference that allows for dependence, on which `p_worse` rests.
        """
        return self._record.table

    @property
    def pointwise(self) -> pd.DataFrame:
        """Each area's score, one column for each model, with the data's index and geometry."""
        return self._record.pointwise

    def coefficients(self) -> Table:
        """The models side by side, best first, as ``sl.table`` sets them, scored on the areas compared."""
        with working():
            return Table(side_by_side.of_ranking(self._record))

    def to_html(self, path: str | PathLike[str]) -> None:
        """Write a report: one file that works offline."""
        from .output.report import write_report

        write_report(self._record, path)

    @showing("Plotting")
    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Each model's difference from the best, with its error."""
        from .output.plots.comparison import plot_differences

        return plot_differences(self.table, ax=ax)

    @showing("Plotting")
    def plot_coefficients(
        self, *, terms: str | Iterable[str] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """A forest plot of every model's `terms`: by default its slopes and spatial parameters."""
        from .output.plots.estimates.forest import plot_coefficients

        return plot_coefficients(side_by_side.coefficients_of(self._record), terms, ax=ax)

    @showing("Plotting")
    def plot_pointwise(self, a: str, b: str, *, ax: "Axes | None" = None) -> "Axes":
        """The areas' scores under model `a` against those under `b`."""
        from .output.plots.comparison import plot_pointwise

        return plot_pointwise(self.pointwise, self._model(a), self._model(b), self._panel, ax=ax)

    @showing("Plotting")
    def plot_difference(self, a: str, b: str, *, period: object = None, ax: "Axes | None" = None) -> "Axes":
        """A map of `a`'s score less `b`'s: positive where `a` predicts better.

        In a panel it shows one `period`, or else each area's mean.
        """
        from .output.plots.maps import plot_difference

        first, second = self._model(a), self._model(b)
        return plot_difference(self.pointwise, first, second, self._panel, period=period, ax=ax)

    @showing("Plotting")
    def plot_time(self, *, ax: "Axes | None" = None) -> "Axes":
        """In a panel, each model's difference from the best in each period. They add up to `elpd_diff`."""
        from .output.plots.periods import plot_differences_in_time

        return plot_differences_in_time(self.pointwise, list(self.table.index), self._panel, ax=ax)

    @property
    def _panel(self) -> PanelView | None:
        return ranking_view(self._record)

    def _model(self, name: str) -> Hashable:
        return find_name(name, self.table.index, "model")

    def __repr__(self) -> str:
        return printouts.ranking_text(self._record)

    def _repr_html_(self) -> str:
        return printouts.ranking_card(self._record)


def compare(
    models: Mapping[str, Loo | Fit | Model], *, seed: Seed = None, executor: Workers | None = None
) -> Comparison:
    """Rank models by cross-validation, pairing their scores area by area.

    Parameters
    ----------
    models
        Names, each with a `Loo`, a `Fit` or a model. Models are fitted first, and fits get ``.loo()``.
    seed
        For those fits.
    executor
        A ``concurrent.futures`` executor or a Dask client, which takes one model at a time.

    Examples
    --------
    >>> import spatialloo as sl
    >>> d = sl.datasets.load("columbus")
    >>> models = {"ols": sl.OLS(d.formula, d.data), "sem": sl.SEM(d.formula, d.data, d.weights)}
    >>> list(sl.compare(models, seed=1).table.index)
    ['sem', 'ols']
    """
    if not isinstance(models, Mapping) or not models:
        raise InputError(
            'compare takes a dict of names and results, such as {"lag": sar.loo(), "error": sem.loo()}.'
        )
    if odd := [name for name, entry in models.items() if not isinstance(entry, Loo | Fit | Model)]:
        raise InputError(
            f"Each entry must be a Loo, a Fit or a model, which these are not: {first_few(odd)}."
        )
    if "geometry" in models:
        raise InputError(
            'A model cannot be called "geometry", which is the name of the map\'s column. Rename it.'
        )
    seed = None if seed is None else fixed_seed(seed)
    with working(executor) as notes:
        pending = {name: entry for name, entry in models.items() if not isinstance(entry, Loo)}
        done = dict(zip(pending, parallel.run_whole(_score, seed, list(pending.values())), strict=True))
        loos = {name: entry if isinstance(entry, Loo) else done[name] for name, entry in models.items()}
        return Comparison(rank({name: loo._record for name, loo in loos.items()}, notes))  # noqa: SLF001


def _score(seed: int | None, entry: Fit | Model) -> Loo:
    return entry.loo(seed=seed) if isinstance(entry, Fit) else entry.fit(seed=seed).loo()
