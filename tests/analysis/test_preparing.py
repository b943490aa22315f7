import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialloo as sl
from spatialloo.errors import recording
from spatialloo.inputs.formulas.terms import usable_rows
from tests.designs import prepare

N = 30
CHAIN = np.eye(N, k=1) + np.eye(N, k=-1)


def table():
    rng = np.random.default_rng(3)
    columns = {name: rng.uniform(1, 9, N) for name in ("y", "x", "z")}
    return pd.DataFrame(columns | {"g": list("abc") * 10}, index=[f"t{i}" for i in range(N)])


@pytest.fixture
def data():
    return table()


def warned(*args, **options):
    with recording(silent=True) as notes:
        return prepare(*args, **options), [message for message, _ in notes]


def standardised(matrix):
    return matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)


def test_the_design_holds_the_formulas_columns(data):
    design = prepare("log(y) ~ x:z + np.sqrt(x) + I(z**2) + g", data, None)
    assert design.names == ("Intercept", "np.sqrt(x)", "I(z ** 2)", "g[T.b]", "g[T.c]", "x:z")
    assert design.terms[3:] == ("g", "g", "x:z") and design.outcome == "log(y)" and design.W is None
    expected = [np.ones(N), data.x**0.5, data.z**2, data.g == "b", data.g == "c", data.x * data.z]
    np.testing.assert_allclose(design.X, np.column_stack(expected))
    np.testing.assert_allclose(design.y, np.log(data.y))


@pytest.mark.parametrize(
    "right",
    [
        "0 + C(g) + x",
        "x * C(g, contr.sum)",
        "poly(x, 2) + scale(z)",
        "bs(x, df=4)",
        "(x + z + g)**2",
        "x - 1",
        "C(g, contr.treatment('b'))",
        "{x / z} + g:x",
        "1",
    ],
)
def test_terms_are_coded_as_formulaic_codes_them(data, right):
    from formulaic import model_matrix

    design, theirs = prepare(f"y ~ {right}", data, None), model_matrix(right, data)
    assert design.names == tuple(theirs.columns)
    np.testing.assert_allclose(design.X, theirs.to_numpy(float))


def test_later_edits_do_not_reach_the_design_and_the_data_is_untouched(data):
    data["z"] = data.z.astype(str)
    before = data.copy()
    design = prepare("y ~ x + z", data, CHAIN)
    pd.testing.assert_frame_equal(data, before)
    data.loc["t0", ["y", "x"]] = -1
    pd.testing.assert_frame_equal(design.table, before)
    assert design.y[0] > 0 and design.X[0, 1] > 0


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ X", "no column 'X'. Did you mean 'x'"),
        ("y ~ log(population_density)", "Did you mean 'population'.* Shapefiles cut"),
        ("y ~ x - zz", "no column 'zz'"),
        ("y ~ x + N", "no column 'N'"),
        ("y ~ house value", "needs backticks"),
        ("y ~ x^2", r"I\(x\*\*2\)"),
        ("y ~ z + log(x)**2", r"I\(log\(x\)\*\*2\)"),
        ("y - x ~ z", r"I\(y - x\)"),
        ("y / x ~ z", r"I\(y / x\)"),
        ("x + z", "one ~"),
        ("y ~ x + (1 | g)", "Cannot read|Random effects"),
        ("y ~ lag(x)", "spatial lag"),
        ("y ~ log(g)", "text such as 'a'"),
        ("g ~ x", "outcome g must be"),
        ("y ~ I(3)", "one value an area"),
        ("y ~ 0", "no predictors"),
        ("y ~ row_sum()", "Pass weights"),
        ("y ~ day", "for dates"),
        ("y ~ C(g, levels=['a', 'b'])", r"undefined in 10 areas \(t2"),
    ],
)
def test_formula_mistakes_are_explained(data, formula, message):
    data = data.assign(population=data.z, day=pd.date_range("2020", periods=N), **{"house value": data.z})
    with pytest.raises(sl.InputError, match=message):
        prepare(formula, data, None)


def test_a_caret_inside_a_function_is_a_power_and_integers_do_not_overflow(data):
    data["n"] = np.arange(N, dtype=np.int32) ** 2 * 1000
    design = prepare("y ~ I((n + 1)^3) + I(2 * x^2)", data, None)
    np.testing.assert_allclose(design.X[:, 1:], np.column_stack([(data.n + 1.0) ** 3, 2 * data.x**2]))


@pytest.mark.parametrize(
    "name", ["house value", "año", "C", "log", "np", "yield", "pc.income", "2020", "it's", "a-b"]
)
def test_awkward_names_work(data, name):
    design = prepare(f"y ~ `{name}` + log(`{name}`) + C(g)", data.rename(columns={"x": name}), None)
    np.testing.assert_allclose(design.X[:, 1:3], np.column_stack([data.x, np.log(data.x)]))
    assert design.names[1] == name


def test_columns_collide_with_no_parameter(data):
    rng = np.random.default_rng(0)
    taken = ["rho", "lam", "sigma", "nu", "Intercept", "W_x", "rho_"]
    data = data.assign(**{name: rng.normal(size=N) for name in taken})
    design = prepare(f"y ~ x + {' + '.join(taken)}", data, CHAIN, durbin=["x"])
    assert design.names == (
        "Intercept",
        "x",
        "rho__",
        "lam_",
        "sigma_",
        "nu_",
        "Intercept_",
        "W_x",
        "rho_",
        "W_x_",
    )
    np.testing.assert_array_equal(design.X[:, 2:-1], data[taken])


def test_a_dot_leaves_out_the_outcome_geometry_and_ids(data):
    extra = {"GEOID": np.arange(N) * 7 + 100, "name": data.index, "fips": [f"0{i}" for i in range(N)]}
    frame = gpd.GeoDataFrame(data.assign(**extra), geometry=gpd.points_from_xy(data.x, data.z))
    assert warned("log(y) ~ .", frame, None)[0].names == ("Intercept", "x", "z", "g[T.b]", "g[T.c]")
    frame = frame.rename(columns={"z": "a b"})
    assert warned("y~.-g-`a b`", frame, None)[0].names == ("Intercept", "x")


def test_a_column_called_1_is_not_the_intercept(data):
    design = prepare("`0` ~ .", data[["y", "x", "z"]].set_axis(range(3), axis=1), None)
    np.testing.assert_array_equal(design.X, np.column_stack([np.ones(N), data.x, data.z]))


def test_numbers_stored_as_text_are_numbers_and_a_stray_marker_is_missing(data):
    text = data.assign(
        x=[f" {value!r}" for value in data.x], z=[repr(value).replace(".", ",") for value in data.z]
    )
    np.testing.assert_array_equal(prepare("y ~ x + z", text, None).X[:, 1:], data[["x", "z"]])
    text.loc["t4", "x"] = "n/a"
    design, messages = warned("y ~ x", text, None)
    assert design.X.shape == (N - 1, 2) and "'n/a'" in messages[0] and "t4" in messages[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["about 5", *map(str, range(N - 1))], r"'about 5' \(area t0\)"),
        ([f"${i % 4},200" for i in range(N)], "looks like numbers"),
        ([f"{i + 1},200" for i in range(N)], "decimals or thousands"),
        ([f"{i} km" for i in range(N)], "30 different values"),
    ],
)
def test_spoilt_numbers_never_become_dummies(data, cells, message):
    with pytest.raises(sl.InputError, match=message):
        prepare("y ~ x", data.assign(x=cells), None)


def test_codes_with_leading_zeros_are_numbers_or_categories_as_asked(data):
    data["code"] = ["01", "02", "05"] * 10
    assert prepare("y ~ C(code)", data, None).names[1] == "C(code)[T.02]"
    assert prepare("y ~ code + I(code == '02')", data, None).X[:3, 1:].tolist() == [[1, 0], [2, 1], [5, 0]]


def test_categories_are_trimmed_and_near_twins_are_reported(data):
    data.loc["t0", "g"], data.loc["t1", "g"] = " a ", "B"
    design, [message] = warned("y ~ g", data, None)
    assert len(design.names) == 4 and "'B', 'b'" in message


def test_a_missing_outcome_stays_in_the_weights(data):
    data.loc["t3", "y"] = np.nan
    design, messages = warned("I(y - y.mean()) ~ x", data, CHAIN, missing="raise")
    np.testing.assert_allclose(design.y, data.y - data.y.mean())
    assert design.W.shape == (N, N) and not messages


@pytest.mark.parametrize("dtype", ["float64", "Float64", "object"])
def test_a_missing_predictor_drops_the_area_from_data_and_weights(data, dtype):
    data.loc["t1", "x"] = np.nan
    data["x"] = data.x.astype(dtype)
    design, [message] = warned("y ~ I(x > 5)", data, CHAIN)
    kept = np.delete(np.arange(N), 1)
    np.testing.assert_array_equal(design.kept, kept)
    np.testing.assert_array_equal(np.flatnonzero(usable_rows("y ~ x", data)), kept)
    np.testing.assert_allclose(design.W.toarray(), standardised(CHAIN[np.ix_(kept, kept)]))
    assert len(design.table) == N and "1 area (t1)" in message and "1 new island (t0)" in message
    with pytest.raises(sl.InputError, match=r"\(t1\): x in 1"):
        prepare("y ~ x", data, CHAIN, missing="raise")


def test_excluded_rows_take_their_categories_with_them(data):
    design, [message] = warned(
        "y ~ g", data.astype({"g": "category"}), None, excluded=(data.g == "a").to_numpy()
    )
    assert design.names == ("Intercept", "g[T.c]") and "10 areas" in message


@pytest.mark.parametrize(
    ("formula", "value", "term"),
    [
        ("y ~ log(x)", 0, r"log\(x\)"),
        ("y ~ log(x)", -1, r"log\(x\)"),
        ("log(x) ~ y", 0, r"log\(x\)"),
        ("y ~ x", np.inf, "x"),
    ],
)
def test_infinities_name_the_term_and_the_area(data, formula, value, term):
    data.loc["t7", "x"] = value
    with pytest.raises(sl.InputError, match=rf"^{term} is infinite or undefined in 1 area \(t7\)"):
        prepare(formula, data, None)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x + z + I(x / 3 - z)", r"I\(x / 3 - z\) is a combination of x, z\."),
        ("y ~ x + I(x + 1e9) + z", r"I\(x \+ 1000000000.0\) is a combination of x\."),
        ("y ~ x + I(0 * x + 0.1)", "is constant"),
        ("y ~ g + I(g == 'a')", r"combination of g\[T.b\], g\[T.c\]"),
        ("I(0 * y + 0.1) ~ x", "outcome .* is constant"),
        ("I(1e9 + x / 7 - z) ~ x + z + g", "perfect fit.* of x, z,"),
        ("y ~ C(x)", "Too few areas: 30 .* 30 coefficients"),
    ],
)
def test_degenerate_designs_say_which_they_are(data, formula, message):
    with pytest.raises(sl.InputError, match=message):
        prepare(formula, data, None)


def test_only_observed_outcomes_count_towards_enough_areas_and_a_perfect_fit(data):
    data["y"] = data.y.where(np.arange(N) < 4)
    assert prepare("y ~ x", data, None).X.shape == (N, 2)
    with pytest.raises(sl.InputError, match="Too few areas: 4"):
        prepare("y ~ x + z", data, None)
    with pytest.raises(sl.InputError, match="perfect fit"):
        prepare("I(0 * y + 3 * x) ~ x", data, None)


@pytest.mark.parametrize(
    "formula",
    [
        "I(y + 1e9) ~ x",
        "I(y * 1e-9) ~ I(x * 1e150) + I(z * 1e-150)",
        "wild ~ x",
        "y ~ wild + x",
        "y ~ e * n + I(e**2) + I(n**2)",
    ],
)
def test_scale_and_origin_are_not_taken_for_collinearity(data, formula):
    data = data.assign(e=5e5 + 100 * data.x, n=4.5e6 + 100 * data.z, wild=[1e12, *data.z[1:]])
    assert warned(formula, data, None)[1] == []


def test_lags_come_last_and_a_redundant_one_is_dropped(data):
    data["east"] = np.arange(N) >= 15
    weights = CHAIN.copy()
    weights[14, 15] = weights[15, 14] = 0
    design, messages = warned("y ~ east + x + log(z)", data, weights, durbin=True)
    assert (
        design.names[4:] == ("W_x", "W_log(z)") and design.lags == {2: 4, 3: 5} and "W_east" in messages[-1]
    )
    np.testing.assert_allclose(design.X[:, 4:], standardised(weights) @ design.X[:, 2:4])
    assert prepare("y ~ g + I(x**2)", data, CHAIN, durbin=["I(x^2)"]).lags == {3: 4}
    with pytest.raises(sl.InputError, match=r"'z'.*Choose among: x"):
        prepare("y ~ x", data, CHAIN, durbin=["z"])


@pytest.mark.parametrize("durbin", [False, True])
@pytest.mark.parametrize("transform", ["row", None])
def test_the_row_sum_remedy_absorbs_a_shift_of_the_outcome(data, transform, durbin):
    data.loc[["t1", "t28"], "x"] = np.nan
    options = {"lag": True, "transform": transform, "durbin": durbin}
    remedy = warned("y ~ x", data, CHAIN, **options)[1][-1]
    assert "outcome's origin" in remedy
    design, messages = warned("y ~ x " + remedy.split('"')[-2], data, CHAIN, **options)
    assert len(messages) == 1 and "Dropped" in messages[0]
    shift = 1 - 0.6 * design.W.sum(axis=1)
    np.testing.assert_allclose(design.X @ np.linalg.lstsq(design.X, shift)[0], shift, atol=1e-12)


def test_equal_row_sums_and_error_models_get_no_warning_about_the_origin(data):
    assert not warned("y ~ x", data, CHAIN, lag=True)[1]
    assert not warned("y ~ x", data, CHAIN, transform=None)[1]


PIECES = st.sampled_from([*"yxzg~+-*/:^().|`{}01 2,'[]", "log(", "I(", "C(", "np.", "**", "poly(", "%in%"])


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.text(max_size=20) | st.lists(PIECES, max_size=7).map(lambda pieces: "y ~ " + "".join(pieces)))
def test_any_formula_gives_a_design_or_is_refused(formula):
    try:
        design = warned(formula, table(), None)[0]
    except sl.InputError:
        return
    assert design.X.shape == (N, len(set(design.names))) and np.isfinite(design.X).all()
