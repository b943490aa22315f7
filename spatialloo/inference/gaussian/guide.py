"""Where the posterior of a least-squares problem lies, from its profile over the scale."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebval
from scipy.ndimage import minimum_filter1d

from ...linalg.arrays import CHUNK, Floats, diagonal, slices
from ...runtime import routes
from ..axes import Axis
from ..model.priors import FocusedAxis, SpatialAxis
from ..model.specification import traded
from ..quadrature.grid import Target, points_of, settle
from ..quadrature.marginal import Guide, Marginal
from ..quadrature.nodes import Nodes
from ..quadrature.posterior import MOST_AXES, peaks
from .density import Density
from .problem import GaussianProblem

_SCALE_STEP = 0.12  # in log s: the valley between two modes is many times as wide


class LeastSquaresGuide(Guide):
    """The `Guide` of a problem's marginal. `wrap` makes such a marginal of a density."""

    def __init__(
        self, marginal: Marginal, problem: GaussianProblem, wrap: Callable[[Density], Marginal]
    ) -> None:
        super().__init__(marginal)
        self.problem, self.wrap, self.several_modes = problem, wrap, problem.priors.stated

    def rough(self) -> Marginal:
        return self.wrap(Density.roughly(self.problem))

    def first_axes(self, target: Target) -> list[Floats]:
        problem, regression, parameters = self.problem, self.problem.collapsed, self.problem.priors.axes
        axes: list[Floats] = []
        if len(parameters):
            axes = [np.linspace(*axis.first_range(), 13 if regression.costly else 25) for axis in parameters]
            window = _window(Density.roughly(problem), self._freedom, 2.2 * (target.depth + 7))
            if window is not None:
                axes = [window]
                regression.triangles(
                    parameters.values(window[:, None])
                )  # one interpolant for all that follows
            # Deeper than the target, to leave room for the rough log-determinant's error.
            coarse = Target(target.depth + 7, step=1.3, parity=np.inf, cells=6e4)
            axes = list(settle(lambda axes: self._profile(axes)[0], axes, parameters.limits, coarse).axes)
        values, scale = self._profile(axes)
        scale = scale[values.ravel() >= values.max() - target.depth]
        reach = np.exp(np.sqrt(target.depth / self._freedom) * np.array([-1.05, 1.15]))
        low, high = np.sort(problem.scale.locate(np.array([scale.min(), scale.max()]) * reach))
        low, high = np.clip([min(low, high - 1e-4), high], *problem.scale.limits)
        axes = [np.linspace(u[0], u[-1], int(len(u) * 1.3 / target.step)) for u in axes]
        return [*axes, np.linspace(low, high, 25)]

    def scan(self) -> list[Floats]:
        """Axes for both modes of σ under a prior far from the data: where they win, and where it does."""
        problem, count = self.problem, 13 if self.problem.collapsed.costly else 25
        axes = [
            _with_quantiles(axis, np.linspace(*axis.first_range(), count)) for axis in problem.priors.axes
        ]
        return [*axes, _with_quantiles(problem.scale, _scales(problem, axes), problem.priors.sigma)]

    def starts(self) -> Floats:
        """The peaks of the model whose variances are known, with γ at zero."""
        plain = self.problem.with_known_variances()
        axes, regression = plain.priors.axes, plain.collapsed
        if len(axes) <= MOST_AXES:
            found = np.array([place for _, place in peaks(self.wrap(Density.roughly(plain)), 0)[:4]])
        else:  # a grid cannot serve even that
            u = np.eye(1, len(axes)) * plain.process.spatial / 2
            scale = regression.triangles(axes.values(u))[0][:, -1, -1] / np.sqrt(regression.observed)
            found = np.column_stack([u, plain.scale.locate(scale)])
        if plain.process.spatial == 2:  # ρ and λ can nearly trade places
            found = np.vstack([found, traded(found, axes.blocks)])
        variance = self.problem.process.blocks.columns("variance")
        return np.insert(found, [variance.start] * (variance.stop - variance.start), 0, axis=1)

    def refocused(self) -> Marginal | None:
        """The model with nodes crowded where φ fits almost perfectly, as it can with very few areas."""
        problem, axes = self.problem, self.problem.priors.axes
        if [type(axis) for axis in axes] != [
            SpatialAxis
        ] or problem.collapsed.observed >= problem.collapsed.K + 10:
            return None
        [(name, [axis])] = [(name, block) for name, block in axes.named.items() if block]
        assert isinstance(axis, SpatialAxis)
        focused = axes.replaced(**{name: [FocusedAxis(axis, _best_fits(problem, axis))]})
        return self.wrap(Density.of(replace(problem, priors=replace(problem.priors, axes=focused))))

    def shares_nodes(self, nodes: Nodes, size: int, scored: int) -> bool:
        K, count, process = self.problem.collapsed.K, len(nodes.phi), self.problem.process
        matrices = count if self.problem.priors.flat.all() else nodes.needed.sum()
        links = len(process.filter.terms.rows) / process.size
        # In nanoseconds, roughly. Its own nodes start from scratch, but keep the fold's precision sparse.
        shared = matrices * size**2 * (20 + (K + size / 3 + scored) / 5)
        own = 2e7 + 8 * process.size * (K + 3) ** 2 + count * size * (3000 + 4 * links * min(links, size))
        return bool(2 * shared < own)  # the shared nodes may fail it

    @property
    def _freedom(self) -> int:
        regression = self.problem.collapsed
        return max(regression.observed - int(regression.priors.flat.sum()), 1)

    def _profile(self, axes: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The rough density on the product of φ's axes, each point at its best scale, and those scales."""
        regression, rough, u = self.problem.collapsed, Density.roughly(self.problem), points_of(axes)
        phi, (R, log_det_unknowns) = self.problem.priors.axes.values(u), rough.triangles(u)
        scale = np.maximum(R[:, -1:, -1], 1e-8 * np.abs(R[:, :, -1:]).max(axis=1)) / np.sqrt(self._freedom)
        if not self.problem.priors.flat.all():  # those priors add to the sum of squares
            for part in slices(len(phi), CHUNK / R[0].size):
                for _ in range(3):
                    scale[part] = regression.with_priors(R[part], phi[part], scale[part, 0])[:, -1:, -1]
                    scale[part] /= np.sqrt(self._freedom)
        values = rough.without_data(u) - log_det_unknowns / 2 + regression.log_marginal(R, phi, scale)[:, 0]
        return values.reshape([len(axis) for axis in axes]), scale[:, 0]


def _best_fits(problem: GaussianProblem, axis: SpatialAxis) -> Floats:
    """The u of the least values of the sum of squares along the one spatial axis."""

    def residual(u: Floats) -> Floats:
        return problem.collapsed.triangles(axis.value(u.reshape(-1, 1)))[0][:, -1, -1].reshape(u.shape)

    u, step = np.linspace(*axis.limits, 401, retstep=True)
    values = residual(u)
    dips = np.flatnonzero(values == minimum_filter1d(values, 3))
    centres = u[dips[values[dips].argsort()[:4]]]
    for _ in range(9):
        around = centres[:, None] + step * np.linspace(-1, 1, 41)
        centres, step = around[np.arange(len(around)), residual(around).argmin(axis=1)], step / 20
    return centres


def _window(rough: Density, freedom: int, depth: float) -> Floats | None:
    """Where one costly spatial parameter probably lies, from polynomials through nine values of it."""
    problem = rough.problem
    plain = [type(axis) for axis in problem.priors.axes] == [SpatialAxis] and not problem.priors.stated
    if not routes.takes("window", plain and problem.collapsed.many_unknowns):
        return None
    [axis] = problem.priors.axes
    u = axis.locate(axis.high * chebpts1(9))
    R, log_det_unknowns = problem.collapsed.triangles(axis.value(u[:, None]))
    volume = np.log(np.abs(diagonal(R)[:, :-1])).sum(axis=1) + log_det_unknowns / 2
    parts = np.column_stack([volume, (R[:, -1, -1] / R[0, -1, -1]) ** 2])
    if not np.isfinite(parts).all():
        return None
    fine = np.linspace(u[0], u[-1], 4001)
    volume, squares = chebval(axis.value(fine) / axis.high, chebfit(axis.value(u) / axis.high, parts, 8))
    values = rough.without_data(fine[:, None]) - volume - freedom / 2 * np.log(squares)
    inside = fine[values > values.max() - depth]
    if len(inside) < 10 or inside[0] == fine[0] or inside[-1] == fine[-1]:
        return None
    return np.linspace(inside[0], inside[-1], 25)


def _scales(problem: GaussianProblem, axes: Sequence[Floats]) -> Floats:
    """Values of u, from the scale of the residuals where the data win to that where the priors do."""
    regression = problem.collapsed
    phi = problem.priors.axes.values(points_of(axes))
    R, _ = regression.triangles(phi, rough=True)
    norm = np.linalg.norm(R[:, :, -1], axis=1).max()
    huge = 1e6 * (norm + np.abs(regression.prior_rows).max(initial=0))
    most = np.sqrt(regression.coefficients(R, phi, np.array([[huge]])).squares.max() / regression.observed)
    least = max(R[:, -1, -1].min(), 1e-8 * norm) / np.sqrt(regression.observed)
    median = problem.priors.sigma.quantile(np.zeros(1))[0]
    ends = np.log([min(least, median) / 2, 4 * max(most, median)])
    return problem.scale.locate(np.exp(np.arange(ends[0], ends[1], _SCALE_STEP)))


def _with_quantiles(axis: Axis, even: Floats, stated: Axis | None = None) -> Floats:
    """`even`, with some quantiles of the axis's prior, which may be narrow."""
    stated = stated or axis
    if stated.prior is not None:
        even = np.append(even, axis.locate(stated.quantile(np.linspace(-3, 3, 3))))
    return np.unique(np.clip(even, *axis.limits).round(12))
