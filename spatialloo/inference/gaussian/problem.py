"""One model with its data, as the engine sees it, and the draws that come of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats, Indices, Mask
from ...linalg.sparse_columns import SparseColumns
from ..model.identification import Coding, Leverage, Shortfall, shortfall
from ..model.priors import Axis, PriorSet
from ..model.process import Process
from .regression import Regression


@dataclass(frozen=True, eq=False)
class Problem:
    """A process, its data and its priors."""

    process: Process
    y: Floats  # (N,) NaN where missing or held out
    X: Floats  # (N, K)
    priors: PriorSet
    scale: Axis  # the prior of s, the scale of the normal model that quadrature sees
    robust: bool  # with priors.nu: independent t innovations, rather than one multivariate t
    coding: Coding
    all_dense: bool = False  # as the sampler needs it, which draws all coefficients together

    @cached_property
    def categories(self) -> SparseColumns | None:
        """The many sparse columns with flat priors, if there are such. A panel's levels fill them in."""
        cells = self.process.cells
        if self.robust or self.all_dense or (cells and (cells.area_levels or cells.period_levels)):
            return None
        return SparseColumns.of(self.X, self.priors.flat, self.known)

    @cached_property
    def dense(self) -> Mask:
        """(K,) the other columns."""
        return ~np.isin(np.arange(self.X.shape[1]), self.categories.chosen if self.categories else [])

    @cached_property
    def regression(self) -> Regression:
        """The least-squares form of the problem on the dense columns. Draws supply the others' part."""
        return self._regression(None)

    @cached_property
    def collapsed(self) -> Regression:
        """The same with the categories' coefficients among the unknowns, as quadrature takes them."""
        return self._regression(self.categories.matrix) if self.categories else self.regression

    def _regression(self, categories: sparse.csc_array | None) -> Regression:
        X = self.X[:, self.dense] if self.categories else self.X
        return Regression(self.process, self.y, X, self.priors.on_columns(self.dense), categories)

    @cached_property
    def known(self) -> Mask:
        """(N,) where the outcome is observed."""
        return ~np.isnan(self.y)

    def without(self, areas: Indices) -> tuple["Problem", Shortfall]:
        """The same model with these outcomes unknown, less any columns that nothing then determines."""
        reduced = self.with_outcomes(areas, np.nan)
        if self.process.cells or self.fragile(areas[None])[0]:
            return reduced.determined()
        return reduced, Shortfall.none(self.X.shape[1])

    def determined(self) -> tuple["Problem", Shortfall]:
        """The same model, less any columns that the known outcomes do not determine."""
        net = self._net_of_levels(self.known)
        lost = shortfall(net, self.priors.flat, self.known, self.coding)
        if self.process.cells:
            adrift = np.flatnonzero(~self.process.cells.determined(self.known)[1])
            lost = replace(lost, areas=np.union1d(lost.areas, adrift))
        if not lost.redundant.any():
            return self, lost
        X = self.X[:, ~lost.redundant]
        unknown = net[~self.known]  # the known rows would stay as they are
        X[~self.known] += unknown @ lost.expansion - unknown[:, ~lost.redundant]
        priors, coding = self.priors.on_columns(~lost.redundant), self.coding.reduced(lost.expansion)
        return replace(self, X=X, priors=priors, coding=coding), lost

    def with_outcomes(self, areas: Indices | int, values: Floats | float) -> "Problem":
        """The same model with other outcomes for some areas. Unlike `without`, it checks no rank."""
        y = self.y.copy()
        y[areas] = values
        return replace(self, y=y)

    def with_known_variances(self) -> "Problem":
        """The same model at γ = 0."""
        priors = replace(self.priors, variance=())
        return replace(self, process=self.process.with_known_variances(), priors=priors)

    def before_whitening(self) -> "Problem":
        """The same model, whose innovations have met neither γ's scales nor F."""
        return replace(self, process=self.process.core) if self.process.varying or self.process.root else self

    def without_predictors(self) -> "Problem":
        """The same model with no columns in X, for draws that bring their own η."""
        X, priors = self.X[:, :0], self.priors.on_columns(np.zeros(self.X.shape[1], dtype=bool))
        return replace(self, X=X, priors=priors, coding=Coding.plain(X))

    def fragile(self, groups: Indices) -> Mask:
        """Which groups (G, size) may take all that is known about some coefficient with them."""
        short = self._leverage.may_be_short(groups)
        if self.process.cells is None:
            return short
        # A group that takes a level with it shows in its own pivots.
        with_levels = self._leverage.values + self.process.cells.leverage(self.known)
        return short | (with_levels[groups] > 1 - 1e-5).any(axis=1)

    def _net_of_levels(self, known: Mask) -> Floats:
        """X less what a panel's levels explain of its known rows."""
        if self.process.cells is None:
            return self.X
        net = self.process.cells.less_levels(self.X, known)
        return np.where(np.abs(net) > 1e-11 * np.abs(self.X).max(axis=0), net, 0)

    @cached_property
    def _leverage(self) -> Leverage:
        dense = self._net_of_levels(self.known)[:, self.priors.flat & self.dense]
        return Leverage(dense, self.categories, self.known)

    @cached_property
    def unpredictable(self) -> tuple[Indices, Mask]:
        """The observed areas that the others cannot predict, and (K,) the columns to blame."""
        areas = np.flatnonzero(self.known)
        alone, own = self._alone_in_a_category()
        suspects = np.setdiff1d(areas[self.fragile(areas[:, None])], alone)
        lost = [self.with_outcomes(area, np.nan).determined()[1] for area in suspects]
        found = np.concatenate([alone, *(each.areas for each in lost)])
        return np.intersect1d(found, areas), np.logical_or.reduce([own, *(each.involved for each in lost)])

    def _alone_in_a_category(self) -> tuple[Indices, Mask]:
        """The areas that are all that is known of a sparse column, and (K,) those columns."""
        own = np.zeros(self.X.shape[1], dtype=bool)
        if self.categories is None:
            return np.empty(0, dtype=np.intp), own
        rows, columns = self.categories.unit.nonzero()
        single = np.bincount(columns)[columns] == 1
        own[self.categories.chosen[columns[single]]] = True
        return rows[single], own

    @cached_property
    def scored(self) -> Indices:
        """The areas that have a leave-one-out score."""
        scored = self.known.copy()
        scored[self.unpredictable[0]] = False
        return np.flatnonzero(scored)


@dataclass(frozen=True, eq=False)
class Draws:
    """S draws of the parameters. Chains, if there are any, are equally long and follow one another."""

    phi: Floats  # (S, d)
    beta: Floats  # (S, K)
    sigma: Floats  # (S,)
    nu: Floats | None = None  # (S,)
    chains: int | None = None  # None for independent draws
    imputed: Floats | None = (
        None  # (S, |H|) the unknown outcomes, then any levels or effects, where they were sampled
    )
    eta: Floats | None = None  # (S, N) a predictor that stands in for Xβ; then K = 0

    def __len__(self) -> int:
        return len(self.sigma)

    def values(self) -> Floats:
        """β, φ, σ and ν side by side: (S, parameters)."""
        return np.column_stack([self.beta, self.phi, self.sigma, *([] if self.nu is None else [self.nu])])

    def by_chain(self) -> Floats:
        """The same as (parameters, chains, length)."""
        values = self.values().T
        return values.reshape(len(values), self.chains or 1, -1)

    def thinned(self, most: float) -> "Draws":
        """At most so many of the draws, evenly spread."""
        return self if len(self) <= most else self.take(np.linspace(0, len(self) - 1, int(most)).astype(int))

    def take(self, chosen: Indices | slice) -> "Draws":
        """Some of the draws, no longer as chains."""
        return replace(
            self.with_arrays({name: value[chosen] for name, value in self.arrays.items()}), chains=None
        )

    @property
    def arrays(self) -> dict[str, Floats]:
        """The fields that have a row for each draw."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def with_arrays(self, arrays: Mapping[str, Floats]) -> "Draws":
        """The same with other values in those fields."""
        return Draws(**{**vars(self), **arrays})
