"""A model that is not least squares gets its known scores from the same quadrature."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from spatialloo.crossval import exact
from spatialloo.crossval.scores import Fold, merged
from spatialloo.inference.axes import Axes, Axis
from spatialloo.inference.draws import Draws
from spatialloo.inference.quadrature.grid import draw_last
from spatialloo.inference.quadrature.integration import draw, integrate
from spatialloo.inference.quadrature.marginal import Marginal, Predicted

SHAPE, RATE = 2.0, 0.5


class Rate(Axis):
    def first_range(self):
        return -2.0, 4.0


@dataclass(frozen=True)
class Counts(Marginal):
    """Poisson counts with a rate for each kind of row, each with a gamma prior. The last is the scale."""

    outcomes: np.ndarray
    exposure: np.ndarray
    kind: np.ndarray

    @property
    def axes(self):
        rate = Rate(stats.gamma(SHAPE, scale=1 / RATE), 0.0)
        return Axes(rates=[rate] * self.kind.max(), scale=[rate])

    @property
    def y(self):
        return self.outcomes

    def means(self, phi, scale):
        """(n, J, N)."""
        shape = len(phi), scale.shape[-1]
        rates = [*(np.broadcast_to(each[:, None], shape) for each in phi.T), np.broadcast_to(scale, shape)]
        return np.stack(rates, axis=-1)[..., self.kind] * self.exposure

    def log_density(self, u):
        rate, known = self.axes.last, ~np.isnan(self.y)

        def on_scales(last):
            means = self.means(rate.value(u), rate.value(last))[..., known]
            prior = rate.log_density(u).sum(axis=1)[:, None] + rate.log_density(last)
            return prior + stats.poisson.logpmf(self.y[known], means).sum(axis=-1)

        return on_scales

    def held_out(self, nodes, folds):
        return HeldOutCounts(self, folds)

    def predictive(self, nodes):
        means = self.means(nodes.phi, nodes.scale)[nodes.needed][:, np.isnan(self.y)]
        yield slice(None), PoissonMixture(nodes.log_weight[nodes.needed], means)

    def draw(self, phi, scales, rng):
        u = draw_last(scales, self.log_density(np.log(phi))(scales[None]), rng)
        return Draws(phi, np.empty((len(phi), 0)), np.exp(u))

    def without(self, rows):
        return self.with_outcome(rows, np.nan)

    def with_outcome(self, row, value):
        y = self.y.copy()
        y[row] = value
        return replace(self, outcomes=y)


@dataclass
class HeldOutCounts:
    model: Counts
    folds: list
    unit, cost = 1.0, 10_000

    def blocks(self, batch):
        means = self.model.means(batch.phi, batch.scale)
        for position, (members, scored) in enumerate((each.members, each.scored) for each in self.folds):
            yield PoissonSets(
                position, slice(0, None), scored, batch, self.model.y[members], means[..., members]
            )

    def doubtful(self, folds, rival):
        return np.zeros(len(folds.members), dtype=bool)


@dataclass
class PoissonSets:
    position: int
    sets: slice
    scored: int
    batch: object
    y: np.ndarray
    means: np.ndarray

    def weights_without(self):
        return np.exp(
            self.batch.log_weight[..., None] - stats.poisson.logpmf(self.y, self.means).sum(axis=-1)
        )

    def predicted(self, weight):
        y, means = self.y[:, : self.scored], self.means[..., : self.scored]
        parts = stats.poisson.pmf(y, means), y - means, means + (y - means) ** 2, stats.poisson.cdf(y, means)
        density, shift, squares, cdf = ((weight[..., None] * each).sum(axis=1) for each in parts)
        return Predicted(density.sum(axis=0), shift.sum(axis=0), squares, cdf.sum(axis=0))

    def in_sample(self):
        log_lik, log_weight = (
            stats.poisson.logpmf(self.y, self.means)[..., 0],
            self.batch.log_weight[..., None],
        )
        lpd = [
            logsumexp(log_weight + log_lik, (0, 1), marker[..., None])
            for marker in self.batch.markers[[0, 2]]
        ]
        return (np.exp(log_weight) * log_lik).sum(axis=(0, 1)), np.array(lpd)


@dataclass
class PoissonMixture:
    log_weight: np.ndarray
    means: np.ndarray

    def log_terms(self, values):
        return self.log_weight[:, None] + stats.poisson.logpmf(values, self.means)

    def moments(self):
        mean, square = np.exp(self.log_weight) @ [self.means, self.means + self.means**2]
        return mean, np.sqrt(square - mean**2)

    def cdf(self, values):
        return np.exp(self.log_weight) @ stats.poisson.cdf(values, self.means)


def counts(kinds, size=24):
    rng = np.random.default_rng(1)
    exposure, kind = rng.uniform(0.5, 2, size), np.arange(size) % kinds
    return Counts(rng.poisson(exposure * (3 + kind)).astype(float), exposure, kind)


def conjugate(model, group):
    """Each row's negative binomial distribution, given the rows of its kind outside its group."""
    others = (model.kind[:, None] == model.kind) & (group[:, None] != group)
    rate = RATE + others @ model.exposure
    return stats.nbinom(SHAPE + others @ model.y, rate / (rate + model.exposure))


def assert_scores(parts, expected, y, tolerance=1e-6):
    found = merged(len(y), parts)
    columns = {
        "elpd": expected.logpmf(y),
        "loo_mean": expected.mean(),
        "loo_sd": expected.std(),
        "pit": expected.cdf(y),
    }
    for name, values in columns.items():
        assert_allclose(found[name], values, rtol=0, atol=tolerance, err_msg=name)
    return found


@pytest.mark.parametrize("kinds", [1, 2])
@pytest.mark.parametrize("outlier", [None, 300])
def test_poisson_counts_with_a_gamma_prior_get_their_negative_binomial_scores(kinds, outlier):
    model, rows = counts(kinds), np.arange(24)
    model = model.with_outcome(0, outlier) if outlier else model
    parts = exact.leave_one_out(integrate(model, seed=1), rows, influence=True)
    found = assert_scores(parts, conjugate(model, rows), model.y)
    alike = model.kind[:, None] == model.kind
    rate = RATE + alike @ model.exposure
    in_sample = stats.nbinom(SHAPE + alike @ model.y, rate / (rate + model.exposure))
    assert_allclose(found["lpd"], in_sample.logpmf(model.y), atol=1e-4)


def test_groups_of_counts_get_theirs():
    model, group = counts(2), np.arange(24) // 8
    parts, blamed = exact.leave_groups_out(
        integrate(model, seed=1), [Fold(np.flatnonzero(group == g), 8) for g in range(3)]
    )
    assert_scores(parts, conjugate(model, group), model.y)
    assert not len(blamed)


def test_four_rates_take_sobol_nodes_and_are_within_their_monte_carlo_error():
    model, rows = counts(4), np.arange(24)
    found = merged(24, exact.leave_one_out(integrate(model, seed=1), rows, influence=False))
    assert found["mcse"].max() < 0.01
    allowed = np.where(model.kind == 3, 1e-6, 5 * found["mcse"])  # the last rate is on a grid
    assert (np.abs(found["elpd"] - conjugate(model, rows).logpmf(model.y)) < allowed).all()


def test_draws_of_the_rates_have_their_gamma_posteriors():
    model = counts(2)
    draws = draw(integrate(model, seed=1), 4000, np.random.default_rng(1))
    for kind, rates in enumerate([draws.phi[:, 0], draws.sigma]):
        own = model.kind == kind
        posterior = stats.gamma(SHAPE + model.y[own].sum(), scale=1 / (RATE + model.exposure[own].sum()))
        assert stats.kstest(rates, posterior.cdf).pvalue > 0.001
