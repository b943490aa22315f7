"""The model given φ: a least-squares problem, reduced once to a small triangle."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from ....linalg.arrays import (
    CHUNK,
    LOG_2PI,
    Floats,
    Indices,
    back_substitute,
    diagonal,
    outer_rows,
    root_of,
    slices,
    triangle,
)
from ....linalg.chebyshev import Interpolant, interpolate
from ....runtime import parallel, routes
from ...model.cells import Cells
from ...model.priors import PriorSet
from ...model.process import Process
from .coefficients import Coefficients
from .unknowns import Projection, Unknowns
from .within import Within


class Regression:
    """Innovations e = Σₐ bₐ Cₐ(−γ, a) + M_H δ, in coordinates that keep full accuracy.

    X = X̃T with X̃ orthonormal, and y and −Wy have their projections `origin` on X̃ taken out, so that
    γ = Tβ − aᵀorigin and Cₐ = Bₐ[X̃, ỹ, −W̃y]. Unknown outcomes, levels, effects and the coefficients of
    any `categories` are set to `fill`, and δ is their distance from it. Nothing that follows sees the units
    or the offsets of the data.
    """

    def __init__(
        self,
        process: Process,
        y: Floats,
        X: Floats,
        priors: PriorSet,
        categories: sparse.csc_array | None = None,
    ) -> None:
        self.process, self.priors, self.K, self.categories = process, priors, X.shape[1], categories
        unknown = np.isnan(y)
        # Where γ scales the rows, they are kept as they are before it.
        self.core = Regression(process.core, y, X, priors) if process.noise.varying else self
        self.missing, cells = np.flatnonzero(unknown), process.cells
        balanced = routes.takes("balanced levels", Within.applies(process, y))
        y, self.fill, levels = _filled(y, cells)
        if categories is not None:
            self.fill, levels = np.append(self.fill, np.zeros(categories.shape[1])), categories.shape[1]
        self.observed = int((~unknown).sum()) - levels  # less the levels, each of which takes one up
        responses = np.column_stack([y, -(process.W @ y)] if process.specification.lag else [y])
        basis, self.T = qr(X, mode="economic", check_finite=False)
        self.origin = responses.T @ basis
        plain = np.hstack([basis, responses - basis @ self.origin.T])
        unfiltered = process.noise.is_white and not process.specification.error
        # (rows of M, terms of B, K + terms of A)
        self.columns = (
            plain[:, None] if unfiltered else np.stack([B @ plain for B in process.filter.error_terms], 1)
        )
        self.within = Within(process, cells, self.flat_columns) if cells and balanced else None
        self._interpolant: Interpolant | None = None

    @cached_property
    def unknowns(self) -> Unknowns | None:
        """The columns of the unknowns δ. Where `within` serves, only draws of them need these."""
        return Unknowns(self.process, self.missing, self.categories) if len(self.fill) else None

    @property
    def _general(self) -> Unknowns | None:
        """The `unknowns`, unless `within` integrates them out."""
        return None if self.within else self.unknowns

    @property
    def log_det_power(self) -> float:
        """What multiplies the process's log-determinant in the marginal likelihood."""
        share = self.within.contrasts / self.within.periods if self.within else 1
        return self.process.determinant.power * share

    def to_gamma(self, beta: Floats, phi: Floats) -> Floats:
        """The working coefficients γ (n, K), from the user's β."""
        return beta @ self.T.T - self.process.filter.lag_weights(phi) @ self.origin

    def to_beta(self, gamma: Floats, phi: Floats) -> Floats:
        """The user's coefficients β (n, K), from the working γ."""
        return back_substitute(self.T, (gamma + self.process.filter.lag_weights(phi) @ self.origin).T).T

    def features(self, gamma: Floats, phi: Floats) -> Floats:
        """What multiplies the flattened `columns` to give the innovations at δ = 0: (n, columns)."""
        return outer_rows(
            self.process.filter.error_weights(phi), np.hstack([-gamma, self.process.filter.lag_weights(phi)])
        )

    def mixer(self, phi: Floats) -> Floats:
        """What turns a row of the flattened `columns` into a row of [BX̃, Mỹ]: (n, columns, K + 1)."""
        lag = self.lag_mixer(phi)
        both = self.process.filter.error_weights(phi)[:, :, None, None] * lag[:, None]
        return both.reshape(len(phi), -1, self.K + 1)

    def lag_mixer(self, phi: Floats) -> Floats:
        """What turns a row of one term of B in `columns` into its part of [BX̃, Mỹ]: (n, ·, K + 1)."""
        mixer = np.zeros((len(phi), self.columns.shape[2], self.K + 1))
        mixer[:, : self.K, : self.K] = np.eye(self.K)
        mixer[:, self.K :, self.K] = self.process.filter.lag_weights(phi)
        return mixer

    @property
    def flat_columns(self) -> Floats:
        """`columns` as a matrix."""
        return self.columns.reshape(len(self.columns), -1)

    @cached_property
    def prior_rows(self) -> Floats:
        """Each normal prior on a coefficient as one more observation of unit variance, like a row of Cₐ."""
        proper = ~self.priors.flat
        left = back_substitute(self.T, np.eye(self.K))[proper]
        right = -left @ self.origin.T
        right[:, 0] += self.priors.mean[proper]
        return np.hstack([left, right]) / self.priors.sd[proper, None]

    @cached_property
    def settled_triangle(self) -> Floats:
        """The rows with no unknown outcome in them, reduced to a triangle with the same inner products."""
        return triangle(
            np.delete(self.flat_columns, self._general.rows, 0) if self._general else self.flat_columns
        )

    def rows_at(self, phi: Floats, rows: Indices | slice = slice(None)) -> Floats:
        """Some rows of [BX̃, Mỹ] at each φ: (n, rows, K + 1)."""
        process, core = self.process, self.core
        if not process.noise.varying:
            return self.flat_columns[rows] @ self.mixer(phi)
        if process.noise.root:
            return process.noise.whiten(phi, core.rows_at(phi))[:, rows]
        values = core.rows_at(phi, rows)
        values *= process.noise.scales(phi, rows).T[:, :, None]
        return values

    def _settled_rows(self, phi: Floats) -> Floats:
        """Rows with the same inner products as those of [BX̃, Mỹ] that have no unknown outcome in them."""
        if not self.process.noise.varying:
            return self.settled_triangle @ self.mixer(phi)
        settled = np.delete(np.arange(len(self.columns)), self._general.rows if self._general else [])
        if self._by_inner_products:
            mixer = self.mixer(phi)
            products = self.process.noise.scaled_products(self.flat_columns, settled, phi)
            return root_of(mixer.mT @ products @ mixer)
        rows = self.rows_at(phi, settled if self._general else slice(None))
        return (
            root_of(rows.mT @ rows)
            if routes.takes("inner products", self.process.size > routes.INNER_PRODUCT_ROWS)
            else rows
        )

    @property
    def _by_inner_products(self) -> bool:
        """Whether γ only weights the rows, and they are too many to scale for each γ in turn."""
        return routes.takes(
            "inner products",
            self.process.noise.varying
            and not self.process.noise.root
            and self.process.size > routes.INNER_PRODUCT_ROWS,
        )

    @property
    def cost(self) -> int:
        """Numbers held for each value of φ."""
        rows = self.flat_columns.shape[1]
        if self.process.noise.varying:
            rows += 4 * rows if self._by_inner_products else len(self.columns)
        return rows * (self.K + 1) + (self._general.cost(self.K + 1) if self._general else 0)

    @property
    def costly(self) -> bool:
        """Whether there are so many unknowns, columns or scaled rows that each value of φ is worth saving."""
        if self.process.noise.varying:
            return self.process.size > routes.SMALL_MAP or self.many_unknowns
        return self.cost > routes.COSTLY

    @property
    def many_unknowns(self) -> bool:
        """Whether each value of φ takes a costly factorisation of Q_HH."""
        return self._general is not None and self.cost > routes.COSTLY

    def at_each(
        self, function: Callable[["Regression", Floats], Floats], phi: Floats, cost: int = 0
    ) -> Floats:
        """function(self, φ) in parts that fit in memory, on all cores if they are costly."""
        size = CHUNK / 4 / max(self.cost, cost)
        if self.many_unknowns:  # several values of φ share the gathering of rows, and the calls
            size = max(size, min(16 * size, 12, -(-len(phi) // parallel.cores())))
        parts = [phi[part] for part in slices(len(phi), size)]
        if self.costly and len(parts) > 1:
            return np.concatenate(parallel.run(function, self, parts))
        return np.concatenate([function(self, part) for part in parts])

    def triangles(self, phi: Floats, *, rough: bool = False) -> tuple[Floats, Floats]:
        """R (n, K + 1, K + 1) of [BX̃, Mỹ] with the unknown outcomes integrated out, and log|Q_HH| (n,).

        `rough` allows an error of about 0.1 in the log posterior, which is enough to locate it.
        """
        found, slack = self._interpolant, 1e5 if rough else 1.0
        if routes.takes("interpolated triangles", self.costly) and not (
            found and found.covers(phi) and found.error <= slack
        ):
            # Over a narrow range of φ a few factorisations of Q_HH stand in for thousands.
            found = self._interpolant = interpolate(self._packed, phi, self._tolerance, slack)
        packed = (found or self._packed)(phi)
        return packed[:, 1:].reshape(len(phi), self.K + 1, self.K + 1), packed[:, 0]

    def _packed(self, phi: Floats) -> Floats:
        if not self.process.noise.varying:
            _ = self.settled_triangle  # once, before the work is shared out
        elif (
            self._by_inner_products
            and not self._general
            and self.process.noise.variances.series_pays(len(phi))
        ):
            parts = slices(len(phi), 8 * CHUNK / self.cost)  # which share the series
            return np.concatenate([self._packed_part(phi[part]) for part in parts])
        return self.at_each(Regression._packed_part, phi)

    def _packed_part(self, phi: Floats) -> Floats:
        R, log_det = self._triangles(phi)
        return np.column_stack([log_det, R.reshape(len(phi), -1)])

    def _triangles(self, phi: Floats) -> tuple[Floats, Floats]:
        if self.within:
            rows = self.within.projected(self._settled_rows(phi), self.mixer(phi), phi)
            return triangle(rows), self.within.log_det(phi)
        if self.unknowns:
            R, projection, _ = self.solved(phi)
            return R, projection.log_det()
        return triangle(self._settled_rows(phi)), np.zeros(len(phi))

    def solved(self, phi: Floats) -> tuple[Floats, Projection, Floats]:
        """The triangles, M_H, and the coefficients (n, |H|, K + 1) of [BX̃, Mỹ] on it, at each φ."""
        assert self._general is not None
        projection, rows = self._general.at(phi), self.rows_at(phi, self._general.rows)
        solution = projection.regress(rows)
        rows -= projection.push(solution)
        return triangle(np.concatenate([self._settled_rows(phi), rows], axis=1)), projection, solution

    def _tolerance(self, packed: Floats) -> Floats:
        """What keeps the log posterior within about 1e-6: it multiplies log SSE by N/2."""
        smallest = diagonal(packed[:, 1:].reshape(-1, self.K + 1, self.K + 1)).min(axis=0)
        relative = np.append(np.full(self.K, 1e-7), 1e-6 / self.observed)
        allowed = np.tile(smallest * relative, (self.K + 1, 1))
        allowed[: self.K, self.K] = 1e-7 * smallest[-1]
        return np.append(1e-6, allowed)

    def with_priors(self, R: Floats, phi: Floats, scale: Floats) -> Floats:
        """R with the coefficients' priors added, each at one scale (n or 1,): (n, K + 1, K + 1)."""
        if self.priors.flat.all():
            return R
        return triangle(
            np.concatenate([R, self.prior_rows @ self.lag_mixer(phi) * scale[:, None, None]], axis=1)
        )

    def coefficients(self, R: Floats, phi: Floats, scale: Floats) -> Coefficients:
        """The least-squares solution at each scale (n or 1, J)."""
        if self.priors.flat.all():
            return Coefficients.flat(R)
        return Coefficients.with_priors(R, self.prior_rows @ self.lag_mixer(phi), scale)

    def log_marginal(self, R: Floats, phi: Floats, scale: Floats) -> Floats:
        """log p(observed y | φ, s) less ½log|Q| − ½log|Q_HH|, for each scale (n or 1, J): (n, J)."""
        scale = np.broadcast_to(scale, (len(phi), scale.shape[1]))
        constant = np.log(np.abs(diagonal(self.T))).sum() + (self.observed - self.K) * LOG_2PI / 2
        values = -(self.observed - self.K) * np.log(scale) - constant
        for part in slices(len(phi), CHUNK / (self.K + 1) / (self.K + 1 + scale.shape[1])):
            solution = self.coefficients(R[part], phi[part], scale[part])
            values[part] -= solution.log_volume + solution.squares / scale[part] ** 2 / 2
        return values


def _filled(y: Floats, cells: Cells | None) -> tuple[Floats, Floats, int]:
    """y with first guesses at its unknowns put in, those guesses, and how many of them are levels."""
    known = ~np.isnan(y)
    if cells is None or not (cells.area_levels or cells.period_levels):
        middle = 0.0 if known.all() else np.median(y[known])
        guesses = np.append(np.full((~known).sum(), middle), np.zeros(cells.random_effects if cells else 0))
        return np.where(known, y, middle), guesses, 0
    levels = cells.determined_levels(y, known)
    fitted = cells.unknowns(known) @ levels
    return np.where(known, y - fitted, 0), np.append(fitted[~known], -levels), len(levels)
