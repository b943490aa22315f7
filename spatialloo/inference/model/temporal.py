"""What ties an area's innovations together over time: its random effect, and AR(1) noise.

A random effect is one more unknown, with a row of its own below the n innovations that holds it to its
prior. F whitens the noise and divides those rows by κ = sd_area/σ.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats, Indices
from ..axes import Axis, Blocks
from .cells import Cells
from .priors import SpatialAxis


class Temporal:
    """The `Root` of a panel. Its parameters are κ and ar, in the blocks "effects" and "serial" of φ."""

    def __init__(self, cells: Cells, blocks: Blocks) -> None:
        self.cells, self.blocks = cells, blocks
        self.previous, self.steps = cells.steps()
        if not cells.serial:
            self.steps = np.zeros_like(self.steps)
        self.lengths, self.counts = np.unique(self.steps, return_counts=True)  # 0 for an area's first row

    @cached_property
    def terms(self) -> list[sparse.csr_array]:
        """F's terms: for each length of step, the rows and the rows before them; then the effects' rows."""
        size = len(self.steps) + self.cells.random_effects

        def picking(rows: Indices, columns: Indices) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))

        by_length = [np.flatnonzero(self.steps == length) for length in self.lengths]
        effects = np.arange(len(self.steps), size)
        return [
            *(picking(rows, rows) for rows in by_length),
            *(picking(rows, self.previous[rows]) for rows in by_length[1:]),
            *[picking(effects, effects)] * bool(len(effects)),
        ]

    def weights(self, phi: Floats) -> Floats:
        """A row k steps after another is whitened to cₖ(e − arᵏ·e_before): (n, terms)."""
        ratio, ar = self.blocks.of(phi, "effects"), self.blocks.of(phi, "serial")
        if not self.cells.serial:
            return np.hstack([np.ones((len(phi), 1)), 1 / ratio])
        own = self.whitening(ar)
        return np.hstack([own, -own[:, 1:] * ar ** self.lengths[1:], 1 / ratio])

    def whitening(self, ar: Floats) -> Floats:
        """cₖ = √((1 − ar²)/(1 − ar²ᵏ)) for each length, a first row's infinite: (..., lengths)."""
        remembered = np.where(self.lengths > 0, ar ** (2 * self.lengths), 0)
        return np.sqrt((1 - ar**2) / (1 - remembered))

    @property
    def axes(self) -> dict[str, list[Axis]]:
        """The priors of κ and ar, by block."""
        effects = self.cells.random_effects
        return {
            "effects": [RatioAxis(effects)] * bool(effects),
            "serial": [SerialAxis(self)] * self.cells.serial,
        }


class RatioAxis(Axis):
    """κ, which is half-Cauchy(0, 1). Its density here takes in its part of log|F|, which is −N log κ."""

    def __init__(self, effects: int) -> None:
        super().__init__(None, 0.0)
        self.effects = effects
        low, high = self.locate(np.exp([-30.0, 16.0]))
        self.limits = (float(low), float(high))

    def value(self, u: Floats) -> Floats:
        return np.exp(2 * np.sinh(u / 2))  # the sinh draws in the long tail toward zero

    def locate(self, value: Floats) -> Floats:
        return 2 * np.arcsinh(np.log(value) / 2)

    def log_density(self, u: Floats) -> Floats:
        log_ratio = 2 * np.sinh(u / 2)
        return (1 - self.effects) * log_ratio - np.logaddexp(0, 2 * log_ratio) + np.log(np.cosh(u / 2))

    quick_log_density = log_density

    def first_range(self) -> tuple[float, float]:
        return -3.0, 3.0


class SerialAxis(SpatialAxis):
    """ar, which is uniform. Its density here takes in its part of log|F|, which is Σ log cₖ."""

    def __init__(self, temporal: Temporal) -> None:
        super().__init__(None, 1.0)
        self.temporal = temporal

    at_end = Axis.at_end  # only a singular spatial filter can make a variance diverge

    def log_density(self, u: Floats) -> Floats:
        whitening = self.temporal.whitening(self.value(u)[..., None])
        return super().log_density(u) + np.log(whitening) @ self.temporal.counts

    quick_log_density = log_density
