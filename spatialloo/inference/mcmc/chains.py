"""One sweep of the Gibbs sampler, for several chains at once, in time linear in N.

A t innovation is a normal one with a gamma precision weight. A sweep draws (σ, ν) with the weights
integrated out, the weights, φ with β integrated out, and then β and the unknown outcomes together.
The robust family has a weight for each innovation, the multivariate t one for all, the normal none.
"""

from contextlib import suppress

import numpy as np

from ...linalg.arrays import Floats, diagonal, outer_rows, slices
from ...linalg.logdet import GrowingLogDet
from ...runtime import routes
from ..draws import Draws
from ..gaussian.least_squares.unknowns import Unknowns
from ..gaussian.problem import GaussianProblem
from ..model.priors import VarianceAxis
from ..model.specification import SPATIAL, traded
from .elliptical import EllipticalSlice
from .evidence import t_log_likelihood

_LEAN = -0.5


class Chains:
    """The state of C chains."""

    def __init__(
        self, problem: GaussianProblem, count: int, rng: np.random.Generator, start: Draws | None
    ) -> None:
        """The chains begin at the draws `start`, or else near the least-squares fit."""
        self.problem, self.rng = problem, rng
        self.regression = regression = problem.regression
        priors, process = problem.priors, problem.process
        self.log_dets = [GrowingLogDet(process.determinant.log_det) for _ in priors.axes.of(*SPATIAL)]
        self.axes = priors.axes.of("lag", "serial")  # of the parameters in which M is a polynomial
        self.scale_axes = [priors.sigma, *([priors.nu] if priors.nu else [])]
        # The columns (C or 1, columns, rows) with the unknown outcomes at their present values, before γ.
        self.core = np.ascontiguousarray(regression.core.flat_columns.T)[None]
        self.unknown = np.tile(regression.fill, (count, 1))
        if regression.unknowns:
            self.core = np.repeat(self.core, count, axis=0)

        # Scattered starts, so that R-hat can tell whether the chains have met.
        u = (
            rng.uniform(-0.7, 0.7, (count, len(self.axes)))
            if start is None
            else priors.axes.locate(start.phi)
        )
        # Each try takes a Cholesky factor for each chain, which at some 60 columns costs as much as a call.
        tries = int(np.clip(1 + 4e6 / count / (regression.K + 1) ** 3, 1, 5))
        self.spatial = EllipticalSlice(u[:, : len(self.axes)], tries=tries)
        self.variance = _variance_block(problem, count, rng)
        self.phi = priors.axes.values(np.hstack([self.spatial.position, self.variance.position]))
        self.gamma = (
            np.zeros((count, regression.K)) if start is None else regression.to_gamma(start.beta, start.phi)
        )
        self.columns = self._scaled_columns()
        spread = np.sqrt((self._innovations() ** 2).sum(axis=1) / process.size)
        scales = [priors.sigma.locate(spread * np.exp(rng.uniform(-0.5, 0.5, count)))]
        if priors.nu:
            scales.append(priors.nu.locate(priors.nu.quantile(rng.uniform(-2, 2, count))))
        costly = problem.robust and process.size > routes.ONE_TRY
        self.scales = EllipticalSlice(np.column_stack(scales), tries=1 if costly else 5)
        self.record: list[tuple[Floats, ...]] = []
        if (
            process.noise.random_effects and regression.unknowns
        ):  # effects that are all zero would trap κ at zero
            roots = 1 / spread[:, None]
            self._update_with_unknown(regression.unknowns, self._gram(roots), roots)

    def sweep(self) -> None:
        """Update everything once."""
        if self.problem.process.noise.varying:
            self._update_variance()
        roots = self._update_scales()
        gram, before = self._gram(roots), self.phi
        if self.axes:
            self._update_spatial(gram)
        if unknowns := self.regression.unknowns:
            self._update_with_unknown(unknowns, gram, roots)
        else:
            self._update_coefficients(gram, before)

    def adapt(self, last: int) -> None:
        """Fit each block's proposal to its last positions."""
        for block in (self.scales, self.spatial, self.variance):
            if block.history:
                block.adapt(last)

    def keep(self) -> None:
        """Record the present state: φ, γ, σ and ν, and the unknown outcomes."""
        self.record.append(
            (self.phi, self.gamma, np.column_stack(self._scales(self.scales.position)), self.unknown)
        )

    def _scales(self, u: Floats) -> list[Floats]:
        return [axis.value(u[..., index]) for index, axis in enumerate(self.scale_axes)]

    def _innovations(self) -> Floats:
        return (self.regression.features(self.gamma, self.phi)[:, None] @ self.columns)[:, 0]

    def _scaled_columns(self) -> Floats:
        """The regression's columns at the present γ: `core` itself if there is none."""
        process = self.problem.process
        if not process.noise.varying:
            return self.core
        scaled = self.core * process.noise.scales(self.phi).T[:, None]
        if not process.noise.root:
            return scaled
        flat = scaled.reshape(-1, scaled.shape[2]).T
        return np.hstack([(F @ flat).T.reshape(*scaled.shape[:2], -1) for F in process.noise.root.terms])

    def _grouped(self, squares: Floats) -> Floats:
        """Squared innovations (..., rows), summed over each group that shares a weight."""
        return squares if self.problem.robust else squares.sum(axis=-1, keepdims=True)

    def _log_likelihood(self, squares: Floats, sigma: Floats, nu: Floats | None = None) -> Floats:
        """The log-likelihood, weights integrated out, of squares (C, m or 1, groups) at σ, ν (C, m or 1)."""
        size, effects = self.problem.process.size, self.problem.process.noise.random_effects
        if nu is None:
            return -(size + effects) * np.log(sigma) - squares[:, :, 0] / (2 * sigma**2)
        unit, normal = nu * sigma**2, 0.0
        if self.problem.robust and effects:  # which are normal whatever the innovations are
            normal = -effects * np.log(sigma) - squares[:, :, size:].sum(axis=2) / (2 * sigma**2)
            squares, effects = squares[:, :, :size], 0
        terms = squares * (1 / unit)[:, :, None]
        tails = np.log1p(terms, out=terms).sum(axis=2)
        return normal + t_log_likelihood(tails, nu, unit, size + effects, squares.shape[2])

    def _update_variance(self) -> None:
        """Draw the γ of the innovations' sds."""
        process, axes = self.problem.process, self.problem.priors.axes.of("variance")
        core = self.regression.core.features(self.gamma, self.phi)[:, None] @ self.core
        scales = self._scales(self.scales.position[:, None])

        def log_density(u: Floats) -> Floats:
            spatial = np.broadcast_to(self.spatial.position[:, None], (*u.shape[:2], len(self.axes)))
            phi = self.problem.priors.axes.values(
                np.concatenate([spatial, u], axis=2).reshape(-1, process.blocks.size)
            )
            e = process.noise.whiten(phi, np.repeat(core.mT, u.shape[1], axis=0)).reshape(*u.shape[:2], -1)
            prior = sum(axis.log_density(u[..., index]) for index, axis in enumerate(axes))
            return prior + self._log_likelihood(self._grouped(e**2), *scales)

        self.variance.move(self.variance.propose(log_density, self.rng))
        self.phi = self.problem.priors.axes.values(np.hstack([self.spatial.position, self.variance.position]))
        self.columns = self._scaled_columns()

    def _update_scales(self) -> Floats:
        """Draw σ, ν and the weights. Return √weight/σ: (C, rows), or (C, 1) where all are the same."""
        squares = self._grouped(self._innovations() ** 2)
        groups = squares.shape[1]  # of innovations that share a weight
        process = self.problem.process
        half = (process.size + process.noise.random_effects) / groups / 2

        def log_density(u: Floats) -> Floats:
            prior = sum(axis.quick_log_density(u[..., index]) for index, axis in enumerate(self.scale_axes))
            return prior + self._log_likelihood(squares[:, None], *self._scales(u))

        self.scales.move(self.scales.propose(log_density, self.rng))
        sigma, *nu = (values[:, None] for values in self._scales(self.scales.position))
        if not nu:
            return 1 / sigma
        gammas = np.array([self.rng.standard_gamma(shape, groups) for shape in nu[0][:, 0] / 2 + half])
        roots = np.sqrt(2 * gammas / (nu[0] * sigma**2 + squares))
        if self.problem.robust:
            roots[:, process.size :] = 1 / sigma
        return roots

    def _gram(self, roots: Floats) -> Floats:
        """The weighted inner products of the columns: (C, columns, columns)."""
        _, width, rows = self.columns.shape
        factors = np.broadcast_to(roots, (len(roots), rows))
        gram = np.zeros((len(roots), width, width))
        for run in slices(rows, max(2**15 / width, 1024)):
            scaled = self.columns[:, :, run] * factors[:, None, run]
            gram += scaled @ scaled.mT
        return gram

    def _products(self, gram: Floats, phi: Floats) -> Floats:
        """The inner products of [BX̃, Mỹ] for φ (C, m, d): mixerᵀ gram mixer, in time K² and not K³."""
        process, K, points = self.problem.process, self.regression.K, phi.reshape(len(phi) * phi.shape[1], -1)
        b, a = (
            process.filter.error_weights(points),
            process.filter.lag_weights(points).reshape(*phi.shape[:2], -1, 1),
        )
        terms, width = b.shape[1], K + a.shape[2]
        pairs = gram.reshape(-1, terms, width, terms, width).swapaxes(2, 3).reshape(len(gram), terms**2, -1)
        full = np.einsum("cmt,ctp->cmp", outer_rows(b, b).reshape(*phi.shape[:2], -1), pairs)
        full = full.reshape(*phi.shape[:2], width, width)
        full[..., K : K + 1] = full[..., K:] @ a
        full[..., K : K + 1, :] = a.mT @ full[..., K:, :]
        return full[..., : K + 1, : K + 1]

    def _triangles(self, gram: Floats, phi: Floats, explained: Floats | None = None) -> Floats:
        """R of the weighted [BX̃, Mỹ] and the priors, for φ (C, m, d): (C, m, K + 1, K + 1).

        `explained` is the part of the inner products that goes with the unknown outcomes.
        """
        R = _cholesky(self._products(gram, phi), explained).mT
        if not len(self.regression.prior_rows):
            return R
        points = phi.reshape(phi.shape[0] * phi.shape[1], -1)
        # By QR: added to the inner products, a tight prior would drown the data's in rounding.
        return self.regression.with_priors(R.reshape(-1, *R.shape[2:]), points, np.ones(1)).reshape(R.shape)

    def _update_spatial(self, gram: Floats) -> None:
        process, axes = self.problem.process, self.axes
        low, high = np.transpose([axis.limits for axis in axes])

        def log_density(u: Floats) -> Floats:
            inside = np.minimum(np.maximum(u, low), high)
            phi = self.problem.priors.axes.values(inside.reshape(-1, len(axes))).reshape(u.shape)
            t, pivots = process.determinant.stretched(phi), diagonal(self._triangles(gram, phi))
            total = -np.log(pivots[..., :-1]).sum(axis=-1) - pivots[..., -1] ** 2 / 2
            for index, axis in enumerate(axes):
                own = axis.quick_log_density(u[..., index])
                if index < process.spatial:
                    total += own + process.determinant.power * self.log_dets[index].screened(t[..., index])
                else:
                    total += np.where(u[..., index] == inside[..., index], own, -np.inf)
            return total

        while True:
            position = self.spatial.propose(log_density, self.rng)
            if process.spatial == 2:  # ρ and λ can nearly trade places, which makes a second mode
                other = traded(position, process.blocks)
                heights = log_density(np.stack([position, other], axis=1))
                swap = heights[:, 1] - heights[:, 0] > -self.rng.standard_exponential(len(position))
                position = np.where(swap[:, None], other, position)
            self.phi = self.problem.priors.axes.values(np.hstack([position, self.variance.position]))
            # Past the pilot run, a point outside the checked range extends it, and the step is taken again.
            pairs = zip(
                self.log_dets,
                process.determinant.stretched(process.blocks.of(self.phi, *SPATIAL)).T,
                strict=True,
            )
            grown = [each.extend(t.min(), t.max()) for each, t in pairs if each.low < each.high]
            if not any(grown):
                break
        self.spatial.move(position)

    def _update_coefficients(self, gram: Floats, before: Floats) -> None:
        """Over-relaxed (Adler, 1981): β leans away from where it was, against the pull of the weights.

        Its standardised value is independent of φ, so the one at the earlier φ may be carried over.
        """
        R = self._triangles(gram, np.stack([before, self.phi], axis=1))
        earlier = R[:, 0, :-1, :-1] @ self.gamma[:, :, None] - R[:, 0, :-1, -1:]
        noise = _LEAN * earlier + np.sqrt(1 - _LEAN**2) * self.rng.standard_normal(earlier.shape)
        self.gamma = _coefficients(R[:, 1], noise)

    def _update_with_unknown(self, unknowns: Unknowns, gram: Floats, roots: Floats) -> None:
        """β with the unknown outcomes integrated out, and then those given β."""
        regression, count = self.regression, len(roots)
        roots = np.broadcast_to(roots, (count, self.columns.shape[2]))[:, unknowns.rows]
        projection = unknowns.at(self.phi, roots)
        touched = (self.columns[:, :, unknowns.rows].mT @ regression.mixer(self.phi)) * roots[:, :, None]
        pulled = projection.pull(
            np.concatenate([touched, self.rng.standard_normal((*roots.shape, 1))], axis=2)
        )
        solution = projection.solve(pulled)
        R = self._triangles(gram, self.phi[:, None], (pulled[:, :, :-1].mT @ solution[:, :, :-1])[:, None])[
            :, 0
        ]
        self.gamma = _coefficients(R, self.rng.standard_normal((count, regression.K, 1)))
        step = np.vecdot(solution[:, :, :-2], self.gamma[:, None]) - solution[:, :, -2] + solution[:, :, -1]
        self.unknown = self.unknown + step
        core, moved = regression.core, regression.core.unknowns
        assert moved is not None
        by_term = self.core.reshape(count, *core.columns.shape[1:], -1)[:, :, regression.K :]
        by_term[..., moved.rows] += (moved.terms @ step.T).T.reshape(*by_term.shape[:3], -1)


def _variance_block(problem: GaussianProblem, count: int, rng: np.random.Generator) -> EllipticalSlice:
    """The sampler of γ, which starts from the covariance that γ would have under normal errors."""
    axes = [axis for axis in problem.priors.axes if isinstance(axis, VarianceAxis)]
    z = problem.process.noise.variances.z
    if z is None or not axes:
        return EllipticalSlice(np.empty((count, 0)), tries=1)
    units = np.array([axis.unit for axis in axes])
    information = 2 * z[problem.known].T @ z[problem.known] + np.diag([axis.sd**-2 for axis in axes])
    covariance = np.linalg.inv(information * np.outer(units, units))
    start = rng.standard_normal((count, len(axes))) @ np.linalg.cholesky(covariance).T
    return EllipticalSlice(start, tries=1 if len(z) > routes.ONE_TRY else 5, expected=2 * covariance)


def _coefficients(R: Floats, noise: Floats) -> Floats:
    return np.linalg.solve(R[:, :-1, :-1], R[:, :-1, -1:] + noise)[:, :, 0]


def _cholesky(products: Floats, explained: Floats | None) -> Floats:
    """Lower factors of products − explained.

    The nudge is for directions that only a prior determines, and for a wild proposal at the very end of
    the range, which would fail all the others with it.
    """
    left = products if explained is None else products - explained
    for nudge in (0, 1e-13, 1e-10):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(left + nudge * products * np.eye(left.shape[-1]) if nudge else left)
    return np.linalg.cholesky(left + 1e-7 * np.abs(products).max() * np.eye(left.shape[-1]))
