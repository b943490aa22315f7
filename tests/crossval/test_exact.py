"""Exact cross-validation against stored brute force and against the dense oracle."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import spatialloo as sl
from spatialloo.inference.quadrature.integration import draw
from tests.examples import (
    KINDS,
    PREDICTIVE,
    awkward,
    build,
    design,
    lattice,
    nearest,
    reference,
    simulated,
    slow_if,
)
from tests.oracle import Oracle, adaptive_elpd

pytestmark = pytest.mark.filterwarnings(
    "error::spatialloo.AccuracyWarning",
    "error::RuntimeWarning",
    "ignore:Some areas have a predictive distribution of infinite",
)
EXACT = reference("columbus_exact_elpd.csv")
NORMAL_PRIORS = sl.Priors(coefficients={"Intercept": stats.norm(0, 3), "b": stats.norm(0.5, 0.4)})
SAME_PRIORS = {0: (0, 3), 2: (0.5, 0.4)}


def assert_matches(loo, areas, expected):
    assert_allclose(loo.pointwise[PREDICTIVE].iloc[areas], expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    "column", slow_if([*map(str.lower, KINDS), "sar_student", "sem_student"], "sac", "sem_student")
)
def test_columbus_matches_brute_force(crime, column):
    kind, _, family = column.partition("_")
    loo = crime(kind.upper(), family=family or "normal").fit(draws=100).loo()
    assert_allclose(loo.pointwise.elpd, EXACT[column], rtol=0, atol=1e-6)


def test_columbus_groups_match_brute_force(sar, crime):
    for column, groups in (("sar_neighbors", "neighbors"), ("sar_groups", (crime.data.index - 1) // 7)):
        assert_allclose(sar.cross_validate(groups).pointwise.elpd, EXACT[column], rtol=0, atol=1e-6)


def test_columbus_with_missing_outcomes_matches_brute_force(crime):
    data = crime.data.assign(CRIME=crime.data.CRIME.drop([2, 20, 21]))
    assert_allclose(crime(data=data).fit().loo().pointwise.elpd, EXACT.sar_missing, rtol=0, atol=1e-6)


def test_columbus_with_a_gross_outlier_matches_brute_force(crime):
    data = crime.data.assign(CRIME=crime.data.CRIME.mask(crime.data.index == 10, 1e5))
    loo = crime(data=data, priors=sl.Priors(sigma=stats.t(3, scale=20))).fit().loo()
    assert_allclose(loo.pointwise.elpd, EXACT.sar_outlier, rtol=0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatialloo.InputWarning")
@pytest.mark.parametrize(
    ("name", "totals"), [("elect80", (2335.0923, 2368.0482)), ("house", (-5725.0425, -6734.3386))]
)
def test_large_data_sets_give_the_reference_totals(name, totals):
    d = sl.datasets.load(name)
    found = [
        kind(d.formula, d.data, d.weights).fit().loo(diagnostics=False).elpd for kind in (sl.SAR, sl.SEM)
    ]
    assert_allclose(found, totals, rtol=0, atol=2e-4)


def test_exact_scores_do_not_depend_on_the_seed(crime):
    first, second = (crime("SEM").fit(seed=seed).loo(seed=seed).pointwise[PREDICTIVE] for seed in (1, 2))
    assert first.equals(second)


@pytest.mark.parametrize("kind", slow_if(KINDS, "SLX", "SDM", "SDEM", "SAC", "SEM"))
@pytest.mark.parametrize(
    ("transform", "family", "proper"),
    [("row", "normal", False), (None, "normal", True), (None, "student", False)],
)
def test_every_specification_matches_the_oracle(kind, transform, family, proper):
    data, C = awkward(KINDS.index(kind), symmetric=kind == "CAR")
    options = {"transform": transform, "family": family}
    fit = build(kind, data, C, priors=NORMAL_PRIORS if proper else None, **options).fit(draws=50)
    # As λ nears 1 only the island says anything of a flat intercept, so its own variance is infinite.
    heavy = not proper and (kind == "CAR" or (transform and kind in ("SEM", "SDEM", "SAC")))
    with pytest.warns(sl.AccuracyWarning, match="infinite variance") if heavy else nullcontext():
        loo = fit.loo()
    oracle = Oracle(kind, data.y, design(data), C, coefficients=SAME_PRIORS if proper else None, **options)
    areas = [int(loo.pointwise.elpd.argmin()), 15] if kind == "SAC" else range(16)
    expected = oracle.loo(areas)
    if heavy:
        lower, expected[-1, 1], upper = oracle.quantiles([15], stats.norm.cdf([-1, 0, 1]))[0]
        expected[-1, 2] = (upper - lower) / 2
    assert_matches(loo, areas, expected)


@pytest.mark.parametrize("kind", slow_if(KINDS, "OLS", "SAR", "SEM", "SAC"))
@pytest.mark.parametrize("proper", slow_if([False, True], True))
def test_missing_outcomes_and_groups_match_the_oracle(kind, proper):
    data, C = awkward(10 + KINDS.index(kind), 24, symmetric=kind == "CAR")
    data.loc[[2, 3, 11], "y"] = np.nan
    fit = build(kind, data, C, priors=NORMAL_PRIORS if proper else None).fit(draws=50)
    oracle = Oracle(kind, data.y, design(data), C, coefficients=SAME_PRIORS if proper else None)
    assert_matches(fit.loo(), [4], oracle.loo([4]))
    assert_allclose(fit.predict(), oracle.predict(), rtol=0, atol=1e-5)
    assert list(fit.predict().index) == [2, 3, 11]
    if kind != "SAC" or not proper:
        assert_matches(fit.cross_validate(data.index // 2), [0, 1], oracle.predictive([0, 1], [0, 1]))
    if kind != "SAC":
        assert_matches(
            fit.cross_validate("neighbors"), [1], oracle.predictive([1, *np.flatnonzero(C[1])], [1])
        )


@pytest.mark.slow
@pytest.mark.parametrize("costly", [False, True])
@pytest.mark.parametrize("kind", ["SAR", "SEM", "CAR"])
def test_large_groups_match_the_oracle(kind, costly, monkeypatch):
    if costly:  # as on a large map, where functions of φ are interpolated
        monkeypatch.setattr("spatialloo.runtime.routes.COSTLY", 0)
    C = lattice(12)
    data = simulated(C, np.random.default_rng(1), rho=0.3, lam=0.3)
    data.loc[[5, 70, 71], "y"] = np.nan
    data.loc[20, "y"] += 25  # its density's integrand lies far from its group's posterior
    fit = build(kind, data, C).fit(draws=50)
    oracle = Oracle(kind, data.y, design(data), C.toarray(), nodes=130, scales=(0.4, 8))
    group = np.delete(np.arange(48), 5)
    assert_matches(fit.cross_validate(data.index // 48), group, oracle.predictive(group, group))


@pytest.mark.slow
def test_a_group_of_many_surprising_areas_matches_the_oracle():
    C = lattice(12)
    data = simulated(C, np.random.default_rng(2), lam=0.3)
    data.loc[:47, "y"] += 12
    oracle = Oracle("SEM", data.y, design(data), C.toarray(), nodes=200, scales=(0.4, 8))
    loo = build("SEM", data, C).fit(draws=50).cross_validate(data.index // 48)
    assert_matches(loo, range(48), oracle.predictive(range(48), range(48)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["SAR", "SEM"])
def test_a_gross_outlier_among_thousands_matches_the_oracle(kind):
    C = lattice(45)
    data = simulated(C, np.random.default_rng(3), rho=0.6)
    data.loc[700, "y"] = 3e4
    areas = [700, 701, 5]
    expected = adaptive_elpd(kind, data.y.to_numpy(), design(data), C.toarray(), areas)
    found = build(kind, data, C).fit(draws=50).loo().pointwise.elpd[areas]
    assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "truth", "box", "scales"),
    [
        ("SAR", {"rho": 0.999}, (0.85, 1), (0.4, 3)),
        ("SEM", {"lam": 0.999}, (0.5, 1), (0.4, 3)),
        ("SAR", {"rho": -0.9}, (-1, -0.5), (0.4, 3)),
        ("SEM", {"lam": -0.9}, (-1, -0.3), (0.4, 3)),
    ],
)
def test_extreme_dependence_matches_the_oracle(kind, truth, box, scales):
    C = lattice(10)
    data = simulated(C, np.random.default_rng(4), **truth)
    oracle = Oracle(kind, data.y, design(data), C.toarray(), nodes=120, box=box, scales=scales)
    assert_matches(build(kind, data, C).fit().loo(), [0, 55], oracle.loo([0, 55]))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["OLS", "SAR", "SEM"])
@pytest.mark.parametrize("size", [5, 6])
def test_barely_more_areas_than_coefficients_match_the_oracle(kind, size):
    data, C = awkward(5, size)
    expected = adaptive_elpd(kind, data.y.to_numpy(), design(data), C, range(size))
    assert_allclose(build(kind, data, C).fit().loo().pointwise.elpd, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("rho", "sigma"),
    [(stats.uniform(0.1, 0.3), stats.uniform(0.5, 0.6)), (stats.beta(3, 2), stats.lognorm(0.05, scale=2))],
)
def test_cut_and_narrow_priors_match_the_oracle(rho, sigma):
    data, C = awkward(6)
    loo = build("SAR", data, C, priors=sl.Priors(rho=rho, sigma=sigma)).fit().loo()
    scales = tuple(sigma.ppf([1e-15, 1 - 1e-15]))
    oracle = Oracle(
        "SAR", data.y, design(data), C, spatial=rho, sigma=sigma, box=rho.support(), scales=scales
    )
    assert_matches(loo, range(16), oracle.loo(range(16)))


@pytest.mark.slow
def test_two_modes_of_sac_match_the_oracle():
    C = lattice(8)
    data = simulated(C, np.random.default_rng(5))
    data["y"] = build("SAC", data, C, "y ~ 1").simulate(
        {"Intercept": 0, "rho": 0.85, "lam": -0.7, "sigma": 1}, 1
    )
    fit = build("SAC", data, C, "y ~ 1").fit(seed=1)
    oracle = Oracle("SAC", data.y, np.ones((64, 1)), C.toarray(), nodes=56, scales=(0.4, 4))
    assert_matches(fit.loo(), [9], oracle.loo([9]))
    share = oracle.posterior()[0].sum(axis=1) @ (oracle.phi[:, 0] > oracle.phi[:, 1])
    assert 0.1 < share < 0.9
    assert (fit.draws.rho > fit.draws.lam).mean() == pytest.approx(share, abs=4 * np.sqrt(0.25 / 4000))


@pytest.mark.slow
def test_an_integral_that_falls_short_is_reported():
    data, C = awkward(7)
    steps = stats.rv_histogram(([1, 1e6, 1, 1e6], np.linspace(-1, 1, 5) ** 3 * 0.9 + 0.05), density=True)
    with pytest.warns(sl.AccuracyWarning, match="did not reach its tolerance"):
        build("SAR", data, C, priors=sl.Priors(rho=steps())).fit(draws=50)


@pytest.mark.parametrize("kind", ["CAR", "SEM"])
def test_strong_dependence_alone_is_not_taken_for_an_infinite_variance(kind, monkeypatch):
    monkeypatch.setattr("spatialloo.crossval.exact._on_own_nodes", lambda *_: pytest.fail("integrated again"))
    C = lattice(32)
    loo = build(kind, simulated(C, np.random.default_rng(0), lam=0.9999), C).fit(draws=50).loo()
    assert loo.pointwise.loo_sd.max() < 5


@pytest.mark.slow
def test_a_wholly_missing_component_is_known_to_have_infinite_variance():
    C = sparse.block_diag([lattice(3), lattice(3), lattice(2)], format="csr")
    data = simulated(lattice(11, 2), np.random.default_rng(1), rho=0.8)
    data.loc[9:, "y"] = np.nan
    with pytest.warns(sl.AccuracyWarning, match="infinite variance"):
        found = build("SAR", data, C).fit(draws=50).predict()
    lower, upper = (
        Oracle("SAR", data.y, design(data), C.toarray(), nodes=300).quantiles([], stats.norm.cdf([-1, 1])).T
    )
    assert_allclose(found.sd, (upper - lower) / 2, rtol=0, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "k"), [("SAR", 45), ("SEM", 90)])
def test_folds_of_many_neighbours_match_the_oracle(kind, k, monkeypatch):
    monkeypatch.setattr("spatialloo.crossval.exact._MOST_ENTRIES", 2**17)  # several walks
    rng = np.random.default_rng(k)
    C = nearest(130, k, rng)
    data = simulated(C, rng, rho=0.4)
    loo = build(kind, data, C).fit(draws=50).cross_validate("neighbors")
    oracle = Oracle(kind, data.y, design(data), C.toarray(), scales=(0.2, 8))
    for area in (0, 129, int(loo.pointwise.elpd.argmin())):
        assert_matches(loo, [area], oracle.predictive([area, *C[[area]].indices], [area]))


@pytest.mark.parametrize("kind", slow_if(["SEM", "SAC"], "SAC"))
def test_many_predictors_give_the_same_draws_and_scores_interpolated_or_not(kind, monkeypatch):
    rng, C = np.random.default_rng(1), lattice(20)
    data = simulated(C, rng, lam=0.4).assign(**{f"x{i}": rng.normal(size=400) for i in range(12)})
    monkeypatch.setattr("spatialloo.runtime.routes.COSTLY", np.inf)
    plain = build(kind, data, C, "y ~ .").fit(draws=1000, seed=1)
    draws, scores = plain._record.draws.values(), plain.loo(diagnostics=False).pointwise.elpd
    monkeypatch.setattr("spatialloo.runtime.routes.COSTLY", 0)
    again = draw(plain._record.quadrature, 1000, np.random.default_rng(1)).values()
    assert not np.array_equal(again, draws)
    assert_allclose(again, draws, rtol=0, atol=1e-6)
    interpolated = build(kind, data, C, "y ~ .").fit(draws=25).loo(diagnostics=False)
    assert_allclose(interpolated.pointwise.elpd, scores, rtol=0, atol=1e-6)


def test_a_wholly_missing_pair_survives_the_corners_of_sacs_range():
    C = sparse.block_diag([lattice(12), lattice(1, 2)], format="csr")
    data = simulated(C, np.random.default_rng(0), rho=0.3)
    data.loc[[*range(0, 144, 7), 144, 145], "y"] = np.nan
    regression = build("SAC", data, C)._record.problem.regression
    phi = (1 - np.geomspace(1e-1, 1e-10, 6))[:, None] * [1, -1]
    one_by_one = [regression.triangles(each[None])[1][0] for each in phi]
    assert_allclose(regression.triangles(phi)[1], one_by_one, rtol=1e-6)
