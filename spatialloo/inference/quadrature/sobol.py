"""The posterior on Sobol nodes, where φ has too many dimensions for a grid.

The nodes are scrambled Sobol points of a proposal that is fitted at the mode, weighted by posterior over
proposal. All else still integrates out at each node, which keeps the weights tame.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import softmax

from ...linalg.arrays import Floats, log_sum_exp
from ...runtime import progress, routes
from .density import anywhere, at_points
from .gauss import GaussNodes, along_scale
from .grid import Grid, Target, settle
from .marginal import Marginal
from .nodes import Nodes, deviations
from .proposal import Proposal, climb, covariance_at, with_floor

REPLICATES = 16
_PILOT, _ROUNDS = 1024, 5
_GOOD, _DEGENERATE = 0.75, 0.08  # effective nodes for each node
_SCALE_ORDER = 5  # Gauss nodes in s on a large map. Their error is at most 3e-5, far below that of sampling
_CLIPPED = 1e-3  # of the posterior's mass, that the draws may underweight


@dataclass(frozen=True, eq=False)
class Weighted:
    """Points of a proposal, each with its posterior over proposal along the axis of s."""

    phi: Floats  # (n, d)
    axis: Floats  # (J,) u of the scale
    log_ratio: Floats  # (n, J)

    @cached_property
    def log_weight(self) -> Floats:
        """(n,) with s integrated out."""
        return log_sum_exp(self.log_ratio, axis=1) + np.log(self.axis[1] - self.axis[0])

    @property
    def efficiency(self) -> float:
        """Effective nodes for each node."""
        return float(1 / (softmax(self.log_weight) ** 2).sum() / len(self.phi))


@dataclass(frozen=True, eq=False)
class SobolPosterior:
    """p(φ, s | observed y). Only the nodes depend on the seed, and they are found on first use."""

    marginal: Marginal
    proposal: Proposal
    pilot: Weighted  # the points that the proposal was judged by
    modes: Floats  # (C, d + 1) u of φ and of s
    seed: int
    rival = np.inf  # no mode is known that has no nodes

    @property
    def degenerate(self) -> bool:
        """Whether the weights are too uneven to use."""
        return not self.pilot.efficiency > _DEGENERATE

    @property
    def scale_axis(self) -> Floats:
        """The u of the scales."""
        return self.pilot.axis

    @property
    def log_integral(self) -> float:
        """The log marginal likelihood, less a constant."""
        return float(log_sum_exp(self._weighted.log_weight) - np.log(len(self._weighted.phi)))

    @property
    def deviations(self) -> Floats:
        """(R,) the replicates' parts of the error in `log_integral`."""
        return deviations(softmax(self._weighted.log_weight).reshape(REPLICATES, -1).sum(axis=1))

    @cached_property
    def nodes(self) -> Nodes:
        """The nodes, one replicate after another."""
        found, marginal = self._weighted, self.marginal
        rim = np.zeros(found.log_ratio.shape, dtype=bool)
        rim[:, [0, -1]] = True
        return Nodes(
            phi=found.phi,
            scale=marginal.axes.last.value(found.axis),
            log_weight=found.log_ratio - log_sum_exp(found.log_ratio),
            needed=np.ones_like(rim),
            rim=rim,
            signs=np.empty((len(rim), 0)),
            extreme=marginal.axes.at_end(found.phi),
            parity=2 * _scale_target(marginal).parity,
            rim_share=20 * np.exp(-_scale_target(marginal).depth),
            replicates=REPLICATES,
        )

    @cached_property
    def gauss_nodes(self) -> GaussNodes | None:
        """The `nodes` with fewer scales, for sums that hardly tilt the posterior, as on a large map."""
        if len(self.marginal.y) <= routes.SMALL_MAP:
            return None
        found = self._weighted
        nodes = along_scale(self.marginal.axes, found.phi, found.axis, found.log_ratio, _SCALE_ORDER)
        return replace(nodes, replicates=REPLICATES)

    @cached_property
    def _weighted(self) -> Weighted:
        each = 2 ** int(np.clip(np.log2(1e6 / len(self.marginal.y)), 5, 8))
        streams = np.random.default_rng([self.seed, 2]).spawn(REPLICATES)
        return self._weigh(np.vstack([self.proposal.sobol(each, stream) for stream in streams]))

    def draw_phi(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent draws (count, d), by rejection from the proposal."""
        weights = np.sort(np.exp(self.pilot.log_weight - self.pilot.log_weight.max()))[::-1]
        excess = weights.cumsum() - weights * np.arange(1, len(weights) + 1)  # of the mass, above each
        bound = 1.1 * weights[excess <= _CLIPPED * weights.sum()][-1]
        kept = np.empty((0, self.pilot.phi.shape[1]))
        while len(kept) < count:
            progress.report("Drawing", len(kept), count)
            tries = int(min(1.05 * (count - len(kept)) * bound / weights.mean(), 8192)) + 16
            found = self._weigh(self.proposal.random(tries, rng))
            chance = np.exp(found.log_weight - self.pilot.log_weight.max()) / bound
            kept = np.vstack([kept, found.phi[rng.random(tries) < chance]])
        return kept[:count]

    def _weigh(self, points: Floats) -> Weighted:
        phi, on_scales = anywhere(self.marginal, points)
        log_ratio = on_scales(self.scale_axis[None]) - self.proposal.log_density(points)[:, None]
        return Weighted(phi, self.scale_axis, log_ratio)


def integrate(marginal: Marginal, near: SobolPosterior | None, deeper: float, seed: int) -> SobolPosterior:
    """Fit the proposal: at the modes, and then to its own weighted points while that improves it."""
    size = len(marginal.y)
    modes, covariances, heights = _modes(marginal, marginal.guide.starts() if near is None else near.modes)
    roots = np.linalg.cholesky(covariances[:, :-1, :-1])
    shares = with_floor(softmax(heights + np.linalg.slogdet(covariances).logabsdet / 2))
    proposal = Proposal(shares, modes[:, :-1], roots, float(np.clip(size / 20, 6, 200)))

    target = _scale_target(marginal, deeper)
    reach = np.sqrt(2 * target.depth * covariances[:, -1, -1])
    axis = np.linspace((modes[:, -1] - reach).min(), (modes[:, -1] + reach).max(), 11 * len(modes))
    rng, tried = np.random.default_rng(0), []
    for round_ in range(_ROUNDS):
        progress.report("Placing nodes", round_, _ROUNDS)
        points = proposal.sobol(_PILOT * (1 if size > routes.SMALL_MAP else 2), rng)
        pilot = _with_own_axis(marginal, proposal, points, axis, target)
        tried.append(SobolPosterior(marginal, proposal, pilot, modes, seed))
        if pilot.efficiency > _GOOD:
            break
        proposal, axis = proposal.matched(points, softmax(pilot.log_weight)), pilot.axis
    return max(tried, key=lambda each: each.pilot.efficiency)


def _scale_target(marginal: Marginal, deeper: float = 0.0) -> Target:
    """The target for the axis of s: coarser than a grid's, with an error well under that of the nodes."""
    if len(marginal.y) <= routes.SMALL_MAP:
        return Target(depth=16 + deeper, step=0.9, parity=0.03)
    return Target(depth=10 + deeper, step=1.15, parity=0.1)


def _modes(marginal: Marginal, starts: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct modes above the starts that carry mass, with their covariances and heights."""
    exact, rough = partial(at_points, marginal), partial(at_points, marginal.guide.rough())
    limits, width = np.array(marginal.axes.limits), 1 / np.sqrt(len(marginal.y))
    found: list[tuple[Floats, Floats]] = []
    for start in starts:
        mode = climb(rough, start, limits, width)
        if all((mode - other) @ np.linalg.solve(spread, mode - other) > 1 for other, spread in found):
            found.append((mode, covariance_at(rough, mode, width)))
    heights = rough(np.array([mode for mode, _ in found]))
    modes, covariances = [], []
    for (mode, spread), height in zip(found, heights, strict=True):
        if height > heights.max() - 20 - 1 / width**2 / 50:  # the rough density may be off by so much
            # Asking for the whole range at once saves factorising again at every step outward.
            reach = np.append(7 * np.sqrt(spread.diagonal()[:-1]), 0)
            exact(mode + np.outer([-1, 1], reach))
            modes.append(climb(exact, mode, limits, width))
            covariances.append(spread)
    heights = exact(np.array(modes))
    kept = heights > heights.max() - 20
    return np.array(modes)[kept], np.array(covariances)[kept], heights[kept]


def _with_own_axis(
    marginal: Marginal, proposal: Proposal, points: Floats, axis: Floats, target: Target
) -> Weighted:
    """Weigh the points, on an axis of scales that is fitted to them."""
    phi, on_scales = anywhere(marginal, points)
    log_proposal = proposal.log_density(points)[:, None]
    grid: Grid = settle(
        lambda axes: log_sum_exp(on_scales(axes[0][None]) - log_proposal, axis=0),
        [np.clip(axis, *marginal.axes.limits[-1])],
        marginal.axes.limits[-1:],
        target,
    )
    return Weighted(phi, grid.axes[0], on_scales(grid.axes[0][None]) - log_proposal)
