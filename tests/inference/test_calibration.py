"""Draws are from the right posterior, and on simulated data the intervals and the choices are right."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialloo as sl
from spatialloo.inference.mcmc import convergence, gibbs
from tests.examples import awkward, build, design, lattice, nearest, simulated, slow_if
from tests.oracle import Oracle

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not mixed")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["OLS", "SAR", "SDEM", "SAC"])
def test_draws_have_the_oracles_moments(kind):
    data, C = awkward(2, 24)
    data.loc[3, "y"] = np.nan
    priors, count = sl.Priors(coefficients={"Intercept": stats.norm(0, 1)}), 20_000
    draws = build(kind, data, C, priors=priors).fit(draws=count, seed=1).draws
    oracle = Oracle(kind, data.y, design(data), C, coefficients={0: (0, 1)})
    weight, beta, covariance = oracle.posterior()
    values = [*beta.transpose(2, 0, 1), *oracle.phi.T[:, :, None], oracle.s]
    mean = np.array([(weight * value).sum() for value in values])
    variance = np.array(
        [(weight * (value - centre) ** 2).sum() for value, centre in zip(values, mean, strict=True)]
    )
    variance[: beta.shape[2]] += np.einsum("ns,nskk->k", weight, covariance)
    assert (np.abs(draws.mean() - mean) < 4 * np.sqrt(variance / count)).all()
    assert_allclose(draws.std(), np.sqrt(variance), rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [None, stats.uniform(6, 3)])
def test_student_draws_agree_with_the_gibbs_sampler(crime, sigma):
    model = crime(family="student", priors=sl.Priors(sigma=sigma))
    draws, chains = (
        model.fit(seed=1).draws,
        gibbs.sample(model._record.problem, 8000, np.random.default_rng(1)),
    )
    for name, values in (("sigma", chains.sigma), ("nu", chains.nu), ("rho", chains.phi[:, 0])):
        assert stats.ks_2samp(draws[name], values[::4]).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "runs", "draws"), [("normal", 120, 200), ("student", 50, 200), ("robust", 40, 400)]
)
def test_intervals_are_calibrated(family, runs, draws):
    """With the truth drawn from the prior, its rank among the draws is uniform."""
    rng, C = np.random.default_rng(1), lattice(10)
    data, ranks = simulated(C, rng), []
    spread = {
        "sigma": stats.lognorm(0.3),
        "rho": stats.uniform(-1, 2),
        "nu": stats.gamma(4, loc=1, scale=1.5),
    }
    coefficients = dict.fromkeys(["Intercept", "a", "b"], stats.norm(0, 1))
    options = {"family": family, "priors": sl.Priors(**spread, coefficients=coefficients)}
    truth_model = sl.SAR("y ~ a + b", data, C, **options)
    for _ in range(runs):
        truth = {name: prior.rvs(random_state=rng) for name, prior in (spread | coefficients).items()}
        fit = sl.SAR("y ~ a + b", data.assign(y=truth_model.simulate(truth, rng)), C, **options).fit(
            draws=draws, seed=rng
        )
        ranks.append([(values < truth[name]).mean() for name, values in fit.draws.items()])
    ranks = np.array(ranks)
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > 1e-3
    assert stats.binomtest(int((np.abs(ranks - 0.5) < 0.475).sum()), ranks.size, 0.95).pvalue > 1e-3


@pytest.mark.parametrize(("kind", "truth"), [("SAR", {"rho": 0.6}), ("SEM", {"lam": 0.6})])
@pytest.mark.parametrize("seed", slow_if([1, 2, 3], 2, 3))
def test_the_true_model_wins_and_has_uniform_pit(kind, truth, seed):
    rng = np.random.default_rng(seed)
    C = nearest(1000, 6, rng)
    data = simulated(C, rng, **truth)
    loos = {name: build(name, data, C).fit(draws=50).loo(diagnostics=False) for name in ("SAR", "SEM")}
    assert sl.compare(loos).table.index[0] == kind
    assert stats.kstest(loos[kind].pointwise.pit, "uniform").pvalue > 1e-3


@pytest.mark.slow
def test_robust_recovers_the_truth_and_wins_with_planted_outliers():
    rng = np.random.default_rng(1)
    C = nearest(500, 5, rng)
    data = simulated(C, rng, rho=0.5)
    planted = np.arange(0, 500, 50)
    data.loc[planted, "y"] += 15
    fits = {
        family: build("SAR", data, C, family=family).fit(draws=1000, seed=1)
        for family in ("normal", "robust")
    }
    loos = {family: fit.loo() for family, fit in fits.items()}
    table = sl.compare(loos).table
    assert table.index[0] == "robust"
    assert table.p_worse["normal"] > 0.99
    assert set(loos["robust"].pointwise.t_weight.nsmallest(10).index) == set(planted)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::spatialloo.AccuracyWarning", "ignore::spatialloo.InputWarning")
@pytest.mark.parametrize("name", ["columbus", "boston", "elect80"])  # the benchmarks check house
def test_robust_chains_mix_on_the_bundled_data(name):
    d = sl.datasets.load(name)
    summary = sl.SAR(d.formula, d.data, d.weights, family="robust").fit(seed=1).summary()
    assert summary.r_hat.max() < 1.01
    assert summary.ess.min() > 400


@pytest.mark.slow
def test_robust_medians_on_columbus_are_the_reference_ones(robust_sar):
    summary = robust_sar.summary().loc[["INC", "HOVAL", "rho", "sigma", "nu"]]
    error = 1.25 * summary.sd / np.sqrt(summary.ess)
    assert (np.abs(summary["median"] - [-1.475, -0.092, 0.473, 7.40, 5.3]) < 4 * error).all()


def test_short_chains_get_a_warning(crime):
    with pytest.warns(sl.AccuracyWarning, match="Ask for more draws"):
        crime(family="robust").fit(draws=200, seed=1)


def test_convergence_diagnostics_match_arviz():
    from arviz_stats.base import array_stats
    from scipy.signal import lfilter

    chains = lfilter([1], [1, -0.7], np.random.default_rng(1).standard_t(3, (5, 4, 500)))
    chains[0, 0] += 2
    assert_allclose(convergence.r_hat(chains), array_stats.rhat(chains), rtol=1e-6)
    assert_allclose(convergence.bulk_size(chains), array_stats.ess(chains, method="bulk"), rtol=0.01)
