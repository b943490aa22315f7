"""A fitted model, and the questions that follow a fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

import pandas as pd

from .analysis import validation
from .analysis.estimates import side_by_side, summaries
from .analysis.estimates.effects import effects_table
from .analysis.estimates.impacts import impacts_table
from .analysis.estimates.predictions import new_predictions, predictions
from .analysis.estimates.residuals import fitted_table, moran_check, tests_table
from .analysis.estimates.scenarios import scenario_table
from .analysis.records import FittedModel
from .inputs.options import Seed
from .linalg.arrays import Floats
from .output import arviz, printouts
from .output.views import view_of
from .results import Loo
from .runtime.parallel import Workers
from .runtime.terminal import showing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataTree

ModelType = TypeVar("ModelType")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Generic[ModelType]):
    """The posterior of a model. Made by ``model.fit()`` and ``model.from_draws()``."""

    model: ModelType
    _record: FittedModel

    @cached_property
    def draws(self) -> pd.DataFrame:
        """One row for each draw and one column for each parameter. Chains follow one another."""
        return summaries.draws_table(self._record)

    def summary(self) -> pd.DataFrame:
        """Each parameter's mean, sd, median and 95% interval, and for Markov chains `ess` and `r_hat`."""
        return summaries.summary(self._record)

    def log_likelihood(self) -> Floats:
        """log p(yᵢ | y₋ᵢ, θ) as draws × rows of the data, NaN where an area has no score."""
        return summaries.log_likelihood(self._record)

    def loo(
        self,
        method: str | None = None,
        *,
        diagnostics: bool = True,
        max_refits: int = validation.MOST_REFITS,
        seed: Seed = None,
        executor: Workers | None = None,
    ) -> Loo:
        """Leave-one-out cross-validation: log p(yᵢ | y₋ᵢ) for every area.

        Parameters
        ----------
        method
            ``"exact"``, the default for normal and student fits made here; ``"psis"``, the default for
            imported draws; ``"reloo"``, PSIS with flagged areas done again properly, the default for
            robust fits; or ``"refit"``, one sampler run for each area. Where `sigma` has too many terms for
            a grid, ``"exact"`` gives way to ``"integrated"``, the same sums on sampled nodes.
        diagnostics
            False skips the pass over draws × areas, where the method can do without, and with it Pareto k.
        max_refits
            The most flagged areas that ``"reloo"`` does again, worst first.
        """
        return Loo(validation.leave_one_out(self._record, method, diagnostics, max_refits, seed, executor))

    def cross_validate(self, groups: object, *, seed: Seed = None, executor: Workers | None = None) -> Loo:
        """log p(yᵢ | y outside i's group): how well the model predicts a region that it has not seen.

        `groups` is a column name, one label for each row, a number of spatial blocks, or ``"neighbors"``.
        """
        return Loo(validation.leave_groups_out(self._record, groups, seed, executor))

    def impacts(self, *, by: str = "column", terms: str | Iterable[str] | None = None) -> pd.DataFrame:
        """The average direct, indirect and total effect of each predictor, with the summary's columns.

        Parameters
        ----------
        by
            ``"column"`` changes one column of the model at a time. ``"variable"`` gives each numeric
            variable's average marginal effect, through all its powers, logarithms and interactions.
        terms
            Those to keep, by name.
        """
        return impacts_table(self._record, by, terms)

    def scenario(self, changed: object) -> pd.DataFrame:
        """The change in each area's expected outcome, if the same rows had the predictors in `changed`."""
        return scenario_table(self._record, changed)

    def fitted(self) -> pd.DataFrame:
        """By row: `fitted`, the mean from the predictors and any effects, and the `innovation`."""
        return fitted_table(self._record)

    def tests(self) -> pd.DataFrame:
        """For OLS and SLX: Moran's I, the Lagrange multiplier tests, and the Breusch–Pagan test."""
        return tests_table(self._record)

    def predict(self, new: object = None) -> pd.DataFrame:
        """The mean, sd and 95% interval of each missing outcome, given all the observed ones.

        With `new`, a frame or a file of other locations, it predicts those as if they had been rows with
        missing outcomes. The weights, which must have been given by name, are built again with them, and
        the posterior is integrated again. Transformations such as ``scale(x)`` keep what they learnt.
        """
        return predictions(self._record) if new is None else new_predictions(self._record, new)

    def effects(self, kind: str = "area") -> pd.DataFrame:
        """A panel's ``"area"`` or ``"period"`` effects, with the summary's columns and any geometry."""
        return effects_table(self._record, kind)

    def moran(self) -> pd.Series:
        """Moran's I of the innovations, and the share of replicates from the model that reach it.

        A `p_value` near 0 says that positive dependence is left over, and one near 1, negative.
        """
        return moran_check(self._record)

    def to_datatree(self) -> "DataTree":
        """An ArviZ tree with `posterior`, `log_likelihood` and `observed_data`, for the scored areas."""
        return arviz.to_datatree(self._record)

    @showing("Plotting")
    def plot(self, *, terms: str | Iterable[str] | None = None, ax: "Axes | None" = None) -> "Axes":
        """The posterior distribution of the parameters named in `terms`, or by default of up to twelve."""
        from .output.plots.estimates.posterior import plot_posterior

        return plot_posterior(summaries.draws_table(self._record), terms, ax=ax)

    @showing("Plotting")
    def plot_impacts(
        self, *, by: str | None = None, terms: str | Iterable[str] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """A forest plot of `impacts`. By default it is by variable if any enters several terms."""
        from .output.plots.estimates.forest import plot_impacts

        by = side_by_side.impact_unit([self._record]) if by is None else by
        impacts = impacts_table(self._record, by, terms)
        return plot_impacts(impacts, by, side_by_side.spills(self._record.model), ax=ax)

    @showing("Plotting")
    def plot_scenario(self, changed: object, *, period: object = None, ax: "Axes | None" = None) -> "Axes":
        """A map of the mean of `scenario`. In a panel it shows one `period`, or else each area's mean."""
        from .output.plots.estimates.scenario import plot_scenario

        design, table = self._record.model.design, scenario_table(self._record, changed)
        return plot_scenario(table, design.outcome, view_of(design), period=period, ax=ax)

    def __repr__(self) -> str:
        return printouts.fit_text(self._record)

    def _repr_html_(self) -> str:
        return printouts.fit_card(self._record)
