"""The marginal likelihood from a sampler's draws, by bridge sampling (Meng and Wong, 1996)."""

import numpy as np
from scipy.special import betaln, expit

from ...linalg.arrays import CHUNK, LOG_2PI, Floats, back_substitute, diagonal, slices, triangle
from ...linalg.logdet import GrowingLogDet
from ..axes import Axis
from ..draws import Draws
from ..gaussian.innovations import Innovations
from ..gaussian.problem import GaussianProblem
from ..model.specification import SPATIAL
from .convergence import relative_efficiency


def can_bridge(problem: GaussianProblem, draws: Draws) -> bool:
    """Whether there are enough draws to fit a normal to the parameters and the unknowns.

    Random effects and their sd make a funnel, which no normal fits.
    """
    unknown = 0 if draws.imputed is None else draws.imputed.shape[1]
    return len(draws.by_chain()) + unknown <= len(draws) / 20 and not problem.process.noise.random_effects


def log_evidence(problem: GaussianProblem, draws: Draws, rng: np.random.Generator) -> tuple[float, float]:
    """log p(observed y) and its Monte Carlo error, less a constant that no choice of held-out areas changes.

    Half of each chain fits a normal to the parameters and unknown outcomes; the other crosses the bridge.
    """
    scalars = np.column_stack([draws.phi, draws.sigma, *([] if draws.nu is None else [draws.nu])])
    located = [axis.locate(values) for axis, values in zip(_axes(problem), scalars.T, strict=True)]
    points = np.column_stack([*located, draws.beta, *([] if draws.imputed is None else [draws.imputed])])
    chains = points.reshape(draws.chains or 1, -1, points.shape[1])
    fitting, crossing = (half.reshape(-1, points.shape[1]) for half in np.array_split(chains, 2, axis=1))
    centre = fitting.mean(axis=0)
    root = triangle(fitting - centre) / np.sqrt(len(fitting) - 1)

    def log_ratio(z: Floats) -> Floats:
        normal = -(z**2 + LOG_2PI).sum(axis=1) / 2 - np.log(diagonal(root)).sum()
        return _log_joint(problem, centre + z @ root) - normal

    own = log_ratio((crossing - centre) @ back_substitute(root, np.eye(len(root))))
    proposed = log_ratio(rng.standard_normal(crossing.shape))
    estimate = float(np.median(own))
    for _ in range(200):
        toward, back = expit(proposed - estimate), expit(estimate - own)
        estimate += np.log(max(toward.mean(), 1e-300) / back.mean())
    slowness = 1 / relative_efficiency(back[None], draws.chains)[0]
    variance = toward.var() / max(toward.mean() ** 2, 1e-300) + slowness * back.var() / back.mean() ** 2
    return estimate, float(np.sqrt(variance / len(own)))


def _axes(problem: GaussianProblem) -> list[Axis]:
    priors = problem.priors
    return [*priors.axes, priors.sigma, *([priors.nu] if priors.nu else [])]


def _log_joint(problem: GaussianProblem, points: Floats) -> Floats:
    """The prior times the density of all N outcomes, at rows of (the axes' u, β, unknown outcomes)."""
    axes, process, priors = _axes(problem), problem.process, problem.priors
    u, beta, imputed = np.split(points, [len(axes), len(axes) + problem.X.shape[1]], axis=1)
    inside = np.clip(u, *np.transpose([axis.limits for axis in axes]))
    total = np.where(
        (inside == u).all(axis=1), -(((beta - priors.mean) / priors.sd) ** 2).sum(axis=1) / 2, -np.inf
    )
    total += sum(axis.log_density(column) for axis, column in zip(axes, inside.T, strict=True))
    phi = priors.axes.values(inside[:, : process.blocks.size])
    for t in process.determinant.stretched(process.blocks.of(phi, *SPATIAL)).T:
        total += process.determinant.power * GrowingLogDet(process.determinant.log_det)(t)
    sigma, *nu = (axes[index].value(inside[:, index]) for index in range(process.blocks.size, len(axes)))
    innovations = Innovations(problem, Draws(phi, beta, sigma, imputed=imputed))
    if not nu:
        return total - process.size * np.log(sigma) - innovations.sum_of_squares / (2 * sigma**2)
    unit = nu[0] * sigma**2
    if problem.robust:
        runs = slices(process.size, CHUNK / len(points))
        tails = np.sum([np.log1p(innovations.on(run) ** 2 / unit).sum(axis=0) for run in runs], axis=0)
        return total + t_log_likelihood(tails, nu[0], unit, process.size, process.size)
    return total + t_log_likelihood(np.log1p(innovations.sum_of_squares / unit), nu[0], unit, process.size, 1)


def t_log_likelihood(tails: Floats, nu: Floats, unit: Floats, size: int, groups: int) -> Floats:
    """The log-likelihood, less a constant, of `size` innovations in equal groups that share a weight.

    `unit` is νσ², and `tails` the sum over groups of log(1 + their sum of squares / unit).
    """
    half = size / groups / 2
    return -groups * (betaln(nu / 2, half) + half * np.log(unit)) - (nu / 2 + half) * tails
