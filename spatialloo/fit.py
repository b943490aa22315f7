"""A fitted model, and the questions that follow a fit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import exchange, validation
from .crossval import streaming
from .crossval.robust import central_spread
from .errors import AccuracyWarning, InputError, Note, counted, first_few, warn
from .inference import convergence, gibbs, sampling
from .inference.impacts import impacts
from .inference.imputation import with_samples
from .inference.moran import moran
from .inference.posterior import Posterior, integrate
from .inference.predictive import mixtures
from .inference.problem import Draws, Problem
from .inputs.draws import import_draws
from .inputs.options import Seed
from .linalg import memory
from .linalg.arrays import Floats
from .results import Loo
from .tables import by_area, summarise
from .terminal import working

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .models import Model


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior of a model. Made by ``model.fit()`` and ``model.from_draws()``."""

    model: "Model"
    _problem: Problem
    _draws: Draws
    _seed: int
    _imported: bool = False
    _posterior: Posterior | None = None  # for fits by quadrature
    _notes: tuple[Note, ...] = field(default=())

    @cached_property
    def draws(self) -> pd.DataFrame:
        """One row for each draw and one column for each parameter. Chains follow one another."""
        return self._table()

    def _table(self) -> pd.DataFrame:
        values = self._draws.values()
        return pd.DataFrame(values, columns=self.model._parameters[-values.shape[1] :])

    def summary(self) -> pd.DataFrame:
        """Each parameter's mean, sd, median and 95% interval, and for Markov chains `ess` and `r_hat`."""
        return self._summarise(self._table())

    def _summarise(self, draws: pd.DataFrame) -> pd.DataFrame:
        table = summarise(draws)
        if self._draws.chains and len(draws) >= 4 * self._draws.chains and len(table):
            chains = draws.to_numpy().T.reshape(len(table), self._draws.chains, -1)
            table["ess"], table["r_hat"] = convergence.bulk_size(chains), convergence.r_hat(chains)
        return table

    def log_likelihood(self) -> Floats:
        """log p(yᵢ | y₋ᵢ, θ) as draws × rows of the data, NaN where an area has no score."""
        design = self.model._design
        shape = len(self._draws), len(design.table)
        work = f"A log-likelihood of {counted(shape[0], 'draw')} × {counted(shape[1])}"
        memory.require(8.0 * shape[0] * shape[1], work, "fit.loo() never holds it whole; or use fewer draws.")
        values = np.full(shape, np.nan)
        with working():
            streaming.log_likelihood(self._problem, self._draws, values, design.kept)
        return values

    def loo(
        self,
        method: str | None = None,
        *,
        diagnostics: bool = True,
        max_refits: int = 20,
        seed: Seed = None,
        executor: Any = None,
    ) -> Loo:
        """Leave-one-out cross-validation: log p(yᵢ | y₋ᵢ) for every area.

        Parameters
        ----------
        method
            ``"exact"``, the default for normal and student fits made here; ``"psis"``, the default for
            imported draws; ``"reloo"``, PSIS with flagged areas done again properly, the default for
            robust fits; or ``"refit"``, one sampler run for each area.
        diagnostics
            False skips the pass over draws × areas, where the method can do without, and with it Pareto k.
        max_refits
            The most flagged areas that ``"reloo"`` does again, worst first.
        """
        return validation.leave_one_out(self, method, diagnostics, max_refits, seed, executor)

    def cross_validate(self, groups: Any, *, seed: Seed = None, executor: Any = None) -> Loo:
        """log p(yᵢ | y outside i's group): how well the model predicts a region that it has not seen.

        `groups` is a column name, one label for each row, a number of spatial blocks, or ``"neighbors"``.
        """
        return validation.leave_groups_out(self, groups, seed, executor)

    def impacts(self) -> pd.DataFrame:
        """The average direct, indirect and total effect of each predictor, with the summary's columns."""
        self._require_linear("impacts()")
        design, beta = self.model._design, np.zeros((len(self._draws), len(self.model._design.names) + 1))
        beta[:, self.model._columns] = self._draws.beta
        own = [
            j
            for j in self.model._columns.tolist()
            if design.names[j] != "Intercept" and j not in design.lags.values()
        ]
        lagged = beta[:, [design.lags.get(j, -1) for j in own]]  # the spare last column is zero
        with working():
            direct, total = impacts(self._problem.process, self._draws.phi, beta[:, own], lagged)
        levels = [design.names[j] for j in own], ["direct", "indirect", "total"]
        effects = np.stack([direct, total - direct, total], axis=2).reshape(len(beta), -1)
        index = pd.MultiIndex(levels, np.indices((len(own), 3)).reshape(2, -1), names=["term", "effect"])
        return self._summarise(pd.DataFrame(effects, columns=index))

    def predict(self) -> pd.DataFrame:
        """The mean, sd and 95% interval of each missing outcome, given all the observed ones."""
        problem, missing = self._problem, np.flatnonzero(~self._problem.known)
        table = np.empty((4, len(missing)))
        with working():
            if len(missing) and self._posterior:
                for part, mixture in mixtures(self._posterior):
                    table[:, part] = *mixture.moments(), mixture.quantile(0.025), mixture.quantile(0.975)
            elif (samples := with_samples(problem, self._draws, self._rng()).imputed) is not None:
                even = np.full(samples.T.shape, 1 / len(samples))
                spread = central_spread(samples.T, even) if problem.robust else samples.std(axis=0, ddof=1)
                table[:] = samples.mean(axis=0), spread, *np.quantile(samples, [0.025, 0.975], axis=0)
        table[:, np.isin(missing, self.model._unpredicted)] = np.nan
        design = self.model._design
        columns = dict(zip(("mean", "sd", "lower", "upper"), table, strict=True))
        return by_area(design.table.iloc[design.kept[missing]], columns)

    def moran(self) -> pd.Series:
        """Moran's I of the innovations, and the share of replicates from the model that reach it.

        A `p_value` near 0 says that positive dependence is left over, and one near 1, negative.
        """
        if self.model._design.W is None:
            raise InputError('Moran\'s I needs weights. Give the model some, such as "queen".')
        with working():
            observed, replicated = moran(self._problem, self._draws, self._rng())
        values = *np.quantile(observed, [0.5, 0.025, 0.975]), np.mean(replicated >= observed)
        return pd.Series(values, ["median", "lower", "upper", "p_value"], name="Moran's I")

    def to_datatree(self) -> Any:
        """An ArviZ tree with `posterior`, `log_likelihood` and `observed_data`, for the scored areas."""
        return exchange.to_datatree(self)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The posterior distribution of each parameter."""
        from .plots.posterior import plot_posterior

        return plot_posterior(self._table(), ax=ax)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self._seed, 1])

    def _require_linear(self, what: str) -> None:
        if self._draws.eta is not None:
            raise InputError(
                f"{what} needs the model's own linear predictor, but these draws came with eta. Use "
                'loo("psis"), or import the coefficients instead.'
            )

    @property
    def _title(self) -> str:
        return f"{self.model._name}, {self.model.family}"

    def _heading(self) -> str:
        source = "imported" if self._imported else "Gibbs" if self._draws.chains else "independent"
        draws = counted(len(self._draws), f"{source} draw")
        return f"{self._title}: {self.model.formula}\n{counted(len(self.model._labels))}, {draws}"

    def _shown(self) -> pd.DataFrame:
        # Medians and intervals: an error model's intercept has tails too heavy for a mean to say much.
        return self.summary().drop(columns=["mean", "sd"])

    def __repr__(self) -> str:
        formats = {"ess": "{:.0f}".format, "r_hat": "{:.3f}".format}
        table = self._shown().to_string(float_format="{:.4g}".format, formatters=formats)
        return f"{self._heading()}\n\n{table}"

    def _repr_html_(self) -> str:
        from .plots.notebook import card

        return card(self._heading(), self._shown(), [])


def fit_model(model: "Model", count: int, seed: int, executor: Any) -> Fit:
    """Fit by quadrature, or by Gibbs sampling if the family is robust."""
    problem, rng = model._problem, np.random.default_rng(seed)
    memory.require(40.0 * count * len(model._parameters), counted(count, "draw"), "Ask for fewer.")
    with working(executor) as notes:
        if problem.robust:
            posterior, draws = None, gibbs.sample(problem, count, rng)
            _warn_of_poor_mixing(model._parameters, draws.by_chain())
        else:
            posterior = integrate(problem)
            draws = sampling.draw(posterior, count, rng)
    return Fit(model, problem, draws, seed, _posterior=posterior, _notes=(*model._notes, *notes))


def _warn_of_poor_mixing(names: list[str], chains: Floats) -> None:
    if (poor := convergence.poorly_mixed(chains)).any():
        warn(
            f"The chains have not mixed well enough for {first_few(np.array(names)[poor])}: R-hat is up to "
            f"{convergence.r_hat(chains).max():.3f} (aim for under {convergence.HIGHEST_R_HAT}) and the "
            f"effective sample size down to {convergence.bulk_size(chains).min():.0f} (aim for over "
            f"{convergence.ENOUGH}). Ask for more draws.",
            AccuracyWarning,
        )


def import_fit(model: "Model", source: Any, eta: Any) -> Fit:
    """A fit from another sampler's draws."""
    problem, spatial = model._problem, list(model._specification.parameters)
    coefficients = model._coefficients if eta is None else []
    with working() as notes:
        found = import_draws(
            source, coefficients + model._parameters[len(model._coefficients) :], eta, model._design
        )
        table = found.table
        for name in spatial:
            model._check_range(name, table[name].min())
            model._check_range(name, table[name].max())
        if eta is not None:
            problem = problem.on_columns(np.zeros(problem.X.shape[1], dtype=bool), problem.y)
        draws = Draws(
            phi=table[spatial].to_numpy(float),
            beta=table[coefficients].to_numpy(float),
            sigma=table["sigma"].to_numpy(),
            nu=table["nu"].to_numpy() if problem.priors.nu else None,
            chains=found.chains,
            imputed=found.imputed if problem.robust else None,
            eta=found.eta,
        )
        if problem.robust:  # its missing outcomes cannot be integrated out
            draws = with_samples(problem, draws, np.random.default_rng(0))
    return Fit(model, problem, draws, 0, _imported=True, _notes=(*model._notes, *notes))
