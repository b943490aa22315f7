"""The normal log-likelihood of a large map, as each area's centre and every draw's deviation from it.

There the draws move a log-likelihood by a hundredth or so. Single precision holds seven digits of that
move, which is nine of the whole, in half the time.

With h = σg and Q = σ²q, −2ℓ is h²/Q − log Q + log 2πσ². Both 1/Q and log Q are short series in φ, and h is
linear in functions of the draw. Writing h = h₀ + Δ leaves Δ(2h₀ + Δ)/Q, and a rest that is linear too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import imul, isub

import numpy as np

from ...linalg.arrays import LOG_2PI, Floats, Indices, outer_rows, slices
from ...linalg.chebyshev import interpolate
from ..draws import Draws
from .conditional import NormalConditionals, log_density, with_weighted_rows

_FEWEST_CELLS = 2**24  # of draws × areas. Fewer take a third of a second in any case
_TOLERANCE = 1e-9  # of log q
_MOST_TERMS = 2**26  # of the series, over all areas


@dataclass(frozen=True, eq=False)
class _Features:
    """Functions (F, S) of the draws as mean + mixer @ basis, whose orthogonal rows cannot cancel."""

    mean: Floats
    mixer: Floats
    basis: Floats

    @classmethod
    def of(cls, values: Floats) -> "_Features":
        mean, size = values.mean(axis=1), np.abs(values).max(axis=1, keepdims=True) + 1e-300
        left, lengths, basis = np.linalg.svd((values - mean[:, None]) / size, full_matrices=False)
        kept = lengths > 1e-15 * np.sqrt(values.size)  # the rest is rounding: some features repeat others
        return cls(mean, size * (left * lengths)[:, kept], basis[kept].astype(np.float32))

    def split(self, rows: Floats) -> tuple[Floats, Floats]:
        """rows @ values, as its mean and as what multiplies the basis."""
        return rows @ self.mean, (rows @ self.mixer).astype(np.float32)


class Deviations:
    """For conditionals whose g is a polynomial. `series` (J, N, 2) is 1/Q and log Q on the `basis` (S, J)."""

    def __init__(self, source: NormalConditionals, series: Floats, basis: Floats) -> None:
        self.source, self.series, self.basis = source, series, basis.T.astype(np.float32, order="C")
        self.gradient = _Features.of(source.features * np.sqrt(source.variance))
        self.rest = _Features.of(np.vstack([basis.T, np.log(source.variance)]))

    @classmethod
    def of(cls, source: NormalConditionals, draws: Draws) -> "Deviations | None":
        """None where the series would be long."""
        process = source.problem.process
        products = process.filter.terms.column_products
        middle = np.median(draws.phi, axis=0, keepdims=True)

        def exact(phi: Floats) -> Floats:
            Q = outer_rows(process.filter.weights(phi), process.filter.weights(phi)) @ products.T
            return np.dstack([1 / Q, np.log(Q)])

        allowed = _TOLERANCE * np.column_stack([exact(middle)[0, :, 0], np.ones(process.size)])
        found = interpolate(exact, draws.phi, lambda _: allowed, most=min(_MOST_TERMS / allowed.size, 17))
        if found is None:
            return None
        found = found.shortened(allowed)
        return cls(source, found.coefficients, found.basis(draws.phi))

    def blocks(self, areas: Indices, size: float) -> tuple[Floats, Iterator[Floats]]:
        """The areas' centres, and their deviations (B, S) in runs of `size`."""
        inverse, log_precision = self.series[:, areas].T
        scale = inverse[:, :1]  # taken into h with the ½, so that nothing overflows
        h0, moves = self.gradient.split(self.source.gradient_terms(areas) * np.sqrt(scale / 2))
        inverse = inverse / scale
        rest = np.column_stack([log_precision / 2 - h0[:, None] ** 2 * inverse, np.full(len(areas), -0.5)])
        centres, rest = self.rest.split(rest)
        twice, inverse = (2 * h0[:, None]).astype(np.float32), inverse.astype(np.float32)

        def block(part: slice) -> Floats:
            deviations = moves[part] @ self.gradient.basis
            work = deviations + twice[part]
            deviations *= work
            if len(self.basis) > 1:
                deviations *= np.dot(inverse[part], self.basis, out=work)
            return np.subtract(np.dot(rest[part], self.rest.basis, out=work), deviations, out=deviations)

        return centres - LOG_2PI / 2, map(block, slices(len(areas), size))


class Scaled:
    """For rows that γ scales. The scales are no short series, so all but the innovations is in single."""

    def __init__(self, source: NormalConditionals, draws: Draws) -> None:
        process, unit = source.problem.process, np.median(draws.sigma)
        self.source, self.inverse_sigma, self.centre = source, 1 / draws.sigma, -np.log(unit)
        self.log_sigma = np.log(draws.sigma / unit).astype(np.float32)
        self.weights = process.filter.weights(draws.phi).T.astype(np.float32, order="C")
        self.exponents = (-2 * process.blocks.of(draws.phi, "variance").T).astype(np.float32)

    def blocks(self, areas: Indices, size: float) -> tuple[Floats, Iterator[Floats]]:
        """The areas' centres, and their deviations (B, S) in runs of `size`."""
        runs = (areas[part] for part in slices(len(areas), size))
        return np.full(len(areas), self.centre), map(self._block, runs)

    def _block(self, areas: Indices) -> Floats:
        process = self.source.problem.process
        assert process.noise.variances.z is not None
        rows, local = process.filter.terms.columns(areas)
        e = imul(self.source.innovations.before_scaling(rows), self.inverse_sigma).astype(np.float32)
        omega = process.noise.variances.z[rows].astype(np.float32) @ self.exponents
        g, q = with_weighted_rows(local, e, np.exp(omega, out=omega), self.weights)
        return isub(log_density(g, q, None, None, 0), self.log_sigma)


def in_single_precision(source: object, draws: Draws) -> Deviations | Scaled | None:
    """Whichever serves the conditionals. None for small maps, and for other families and models."""
    if not isinstance(source, NormalConditionals) or source.nu is not None:
        return None
    process = source.problem.process
    if process.size * len(draws) < _FEWEST_CELLS:
        return None
    if process.noise.varying:
        return None if process.noise.root or len(source.problem.regression.fill) else Scaled(source, draws)
    return Deviations.of(source, draws) if source.innovations.linear and process.blocks.size < 2 else None
