"""Outcomes, formulas and tables that the model would take in silence, and the remedies that are offered."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialloo as sl
from tests.examples import lattice, warnings_of

PANEL = ("place", "t")


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"place": np.repeat(np.arange(16), 5), "t": np.tile(np.arange(2001, 2006), 16)})
    data = data.assign(a=rng.normal(size=80), y=rng.normal(size=80), n=rng.poisson(2, 80))
    return data.assign(wave="w" + data.t.astype(str), flag=rng.random(80) < 0.4)


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        ("n", "small counts"),
        ("flag", "two values"),
        ("I(1 + flag)", "two values"),
        ("sqrt(n)", ""),
        ("I(n + 90)", ""),
    ],
)
def test_only_two_values_and_small_counts_are_too_discrete(rows, outcome, expected):
    text = warnings_of(sl.OLS, f"{outcome} ~ a", rows[["n", "flag", "a"]])
    assert expected in text
    assert bool(text) == bool(expected)


@pytest.mark.parametrize(
    ("term", "effects", "remedy"),
    [
        ("C(t)", "area", "both"),
        ("wave", "none", "period"),
        ("I(t == 2002) + I(t == 2003) + I(t == 2004)", "area", "both"),
        ("C(place)", "none", "area"),
        ("C(place)", "period", "both"),
    ],
)
def test_dummies_in_a_panel_point_to_the_effects_that_replace_them(rows, term, effects, remedy):
    text = warnings_of(sl.SAR, f"y ~ a + {term}", rows.drop(7), lattice(4), panel=PANEL, effects=effects)
    assert f'use effects="{remedy}"' in text


@pytest.mark.parametrize("term", ["t", "I(t > 2003)", "a:wave", "C(place % 3)"])
def test_trends_slopes_and_regions_are_not_such_dummies(rows, term):
    assert not warnings_of(sl.SAR, f"y ~ {term}", rows, lattice(4), panel=PANEL, effects="none")


@pytest.mark.parametrize("pattern", ["{0}{1}", "{0}_{1}", "{0}.{1}Q1", "{1}_{0}"])
def test_a_wide_table_is_refused_with_a_call_that_makes_it_long(rows, pattern):
    wide = rows.pivot(index="place", columns="t", values=["a", "y"])
    wide = wide.set_axis([pattern.format(*name) for name in wide], axis=1).reset_index()
    with pytest.raises(sl.InputError, match="looks wide") as refusal:
        sl.OLS("y ~ a", wide, panel=PANEL)
    long = eval(re.search(r"Reshape it with (.*\))", str(refusal.value))[1], {"pandas": pd, "data": wide})
    assert_allclose(np.sort(long.a), np.sort(rows.a))
    sl.OLS("a ~ 1", long, panel=PANEL)


def test_a_long_table_with_a_misspelt_period_is_not_called_wide(rows):
    with pytest.raises(sl.InputError, match="no column 'year'") as refusal:
        sl.OLS("y ~ a", rows.assign(x1=1, x2=2), panel=("place", "year"))
    assert "wide" not in str(refusal.value)


@pytest.mark.parametrize(
    ("term", "label"),
    [("flag", "flag"), ("C(number)", "number"), ("side", "side[T.west]"), ("I(number > 0)", "number")],
)
def test_a_two_valued_variable_in_an_interaction_has_the_impacts_of_its_dummy(rows, term, label):
    data = rows[["y", "a", "flag"]].assign(number=1 * rows.flag, side=np.where(rows.flag, "west", "east"))
    found, expected = (
        sl.SDM(f"y ~ a * {each}", data, lattice(8, 10)).fit(draws=50, seed=1).impacts(by="variable")
        for each in (term, "number")
    )
    assert_allclose(found.loc[label], expected.loc["number"], atol=1e-6)


def test_more_categories_in_an_interaction_are_said_to_be_left_out(rows):
    fit = sl.OLS("y ~ a + a:wave", rows[["y", "a", "wave"]]).fit(draws=50, seed=1)
    assert "wave is left out" in warnings_of(fit.impacts, by="variable")


def test_durbin_without_lagged_predictors_names_the_models_that_have_them(rows):
    with pytest.raises(sl.InputError, match=r"SEM has no lagged predictors for durbin=.*SDEM"):
        sl.SEM("y ~ a", rows, lattice(8, 10), durbin=["a"])


def test_the_hint_for_sigma_repeats_nothing_that_sigma_has():
    rng, half = np.random.default_rng(1), np.arange(400) % 2
    data = pd.DataFrame({"half": half, "y": rng.normal(size=400)})
    data.loc[[0, 2, 4], "y"] = [60, -70, 50]
    assert "sigma=" not in str(sl.OLS("y ~ C(half)", data, sigma="~ half").fit(draws=100, seed=1))
