"""Elliptical slice sampling against a fitted t distribution (Nishihara, Murray and Adams, 2014).

Where the t fits the target, the first point tried is nearly always kept and is nearly independent of
the last. Where it does not, the bracket shrinks, so the step is valid and moves whatever the fit.
"""

from collections.abc import Callable

import numpy as np

from ...linalg.arrays import Floats

_FREEDOM = 6.0


class EllipticalSlice:
    """The sampler of one block of d parameters, in C chains at once."""

    def __init__(self, start: Floats, tries: int, expected: Floats | None = None) -> None:
        """`tries` points are evaluated together: many where a call costs more than its arithmetic.

        `expected` (d, d) is a guess at the covariance, for a block too large to learn all of it in warm-up.
        """
        self.position, self.tries, self.expected = start, tries, expected
        self.history: list[Floats] = []
        self._aim(
            start, np.tile(np.eye(start.shape[1]) if expected is None else expected, (len(start), 1, 1))
        )

    def _aim(self, centre: Floats, covariance: Floats) -> None:
        self.centre, self.root = centre, np.linalg.cholesky(covariance)
        self.inverse_root = np.linalg.inv(self.root)

    def adapt(self, last: int) -> None:
        """Fit the t to each chain's last positions. For warm-up only."""
        recent = np.stack(self.history[-last:], axis=1)
        centre = recent.mean(axis=1)
        covariance = (recent - centre[:, None]).mT @ (recent - centre[:, None]) / (last - 1)
        identity = np.eye(centre.shape[1])
        if self.expected is not None:
            covariance += (self.expected - covariance) / (1 + last / (10 * len(identity)))
        self._aim(centre, covariance * (1 + identity / last**1.5) + 1e-14 * identity)

    def propose(self, log_density: Callable[[Floats], Floats], rng: np.random.Generator) -> Floats:
        """The next position (C, d). `log_density` maps points (C, m, d) to (C, m)."""
        chains, size = self.position.shape
        here = (self.inverse_root @ (self.position - self.centre)[:, :, None]).mT
        spread = (_FREEDOM + (here**2).sum(axis=2)) / rng.chisquare(_FREEDOM + size, (chains, 1))
        across = np.sqrt(spread)[:, :, None] * rng.standard_normal((chains, 1, size))
        brackets = [_Bracket(angle) for angle in np.asarray(rng.uniform(0, 2 * np.pi, chains))]
        result, waiting, level = self.position.copy(), np.ones(chains, dtype=bool), None
        for _ in range(200 // self.tries):
            # Which angles follow a rejection does not depend on the density, so several go in one call.
            uniforms = rng.random((chains, self.tries)).tolist()
            head = [0.0] * (level is None)
            angles = np.array([head + each.next(row) for each, row in zip(brackets, uniforms, strict=True)])
            z = here * np.cos(angles)[:, :, None] + across * np.sin(angles)[:, :, None]
            points = self.centre[:, None] + z @ self.root.mT
            height = log_density(points) + (_FREEDOM + size) / 2 * np.log1p((z**2).sum(axis=2) / _FREEDOM)
            if level is None:
                level = height[:, :1] - rng.standard_exponential((chains, 1))
                height[:, 0] = -np.inf
            inside = height > level
            found = waiting & inside.any(axis=1)
            result[found] = points[found, inside.argmax(axis=1)[found]]
            waiting &= ~found
            if not waiting.any():
                break
        return result

    def move(self, position: Floats) -> None:
        """Move the chains to a position that `propose` gave."""
        self.position = position
        self.history.append(position)


class _Bracket:
    """The angles left to try, which close in on zero, the present position."""

    def __init__(self, angle: float) -> None:
        self.angle, self.low, self.high = angle, angle - 2 * np.pi, angle

    def next(self, uniforms: list[float]) -> list[float]:
        angles = []
        for uniform in uniforms:
            angles.append(self.angle)
            if self.angle < 0:
                self.low = self.angle
            else:
                self.high = self.angle
            self.angle = self.low + uniform * (self.high - self.low)
        return angles
