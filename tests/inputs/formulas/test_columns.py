"""Columns that are not what they seem, and variables that enter several."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatialloo as sl
from tests.examples import awkward, build, lattice, simulated, slow_if, warnings_of

pytestmark = pytest.mark.filterwarnings("error")
N = 60
GRID = lattice(6, 10)
DATA = simulated(GRID, np.random.default_rng(4), rho=0.4)


@pytest.mark.parametrize("mark", ["<10", "*", "(D)", "x", "Suppressed", "1-4", "k.A."])
@pytest.mark.parametrize("hidden", slow_if([1, 35, N - 1], 35))
def test_suppression_marks_are_refused_in_any_proportion(mark, hidden):
    data = DATA.assign(deaths=[mark] * hidden + [str(10 + i % 4) for i in range(N - hidden)])
    for formula in ("y ~ a + deaths", "deaths ~ a"):
        with pytest.raises(sl.InputError, match="looks like numbers") as refusal:
            sl.OLS(formula, data)
        assert repr(mark) in str(refusal.value)
    assert not warnings_of(sl.OLS, "y ~ C(deaths)", data)
    assert repr(mark) in warnings_of(sl.OLS, "y ~ deaths", data.astype({"deaths": "category"}))


@pytest.mark.parametrize("levels", [["<1", "1", "2-4", "5-9", "10+"], ["A", "B", "3"], ["<5", "5 or more"]])
def test_classes_that_mention_numbers_are_categories(levels):
    assert not warnings_of(sl.OLS, "y ~ band", DATA.assign(band=np.resize(levels, N)))


def test_a_dot_says_what_it_took_for_codes_unless_the_formula_names_them():
    data = DATA.assign(name=[f"n{i}" for i in range(N)], tract_id=np.arange(N) ** 2, row=np.arange(N))
    assert "row numbers: name, tract_id, row." in warnings_of(sl.OLS, "y ~ .", data)
    assert not warnings_of(sl.OLS, "y ~ . - name - tract_id + row", data)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("STATEFP", np.resize([6, 32, 41], N)),
        ("zip", np.resize([43201, 43210, 43085, 43004], N)),
        ("kreis", np.resize(["01", "02", "09"], N)),
        ("unit", np.random.default_rng(0).permutation(39001 + 2 * np.arange(N))),
    ],
)
def test_a_dot_warns_of_a_column_that_looks_like_a_code(name, values):
    data = DATA.assign(**{name: values})
    message = warnings_of(sl.OLS, "y ~ .", data)
    assert f"looks like a code: {name}." in message
    for remedy in message.split('"')[1::2][: 1 if name == "unit" else 3]:
        assert not warnings_of(sl.OLS, f"y ~ . {remedy}", data)


def test_a_dot_takes_counts_for_quantities():
    rng = np.random.default_rng(1)
    data = DATA.assign(people=rng.choice(90_000, N, replace=False), rooms=rng.integers(1, 7, N))
    assert not warnings_of(sl.OLS, "y ~ .", data)


@pytest.mark.parametrize("kind", ["SLX", "SDM", "SDEM"])
@pytest.mark.parametrize("transform", ["row", None])
def test_lagged_predictors_depend_on_their_origin_until_the_row_sum_is_added(kind, transform):
    data, C = awkward(3, 30)
    C[0] = 0
    data["g"] = np.resize(["p", "q", "r"], 30)
    moved = data.assign(a=data.a + 273, g=data.g.replace("p", "z"))
    message = warnings_of(getattr(sl, kind), "y ~ a + g", data, C, transform=transform)
    assert "predictor's origin or reference category" in message
    mended = "y ~ a + g " + message.split('"')[-2]
    assert "origin" not in warnings_of(getattr(sl, kind), mended, data, C, transform=transform)
    first, second = (
        build(kind, each, C, mended, transform=transform).fit(draws=25).loo(diagnostics=False).pointwise.elpd
        for each in (data, moved)
    )
    assert_allclose(first, second, atol=1e-7)


@pytest.mark.parametrize(
    ("right", "spread"),
    [
        ("a + I(a**2) + b", "a (in a, I(a ** 2))."),
        ("poly(b, 2)", "b (in poly(b, 2))."),
        ("a * g", "a (in a, a:g), g (in g, a:g)."),
        ("I(a**2) + exp(b) + g", None),
    ],
)
def test_impacts_say_when_a_variable_enters_several_columns(right, spread):
    fit = sl.SLX(f"y ~ {right}", DATA.assign(g=np.resize(["p", "q", "r"], N)), GRID).fit(draws=25)
    message = warnings_of(fit.impacts)
    assert f"several: {spread}" in message if spread else not message
    assert ("marginal effect" in str(sl.table({"lags": fit}))) == bool(spread)
