"""The normal log-likelihood of a large map, as each area's centre and every draw's deviation from it.

There the draws move a log-likelihood by a hundredth or so. Single precision holds seven digits of that
move, which is nine of the whole, in less time.

With h = σg and Q = σ²q, −2ℓ is h²/Q − log Q + log 2πσ². Both 1/Q and log Q are short series in φ, and h is
linear in functions of the draw. Writing h = h₀ + Δ leaves Δ(2h₀ + Δ)/Q, and a rest that is linear too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...linalg.arrays import LOG_2PI, Floats, Indices, outer_rows, slices
from ...linalg.chebyshev import interpolate
from ..model.filter import Filter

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


@dataclass(frozen=True, eq=False)
class Deviations:
    """The `Centred` log-likelihoods of a normal model whose g is a polynomial in the parameters."""

    gradient_terms: Callable[[Indices], Floats]  # for some areas, what multiplies the features of g
    gradient: _Features  # those of h
    series: Floats  # (J, N, 2) of 1/Q and log Q
    basis: Floats  # (J, S) of the series
    rest: _Features  # that basis, and log σ²

    @classmethod
    def of(
        cls,
        filter: Filter,
        phi: Floats,
        variance: Floats,
        gradient_terms: Callable[[Indices], Floats],
        features: Floats,
    ) -> "Deviations | None":
        """The deviations at draws of φ and σ², with g = terms @ features. None if the series is long."""
        products, middle = filter.terms.column_products, np.median(phi, axis=0, keepdims=True)

        def exact(phi: Floats) -> Floats:
            Q = outer_rows(filter.weights(phi), filter.weights(phi)) @ products.T
            return np.dstack([1 / Q, np.log(Q)])

        allowed = _TOLERANCE * np.column_stack([exact(middle)[0, :, 0], np.ones(len(products))])
        found = interpolate(exact, phi, lambda _: allowed, most=min(_MOST_TERMS / allowed.size, 17))
        if found is None:
            return None
        found = found.shortened(allowed)
        basis = found.basis(phi).T
        gradient, rest = (
            _Features.of(features * np.sqrt(variance)),
            _Features.of(np.vstack([basis, np.log(variance)])),
        )
        return cls(gradient_terms, gradient, found.coefficients, basis.astype(np.float32, order="C"), rest)

    def blocks(self, areas: Indices, size: float) -> tuple[Floats, Iterator[Floats]]:
        """The areas' centres, and their deviations (B, S) in runs of `size`."""
        inverse, log_precision = self.series[:, areas].T
        scale = inverse[:, :1]  # taken into h with the ½, so that nothing overflows
        h0, moves = self.gradient.split(self.gradient_terms(areas) * np.sqrt(scale / 2))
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
