"""p(yᵢ | y₋ᵢ, θ) for normal and multivariate t models: the paper's Propositions 1 to 3, with no solve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from operator import iadd, imul

import numpy as np
from scipy.special import betaln, ndtr, stdtr

from ...linalg.arrays import CHUNK, LOG_2PI, Floats, Indices, outer_rows, slices
from ...linalg.chebyshev import interpolate
from ...linalg.polynomial import SparseSum
from ...runtime import memory, routes
from ..draws import Draws
from .imputation import with_means
from .innovations import Innovations
from .least_squares.observed_precision import ObservedPrecision
from .problem import GaussianProblem
from .single_precision import Deviations


def log_density(g: Floats, q: Floats, nu: Floats | None, total: Floats | None, count: int) -> Floats:
    """log p(yᵢ | y₋ᵢ) from g = Σ⁻¹(y − μ) and q = diag(Σ⁻¹), which are overwritten.

    For the t, `total` is (y − μ)ᵀΣ⁻¹(y − μ) over all `count` outcomes. Taking g²/q from it gives the
    paper's β₋ᵢ in constant time.
    """
    np.square(g, out=g)
    g /= q
    np.log(q, out=q)
    if nu is None or total is None:
        q -= g
        q -= LOG_2PI
    else:
        g *= -1 / (nu + total)
        np.log1p(np.maximum(g, 2e-16 - 1, out=g), out=g)
        g *= nu + count - 1
        q += g
        q -= np.log(nu + total) + 2 * betaln((nu + count - 1) / 2, 0.5)
    q *= 0.5
    return q


def with_weighted_rows(
    local: SparseSum, e: Floats, omega: Floats | None, weights: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """g and q (B, S) for M's `local` columns where Ω is diagonal, term by term.

    e (rows, S), which is overwritten, and `omega` are on those columns' rows. Without `omega`, q is empty.
    The terms' `weights` (T, S) have been divided by the `variance`.
    """
    terms = [term.T for term in local.bare_terms()]
    q = np.zeros((local.width, 0 if omega is None else e.shape[1]))
    if omega is not None:
        e *= omega
        for t, u in combinations_with_replacement(range(len(terms)), 2):
            if (product := terms[t].multiply(terms[u])).nnz:
                q += imul(product @ omega, (1 + (t != u)) * weights[t] * weights[u] * variance)
    return reduce(iadd, (imul(term @ e, weight) for term, weight in zip(terms, weights, strict=True))), q


class NormalConditionals:
    """Normal or multivariate t `Conditionals`. Unknowns are integrated out, unless the draws impute them."""

    cost = 1

    def __init__(self, problem: GaussianProblem, draws: Draws) -> None:
        self.problem, self.nu, process = problem, draws.nu, problem.process
        marginal = problem.regression.unknowns is not None and draws.imputed is None
        self.count = problem.regression.observed if marginal else process.size + process.noise.random_effects
        self.innovations = Innovations(problem, with_means(problem, draws) if marginal else draws)
        self.total = None if draws.nu is None else self.innovations.sum_of_squares / draws.sigma**2
        weights, self.variance = process.filter.weights(draws.phi), draws.sigma**2
        self.weights = weights.T / self.variance
        if self.innovations.linear:  # g is then a polynomial in the parameters: one product for a block
            self.features = np.ascontiguousarray(outer_rows(self.weights.T, self.innovations.features.T).T)
        self.phi, self.q_terms = draws.phi, None  # without terms, q comes from M's entries
        if marginal:
            self.q_terms, basis = _marginal_diagonal(problem, draws.phi)
        elif not process.noise.varying:
            self.q_terms, basis = process.filter.terms.column_products, outer_rows(weights, weights)
        if self.q_terms is not None:
            self.q_basis = None if basis is None else np.ascontiguousarray(basis.T / self.variance)

    def blocks(self, areas: Indices, size: float, shift: Floats | None = None) -> Iterator["NormalBlock"]:
        """The areas in runs of `size`. `shift` (areas, S) moves each one's own outcome, and no other."""
        gradients = self._polynomial if self.innovations.linear else self._from_innovations
        for part, (g, q) in zip(slices(len(areas), size), gradients(areas, size), strict=True):
            total = self.total
            if shift is not None:
                total = None if total is None else total + shift[part] * (2 * g + q * shift[part])
                g += q * shift[part]
            yield NormalBlock(g, q, self.nu, total, self.count)

    def in_order(self, areas: Indices) -> Indices:
        """The areas as they are, since all cost the same."""
        return areas

    def centred(self) -> Deviations | None:
        """The log-likelihoods in single precision, for a large normal model with at most one column in φ."""
        process, plain = self.problem.process, self.nu is None and self.innovations.linear
        large = process.size * len(self.phi) >= routes.SINGLE_PRECISION_CELLS
        if not routes.takes("single precision", plain and large and process.blocks.size < 2):
            return None
        return Deviations.of(process.filter, self.phi, self.variance, self.gradient_terms, self.features)

    def _polynomial(self, areas: Indices, size: float) -> Iterator[tuple[Floats, Floats]]:
        """g and q (B, S) for each run, where g is a polynomial in the parameters."""
        terms = self.gradient_terms(areas)
        for part in slices(len(areas), size):
            yield terms[part] @ self.features, self._diagonal(areas[part])

    def gradient_terms(self, areas: Indices) -> Floats:
        """What multiplies the `features` in g, where that is a polynomial: (areas, F)."""
        rows, columns = self.problem.process.filter.terms.columns(areas)
        local = self.problem.regression.flat_columns[rows]
        return np.hstack([columns.term(index).T @ local for index in range(len(self.weights))])

    def _from_innovations(self, areas: Indices, size: float) -> Iterator[tuple[Floats, Floats]]:
        """g and q (B, S) for each run, as Mᵀe/σ² and diag(MᵀM)/σ²."""
        process = self.problem.process
        for part in slices(len(areas), size):
            rows, local = process.filter.terms.columns(areas[part])
            if not routes.takes("weighted rows", not (process.noise.varying and process.noise.root)):
                m = process.filter.entries(local, self.phi)
                g = local.column_sums(m * self.innovations.on(rows)[local.rows])
                pair: tuple[Floats, Floats] = g / self.variance, local.column_sums(m * m) / self.variance
            else:
                omega = process.noise.scales(2 * self.phi, rows) if process.noise.varying else None
                e = self.innovations.before_scaling(rows)
                pair = with_weighted_rows(local, e, omega, self.weights, self.variance)
            yield pair if self.q_terms is None else (pair[0], self._diagonal(areas[part]))

    def _diagonal(self, areas: Indices) -> Floats:
        assert self.q_terms is not None
        return (
            self.q_terms[areas] / self.variance
            if self.q_basis is None
            else self.q_terms[areas] @ self.q_basis
        )


@dataclass(frozen=True, eq=False)
class NormalBlock:
    """A `Block` of normal or t distributions."""

    g: Floats
    q: Floats
    nu: Floats | None
    total: Floats | None
    count: int

    def log_density(self) -> Floats:
        return log_density(self.g, self.q, self.nu, self.total, self.count)

    def share_of_squares(self) -> Floats:
        """What each outcome of a multivariate t adds to ν + (y − μ)ᵀΣ⁻¹(y − μ), as a share of it."""
        assert self.nu is not None and self.total is not None
        return np.minimum(self.g**2 / self.q / (self.nu + self.total), 1 - 2e-16)

    def describe(self) -> Callable[[Floats], dict[str, Floats]]:
        centre, scale, freedom = self._parameters()
        z = -centre / scale
        if freedom is None:
            variance, cdf = scale**2, ndtr(z)
        else:
            variance = scale**2 * freedom / np.maximum(freedom - 2, 1e-3)
            # With so many degrees of freedom this normal form is good to 1e-7.
            many = routes.takes("normal for t", self.count > routes.NORMAL_FREEDOM)
            cdf = (
                ndtr(z * (1 - 0.25 / freedom) / np.sqrt(1 + z**2 / (2 * freedom)))
                if many
                else stdtr(freedom, z)
            )

        def mix(weights: Floats) -> dict[str, Floats]:
            mean = np.vecdot(weights, centre)
            spread = np.vecdot(weights, variance + (centre - mean[:, None]) ** 2)
            return {"loo_mean": mean, "loo_sd": np.sqrt(spread), "pit": np.vecdot(weights, cdf)}

        return mix

    def sample(self, rng: np.random.Generator) -> Floats:
        centre, scale, freedom = self._parameters()
        noise = (
            rng.standard_normal(centre.shape) if freedom is None else rng.standard_t(freedom, centre.shape)
        )
        return centre + scale * noise

    def _parameters(self) -> tuple[Floats, Floats, Floats | None]:
        """The location, the scale and, for the t, the degrees of freedom."""
        centre = -self.g / self.q
        if self.nu is None or self.total is None:
            return centre, 1 / np.sqrt(self.q), None
        freedom = self.nu + self.count - 1
        others = np.maximum(self.total + self.g * centre, 0)
        return centre, np.sqrt((self.nu + others) / (freedom * self.q)), freedom


def _marginal_diagonal(problem: GaussianProblem, phi: Floats) -> tuple[Floats, Floats | None]:
    """diag(Q̃) as terms (N, J) and their basis (S, J), or where that does not pay as values (N, S)."""
    known = problem.scored if problem.process.cells else np.flatnonzero(problem.known)
    precision = ObservedPrecision(problem.regression, known, known)

    def exact(phi: Floats) -> Floats:
        memory.require(
            24.0 * len(phi) * len(known), "Integrating out the missing outcomes", "Use fewer draws."
        )
        return np.concatenate([precision(phi[part]) for part in slices(len(phi), CHUNK / precision.cost)])

    found = interpolate(exact, phi, lambda values: 1e-8 * values.min(axis=0))
    values = found.coefficients if found else exact(phi)
    terms = np.zeros((problem.process.size, len(values)))
    terms[known] = values.T
    return terms, found.basis(phi) if found else None
