"""Effects by variable and scenarios, against the dense inverse with derivatives taken by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spatialloo as sl
from tests.examples import awkward, build, slow_if, warnings_of
from tests.oracle import standardised
from tests.panel_oracle import PanelOracle, small_panel

FORMULA = "y ~ a * b + I(a**2) + log(size) + kind"
pytestmark = pytest.mark.filterwarnings("ignore:The (posterior of|innovations)")


@pytest.fixture(scope="module")
def towns():
    data, C = awkward(1, 40)
    return data.assign(size=np.exp(np.random.default_rng(1).normal(size=40)), kind=np.resize([*"pq"], 40)), C


def columns_of(data):
    a, b = data.a, data.b
    return {
        "a": a,
        "b": b,
        "I(a ** 2)": a**2,
        "log(size)": np.log(data["size"]),
        "a:b": a * b,
        "kind[T.q]": 1.0 * (data.kind == "q"),
    }


def spread(draw, W, changes):
    """A⁻¹ Σ (β + θW) change, for a matrix or a vector of changes in each column."""
    inner = sum(draw[name] * each + draw.get(f"W_{name}", 0) * W @ each for name, each in changes.items())
    return np.linalg.solve(np.eye(len(W)) - draw.get("rho", 0) * W, inner)


def assert_effects(found, fit, W, slopes):
    matrices = [
        spread(draw, W, {name: np.diag(each) for name, each in slopes.items()})
        for _, draw in fit.draws.iterrows()
    ]
    direct, total = (np.array([how(each) for each in matrices]) / len(W) for how in (np.trace, np.sum))
    expected = [[each.mean(), np.median(each)] for each in (direct, total - direct, total)]
    assert_allclose(found[["mean", "median"]], expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    "kind", slow_if(["OLS", "SLX", "SAR", "SDM", "SDEM", "SAC"], "OLS", "SAR", "SDEM", "SAC")
)
def test_effects_by_variable_match_the_dense_inverse(towns, kind):
    data, C = towns
    fit, one = build(kind, data, C, FORMULA).fit(draws=150, seed=1), np.ones(40)
    found = fit.impacts(by="variable")
    assert list(found.index.unique("term")) == ["a", "b", "size", "kind[T.q]"]
    for name, slopes in {
        "a": {"a": one, "I(a ** 2)": 2 * data.a, "a:b": data.b},
        "b": {"b": one, "a:b": data.a},
        "size": {"log(size)": 1 / data["size"]},
        "kind[T.q]": {"kind[T.q]": one},
    }.items():
        assert_effects(found.loc[name], fit, standardised(C), slopes)


@pytest.mark.parametrize("kind", ["SEM", "SLX", "SDM", "SAC"])
def test_a_scenario_matches_the_dense_inverse(towns, kind):
    data, C = towns
    fit, changed = build(kind, data, C, FORMULA).fit(draws=150, seed=1), data.copy()
    changed.loc[3:5, ["a", "size"]] += 1.5
    changed.loc[8, "kind"] = "q"
    changes = {
        name: (new - old).to_numpy()
        for (name, new), old in zip(columns_of(changed).items(), columns_of(data).values(), strict=True)
    }
    draws = np.array([spread(draw, standardised(C), changes) for _, draw in fit.draws.iterrows()])
    expected = [
        draws.mean(axis=0),
        draws.std(axis=0, ddof=1),
        *np.quantile(draws, [0.5, 0.025, 0.975], axis=0),
    ]
    assert_allclose(fit.scenario(changed[::-1]).T, expected, atol=1e-5)
    with pytest.warns(sl.InputWarning, match="every effect is zero"):
        assert not fit.scenario(data).to_numpy().any()


def test_a_scenario_of_more_columns_than_memory_holds_is_refused(monkeypatch, towns):
    data, C = towns
    fit = build("SAR", data, C, FORMULA).fit(draws=25, seed=1)
    monkeypatch.setattr("spatialloo.analysis.estimates.scenarios._BYTES_A_CELL", 2.0**50)
    with pytest.raises(sl.InputError, match=r"changes 3 columns.*GiB.*Change fewer"):
        fit.scenario(data.assign(a=data.a + 1))


def test_a_variables_terms_keep_the_coding_that_the_other_terms_give_them(towns):
    data, C = towns
    fit = build("SAR", data, C, "y ~ size + size:I(a > 0.1) + a:kind + b:kind + b").fit(draws=100, seed=1)
    with pytest.warns(sl.InputWarning, match="through a step"):
        found = fit.impacts(by="variable")
    p, q = (1.0 * (data.kind == level) for level in "pq")
    assert_effects(found.loc["a"], fit, standardised(C), {"a:kind[p]": p, "a:kind[q]": q})
    assert_effects(found.loc["b"], fit, standardised(C), {"b": p + q, "b:kind[T.q]": q})


def test_a_variable_that_enters_as_itself_has_its_columns_impacts(towns):
    data, C = towns
    fit = build("SDM", data, C, "y ~ kind + a + I(a**2) + b").fit(draws=100, seed=1)
    assert_effects(fit.impacts(by="variable").loc["b"], fit, standardised(C), {"b": np.ones(40)})


def test_models_in_a_table_share_slopes_only_if_they_have_the_same_predictors(towns):
    data, C = towns
    # Opposite values of a have the same square, and so the same X, but opposite slopes.
    entries = [("SAR", data), ("SDM", data), ("SDM", data.assign(a=-data.a))]
    fits = [
        build(kind, rows, C, "y ~ I(a**2) + b + I(b**2)").fit(draws=100, seed=1) for kind, rows in entries
    ]
    columns = sl.table(dict(zip("pqr", fits, strict=True)))._record.columns.values()
    for fit, column in zip(fits, columns, strict=True):
        assert column.impacts.equals(fit.impacts(by="variable"))


def test_another_basis_for_the_same_curve_has_the_same_effects(towns):
    data, C = towns
    raw, learnt = (
        build("SAR", data, C, f"y ~ {terms}").fit(seed=1)
        for terms in ("a + I(a**2) + b", "poly(a, 2) + scale(b)")
    )
    for ask in (
        lambda fit: fit.impacts(by="variable"),
        lambda fit: fit.scenario(data.assign(a=data.a + 1, b=2 * data.b)),
    ):
        first, second = ask(raw), ask(learnt)
        assert (abs(first["median"] - second["median"]) <= 0.1 * first.sd).all()


def test_in_a_panel_the_levels_stay_and_a_lasting_change_has_an_effect():
    data, C = small_panel(1, 8, 5, absent=2)
    fit = build(
        "SDM", data, C, "y ~ a + I(a**2)", panel=("place", "year"), effects="both", case_weights="w"
    ).fit(draws=100, seed=1)
    W, raised = PanelOracle("SDM", data, C, "both").W, data.a + (data.place == 2)
    assert_effects(fit.impacts(by="variable").loc["a"], fit, W, {"a": np.ones(38), "I(a ** 2)": 2 * data.a})
    changes = {"a": (raised - data.a).to_numpy(), "I(a ** 2)": (raised**2 - data.a**2).to_numpy()}
    expected = np.mean([spread(draw, W, changes) for _, draw in fit.draws.iterrows()], axis=0)
    assert_allclose(fit.scenario(data.assign(a=raised))["mean"], expected, atol=1e-5)


def test_terms_select_and_the_warning_names_its_remedy(towns):
    fit = build("SAR", *towns, FORMULA).fit(draws=100, seed=1)
    assert 'impacts(by="variable")' in warnings_of(fit.impacts)
    assert not warnings_of(fit.impacts, terms=["size", "kind"]) + warnings_of(fit.impacts, by="variable")
    assert list(fit.impacts(terms=["kind", "log(size)"]).index.unique("term")) == ["kind[T.q]", "log(size)"]
    assert fit.impacts(by="variable", terms="b").equals(fit.impacts(by="variable").loc[["b"]])
    for options, message in (
        ({"terms": ["sise"]}, "Did you mean 'size'"),
        ({"terms": 3}, "list of names"),
        ({"by": "row"}, "by must be"),
    ):
        with pytest.raises(sl.InputError, match=message):
            fit.impacts(**options)


def test_a_step_is_no_slope_even_where_values_lie_on_it(towns):
    data, C = towns
    data = data.assign(rooms=np.arange(40) % 5, floors=np.arange(40) % 4)
    fit = build("OLS", data, C, "y ~ rooms + I(rooms > 2) + I(floors >= 3)").fit(draws=100, seed=1)
    with pytest.warns(sl.InputWarning, match="rooms also enters the model through a step"):
        direct = fit.impacts(by="variable").xs("direct", level="effect")["mean"]
    assert_allclose(direct, fit.draws.mean().iloc[[1, 3]])


@pytest.mark.parametrize("term", ["sqrt(count)", "I(count**0.8)", "rank(count)"])
def test_a_variable_without_a_finite_slope_gets_no_marginal_effect(term):
    data = sl.datasets.load("columbus").data.assign(count=np.arange(49) % 7)
    alone = sl.SDM(f"CRIME ~ INC + {term}", data, "queen").fit(draws=25, seed=1)
    assert_allclose(alone.impacts(by="variable"), alone.impacts(), rtol=1e-6)
    shared = sl.SAR(f"CRIME ~ INC + {term} + I(count**2)", data, "queen").fit(draws=25, seed=1)
    with pytest.warns(sl.InputWarning, match="count is left out"):
        assert list(shared.impacts(by="variable").index.unique("term")) == ["INC"]


@pytest.mark.parametrize(
    "term",
    ["log(x)", "log1p(x - 1)", "abs(x - 3)", "pmax(x, 3)", "I((x - 1)**2)", "ns(x, 3)", "poly(x + 2000, 2)"],
)
def test_kinks_and_flat_ends_are_no_obstacle(term):
    data = sl.datasets.load("columbus").data.assign(x=np.arange(49) % 7 + 1)
    fit = sl.SAR(f"CRIME ~ {term}", data, "queen").fit(draws=25, seed=1)
    assert list(fit.impacts(by="variable").index.unique("term")) == ["x"]


@settings(max_examples=5)
@given(st.sampled_from(["SLX", "SAR", "SDM", "SDEM"]), st.floats(0.1, 10), st.floats(-50, 50))
def test_effects_and_scenarios_follow_a_variables_units_however_its_curve_is_written(kind, unit, origin):
    data = sl.datasets.load("columbus").data
    raw = getattr(sl, kind)("CRIME ~ INC + I(INC**2)", data, "queen").fit(draws=2000, seed=1)
    moved = data.assign(INC=origin + data.INC * unit)
    learnt = getattr(sl, kind)("CRIME ~ poly(scale(INC), 2)", moved, "queen").fit(draws=2000, seed=1)
    pairs = [
        (raw.impacts(by="variable"), learnt.impacts(by="variable") * unit),
        (
            raw.scenario(data.assign(INC=data.INC + 2)),
            learnt.scenario(moved.assign(INC=moved.INC + 2 * unit)),
        ),
    ]
    for first, second in pairs:  # the medians of 2,000 draws differ with an sd of 1% of the 95% interval
        assert ((first["median"] - second["median"]).abs() < 0.05 * (first.upper - first.lower)).all()
