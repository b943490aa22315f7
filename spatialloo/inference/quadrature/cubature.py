"""Rules for means over a standard normal distribution in one or two dimensions, and their errors."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ...linalg.arrays import Floats, monomials
from .grid import points_of


@dataclass(frozen=True, eq=False)
class Cubature:
    """A rule for the standard normal distribution."""

    z: Floats  # (n, d)
    weights: Floats
    finer: int = 8  # the order of a product rule that is far more accurate

    @classmethod
    def product(cls, order: int, dimensions: int) -> "Cubature":
        """The rule with Gauss and Hermite's nodes on each axis."""
        z, weights = (points_of([each] * dimensions) for each in hermegauss(order))
        return cls(z, weights.prod(axis=1) / weights.prod(axis=1).sum(), order + 4)

    def errors(self, shares: Floats) -> tuple[Floats, Floats]:
        """The rule's error on the cubic nearest each log integrand, and the mean square of the rest."""
        logs = np.log(shares / self.weights[:, None] + 1e-300)
        finer = Cubature.product(self.finer, self.z.shape[1])
        root, here = np.sqrt(self.weights)[:, None], monomials(self.z, 3)
        cubic = np.linalg.pinv(root * here) @ (root * logs)
        fitted = here @ cubic
        with np.errstate(all="ignore"):
            exact = finer.weights @ np.exp(monomials(finer.z, 3) @ cubic)
            return np.log(self.weights @ np.exp(fitted) / exact), self.weights @ (logs - fitted) ** 2


@cache
def cubatures(dimensions: int) -> list[Cubature]:
    """A rule with just enough nodes to fit a quadratic, and then ever finer ones."""
    if dimensions == 1:
        return [Cubature.product(order, 1) for order in (3, 5, 7, 10, 14)]
    pentagon = _circle(2.0, np.arange(5) / 5)
    six = Cubature(np.vstack([[0, 0], pentagon]), np.array([0.5, *[0.1] * 5]))
    # Stroud's rule of degree seven, which a product would need sixteen points for.
    square, five = np.arange(4) / 4, np.sqrt(5)
    rings = [_circle(np.sqrt(4.5 + sign * 1.5 * five), square + 1 / 8) for sign in (-1, 1)]
    weights = np.repeat([1 / 36, (5 + 2 * five) / 45, (5 - 2 * five) / 45], 4)
    twelve = Cubature(np.vstack([_circle(np.sqrt(6), square), *rings]), weights)
    return [six, twelve, *(Cubature.product(order, 2) for order in (5, 7, 9, 12, 16, 21))]


def _circle(radius: float, turns: Floats) -> Floats:
    return radius * np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
