"""One model with its data and priors, as the engine sees it, and what those determine."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...linalg.arrays import Floats, Indices, Mask
from ...linalg.sparse_columns import SparseColumns
from .identification import Coding, Leverage, Shortfall, shortfall
from .priors import PriorSet
from .process import Process


@dataclass(frozen=True, eq=False)
class Problem:
    """A process, its data and its priors."""

    process: Process
    y: Floats  # (N,) NaN where missing or held out
    X: Floats  # (N, K)
    priors: PriorSet
    coding: Coding
    all_dense: bool = False  # as the sampler needs it, which draws all coefficients together

    @cached_property
    def categories(self) -> SparseColumns | None:
        """The many sparse columns with flat priors, if there are such. A panel's levels fill them in."""
        cells = self.process.cells
        if self.all_dense or (cells and (cells.area_levels or cells.period_levels)):
            return None
        return SparseColumns.of(self.X, self.priors.flat, self.known)

    @cached_property
    def dense(self) -> Mask:
        """(K,) which columns are not among the `categories`."""
        return ~np.isin(np.arange(self.X.shape[1]), self.categories.chosen if self.categories else [])

    @cached_property
    def known(self) -> Mask:
        """(N,) where the outcome is observed."""
        return ~np.isnan(self.y)

    def without(self, areas: Indices) -> tuple[Self, Shortfall]:
        """The problem with these outcomes unknown, less any columns that nothing then determines."""
        reduced = self.with_outcomes(areas, np.nan)
        if self.process.cells or self.fragile(areas[None])[0]:
            return reduced.determined()
        return reduced, Shortfall.none(self.X.shape[1])

    def determined(self) -> tuple[Self, Shortfall]:
        """The problem, less any columns that the known outcomes do not determine."""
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

    def with_outcomes(self, areas: Indices | int, values: Floats | float) -> Self:
        """The problem with other outcomes for some areas. Unlike `without`, it checks no rank."""
        y = self.y.copy()
        y[areas] = values
        return replace(self, y=y)

    def with_known_variances(self) -> Self:
        """The problem at γ = 0."""
        priors = replace(self.priors, axes=self.priors.axes.replaced(variance=()))
        return replace(self, process=self.process.with_known_variances(), priors=priors)

    def before_whitening(self) -> Self:
        """The problem whose innovations have met neither γ's scales nor F."""
        return (
            replace(self, process=self.process.core)
            if self.process.noise.varying or self.process.noise.root
            else self
        )

    def without_predictors(self) -> Self:
        """The problem with no columns in X, for draws that bring their own η."""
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
