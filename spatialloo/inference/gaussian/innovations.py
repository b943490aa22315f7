"""The innovations e = Ω^½B(Ay − Xβ) of every draw, a few rows at a time."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...linalg.arrays import CHUNK, Floats, Indices, slices
from ...runtime import routes
from ..draws import Draws
from .problem import GaussianProblem


class Innovations:
    """The innovations of draws. Unknowns are at `draws.imputed`, or without that at the regression's fill."""

    def __init__(self, problem: GaussianProblem, draws: Draws) -> None:
        self.process, self.phi, self.rows = problem.process, draws.phi, len(problem.regression.columns)
        self.regression, process = problem.regression.core, problem.regression.core.process
        gamma = self.regression.to_gamma(draws.beta[:, problem.dense], draws.phi)
        self.features = self.regression.features(gamma, draws.phi).T
        # Each further part of e is a sum over terms of (a weight for each draw) × sparse matrix @ values.
        self._parts: list[tuple[Floats, list[sparse.csr_array], Floats]] = []
        if draws.eta is not None:
            eta = np.ascontiguousarray(draws.eta.T)
            self._parts.append((-process.filter.error_weights(draws.phi).T, process.filter.error_terms, eta))
        if categories := problem.categories:
            terms = [sparse.csr_array(B @ categories.matrix) for B in process.filter.error_terms]
            self._parts.append(
                (-process.filter.error_weights(draws.phi).T, terms, draws.beta.T[categories.chosen])
            )
        if draws.imputed is not None and (unknowns := self.regression.unknowns):
            weights = process.filter.weights(draws.phi).T
            terms = [unknowns.whole.term(index).tocsr() for index in range(len(weights))]
            self._parts.append(
                (weights, terms, np.ascontiguousarray((draws.imputed - self.regression.fill).T))
            )

    @property
    def linear(self) -> bool:
        """Whether e is the regression's columns times `features`, and nothing more."""
        return routes.takes("linear innovations", not self._parts and not self.process.noise.varying)

    def on(self, rows: Indices | slice) -> Floats:
        """The innovations of some rows of M: (rows, S)."""
        process = self.process
        if not process.noise.varying:
            return self.before_scaling(rows)
        if not process.noise.root:
            return self._scaled(rows)
        terms = [F[rows] for F in process.noise.root.terms]
        near = np.unique(np.concatenate([F.indices for F in terms]))
        values = self._scaled(near)
        weights = process.noise.root.weights(self.phi).T
        return np.sum(
            [weight * (F[:, near] @ values) for weight, F in zip(weights, terms, strict=True)], axis=0
        )

    def _scaled(self, areas: Indices | slice) -> Floats:
        values = self.before_scaling(areas)
        values *= self.process.noise.scales(self.phi, areas)
        return values

    def before_scaling(self, rows: Indices | slice) -> Floats:
        """The innovations (rows, S) on the core's rows, before any scales of γ."""
        values = self.regression.flat_columns[rows] @ self.features
        for weights, terms, inputs in self._parts:
            for weight, term in zip(weights, terms, strict=True):
                part = term[rows]
                touched = np.flatnonzero(np.diff(part.indptr))
                values[touched] += weight * (part[touched] @ inputs)
        return values

    @cached_property
    def sum_of_squares(self) -> Floats:
        """eᵀe for each draw."""
        if self.linear and not self.regression.unknowns:
            return ((self.regression.settled_triangle @ self.features) ** 2).sum(axis=0)
        runs = slices(self.rows, CHUNK / self.features.shape[1])
        return np.sum([(self.on(run) ** 2).sum(axis=0) for run in runs], axis=0)
