import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialloo as sl
from tests.long_tables import by_definition, long_table, prepared

DATA = long_table()
GAPPED = DATA.sample(frac=0.85, random_state=1)
LEVELS = {"area": ["zone"], "period": ["year"], "both": ["zone", "year"]}


def residuals(values, rows, effects):
    dummies = pd.get_dummies(rows[LEVELS[effects]].astype(str)).to_numpy(float)
    return values - dummies @ np.linalg.lstsq(dummies, values)[0]


@settings(max_examples=12)
@given(st.sampled_from(list(LEVELS)), st.floats(0.6, 1), st.integers(0, 999))
def test_predictors_lose_their_levels_before_they_are_lagged(effects, share, seed):
    data = DATA.assign(y=DATA.y.drop([3, 30]), z=DATA.z.drop(9)).sample(frac=share, random_state=seed)
    design, _ = prepared(data, formula="y ~ x + z", effects=effects, durbin=["z"])
    rows, panel = data.dropna(subset="z"), design.panel
    raw = rows[["x", "z", "z"]].to_numpy()
    left = residuals(raw, rows, effects)
    assert design.names == ("x", "z", "W_z") and design.lags == {1: 2}
    np.testing.assert_array_equal(design.y, rows.y)
    np.testing.assert_allclose(design.X, np.c_[left[:, :2], by_definition(rows) @ left[:, 2]], atol=1e-11)
    taken = panel.area_levels[panel.cells.area] + panel.period_levels[panel.cells.period]
    np.testing.assert_allclose(taken, raw - left, atol=1e-11)


@pytest.mark.parametrize("effects", ["random", "none"])
def test_without_levels_the_columns_are_as_given(effects):
    design, notes = prepared(DATA, formula="y ~ x + height", effects=effects)
    np.testing.assert_array_equal(design.X, np.c_[np.ones(80), DATA.x, DATA.height])
    assert design.panel.area_levels.shape == (20, 3) and not design.panel.area_levels.any() and not notes


@pytest.mark.parametrize("data", [DATA, GAPPED])
@pytest.mark.parametrize(
    ("right", "effects", "width", "dropped"),
    [
        ("x + height + side + C(zone)", "area", 1, "height, side, C(zone)."),
        ("x + I(1e9 + height / 3)", "both", 1, "height"),
        ("rate + C(year)", "period", 0, "rate, C(year)."),
        ("x + I(height + rate)", "both", 1, "rate"),
        ("side:C(year)", "both", 3, "side"),
        ("side:year", "both", 1, "side"),
        ("x + kind - 1", "area", 3, None),
        ("x:height + C(year)", "area", 4, None),
        ("I(1e9 + x) + I(z / 1e9)", "both", 2, None),
        ("1", "area", 0, None),
    ],
)
def test_what_the_levels_absorb_is_dropped_with_one_warning(data, right, effects, width, dropped):
    design, notes = prepared(data, None, f"y ~ {right}", effects=effects)
    assert design.X.shape[1] == len(design.names) == design.coding.levels.shape[1] == width
    assert set(design.reads) == set(design.terms) >= design.categorical
    assert [dropped in note for note in notes] == ([True] if dropped else [])


def test_an_absorbed_term_has_no_lag_and_a_lag_that_adds_nothing_is_dropped():
    design, notes = prepared(DATA, formula="y ~ height + x + rate", durbin=["height", "x", "rate"])
    assert design.names == ("x", "rate", "W_x") and "W_rate" in notes[1]
    assert design.panel.area_levels.shape == (20, 3)


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (DATA, "y ~ x + I(x + 1e6 * height)", "collinear, net of the area effects"),
        (DATA, "height ~ x", "absorb the outcome"),
        (DATA, "I(2 * x + height) ~ x", "exact combination of x and the area effects"),
        (GAPPED.assign(y=(GAPPED.x + GAPPED.height).iloc[3:]), "y ~ x + z", "perfect fit"),
        (DATA[(DATA.year == 2001) | (DATA.index % 40 == 1)], "y ~ x", "22 with .* 20 levels.* at least 23"),
    ],
)
def test_nothing_left_to_estimate_net_of_the_levels_is_refused(data, formula, message):
    with pytest.raises(sl.InputError, match=message):
        prepared(data, None, formula)


def test_levels_make_the_origin_moot():
    assert not prepared(DATA, transform=None, lag=True, durbin=True, effects="period")[1]
    assert "origin" in prepared(DATA, transform=None, lag=True, effects="none")[1][0]


def test_a_dot_leaves_out_the_panels_columns_and_a_column_called_ar_is_renamed():
    data = DATA[["zone", "year", "y", "x", "geometry"]].assign(ar=DATA.z)
    design, notes = prepared(data, formula="y ~ .", effects="none", serial=True)
    assert design.names == ("Intercept", "x", "ar_") and not notes


def test_case_weights_and_sigma_go_by_row_and_keep_their_levels():
    spread = prepared(GAPPED, case_weights=np.exp(GAPPED.z), sigma="~ height")[0].spread
    np.testing.assert_allclose(np.log(spread.case_weights), GAPPED.z - GAPPED.z.mean())
    np.testing.assert_allclose(spread.z[:, 0], GAPPED.height - GAPPED.height.mean())
