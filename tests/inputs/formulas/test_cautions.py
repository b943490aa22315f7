import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatialloo as sl
from spatialloo.inputs.replaying import Replay
from tests.designs import prepare

pytestmark = pytest.mark.filterwarnings("error")
N, PANEL = 48, ("town", "wave")
rng = np.random.default_rng(8)
DATA = pd.DataFrame(
    {
        "y": rng.normal(size=N),
        "u": rng.uniform(1, 9, N),
        "v": rng.uniform(1, 9, N),
        "wave": np.resize([1990, 2000, 2010, 2020], N),
        "soil": rng.choice(["clay", "loam", "peat"], N),
        "coast": rng.random(N) < 0.5,
        "river": rng.random(N) < 0.5,
        "floors": np.resize([2, 3, 5], N),
        "tenths": rng.permutation(np.resize([0.1, 0.2, 0.3], N)),
        "one_tie": [0, *range(N - 1)],
    }
)
LONG = DATA.assign(town=np.repeat(np.arange(12), 4))


def columns(term, data=DATA, **options):
    return prepare(f"y ~ {term}", data, None, **options).X


@pytest.mark.parametrize(
    "term",
    [
        "u.shift(1, fill_value=0)",
        "np.cumsum(u)",
        "np.roll(u, 1):v",
        "np.flip(u)",
        "u.groupby(soil).shift().fillna(0).values",
        "I(u.diff().fillna(0))",
        "I(u.rolling(3, center=True, min_periods=1).mean())",
        "I(u / u[0])",
        "I(1e9 + u.cummax())",
        "I(1e-12 * u.cumsum())",
        "I(u * seq(1, 48))",
        "np.arange(48)",
        "one_tie.rank(method='first')",
        "soil.duplicated()",
        "C(soil.shift(1, fill_value='clay'))",
        "scale(u.groupby(soil).cumsum())",
    ],
)
def test_a_term_that_depends_on_the_order_of_the_rows_is_reported(term):
    with pytest.warns(sl.InputWarning, match="depends on the order of the rows"):
        columns(term)


@pytest.mark.parametrize(
    "term", ["u.shift()", "log(u).diff()", "np.diff(u)", "C(soil.shift())", "ns(u.diff(), 2)", "cumsum(u)"]
)
def test_the_order_is_named_as_the_cause_where_the_term_is_undefined(term):
    with pytest.raises(sl.InputError, match="order of the rows"):
        columns(term)


def test_the_order_is_checked_in_the_outcome_and_in_sigma():
    for formula, sigma in [("np.cumsum(y) ~ u", None), ("y ~ u", "~ np.roll(v, 1)")]:
        with pytest.warns(sl.InputWarning, match="order of the rows"):
            prepare(formula, DATA, None, sigma=sigma)


def test_a_panels_remedy_gives_each_area_its_own_period_before():
    data = LONG.sample(frac=1, random_state=0)
    with pytest.raises(sl.InputError, match="from one area into the next") as caught:
        columns("u.shift()", data, panel=PANEL)
    before = eval(re.search(r"data\.sort.*\)", str(caught.value))[0], {"data": data})
    assert_array_equal(before.sort_index(), DATA.u.shift().mask(DATA.wave == 1990))


@pytest.mark.parametrize(
    "term",
    [
        "scale(u) + rank(floors) + poly(v, 3)",
        "bs(u, knots=[3, 5]) + cut(v, quantile(v, c(0, 0.5, 1)), include.lowest=TRUE)",
        "scale((u + 1e12).abs()) + poly(v.abs() + 1e6, 4)",
        "I(u + 1e12 - (u + 1e12).mean())",
        "I(tenths > tenths.mean())",
        "I(tenths - 0.2 > np.mean(tenths - 0.2))",
        "I(tenths > tenths.groupby(wave > 0).transform('mean'))",
        "I(u - u.groupby(soil).transform('mean')) + v.rank(pct=True)",
        "I(u / u.sort_values().head(5).sum()) + np.argsort(np.argsort(v))",
        "C(soil, contr.sum) + C(floors, levels=floors.unique())",
        "soil.str.upper() + np.where(coast, u, 0)",
    ],
)
def test_a_term_that_uses_all_rows_alike_is_not_reported(term):
    columns(term)


@pytest.mark.parametrize(
    "term", ["u:coast", "coast - 1", "coast / u", "coast:river", "soil:coast", "u * coast - 1", "u:I(v > 5)"]
)
def test_a_logical_that_r_would_give_two_columns_keeps_one_with_a_warning(term):
    with pytest.warns(sl.InputWarning, match="R gives false a coefficient too"):
        X = columns(term)
    assert_array_equal(X, columns(re.sub(r"coast|river|I\(.*\)", r"as.numeric(\g<0>)", term)))
    assert columns(re.sub(r"coast|river|I\(.*\)", r"C(\g<0>)", term)).shape[1] > X.shape[1]


@pytest.mark.parametrize(
    "term", ["u * coast", "u + u:coast", "coast + soil - 1", "u:soil + u:coast", "u:coast + u:I(!coast)"]
)
def test_a_logical_that_gives_rs_model_is_not_reported(term):
    columns(term)


def test_a_choice_between_true_and_false_is_a_logical():
    with pytest.warns(sl.InputWarning, match="R gives false"):
        columns("u:ifelse(v > 5, TRUE, FALSE)")
    columns("u:ifelse(v > 5, 1, 0)")


def test_a_panels_levels_stand_for_the_main_effects_of_two_logicals():
    data = LONG.assign(treated=LONG.town < 5, after=DATA.wave > 2000)
    columns("treated:after", data, panel=PANEL, effects="both")
    with pytest.warns(sl.InputWarning, match="R gives false"):
        columns("treated:after", data, panel=PANEL, effects="area")


def test_nesting_is_reported_only_where_it_adds_a_term_that_r_does_not():
    with pytest.warns(sl.InputWarning, match="R reads it as a:b alone"):
        X = columns("u %in% soil")
    assert_array_equal(X, columns("soil + u %in% soil"))
    with pytest.raises(sl.InputError, match="test of membership"):
        columns("floors %in% c(2, 3)")


def test_a_reference_that_is_both_a_category_and_another_ones_place_is_reported():
    with pytest.warns(sl.InputWarning, match="ref='2' or ref='3'"):
        X = columns("relevel(factor(floors), ref=2)")
    assert_array_equal(X, columns("relevel(factor(floors), ref='2')"))
    assert_array_equal(columns("relevel(factor(floors), ref='3')")[:, 1], DATA.floors == 2)
    with pytest.warns(sl.InputWarning, match="number of categories"):
        X = columns("C(floors, contr.treatment(3))")
    assert_array_equal(X, columns("C(floors, contr.treatment(base=3))"))


def test_numbering_categories_of_mixed_case_is_reported():
    with pytest.warns(sl.InputWarning, match="capitals first"):
        columns("as.numeric(factor(soil))", DATA.replace({"soil": {"loam": "Loam"}}))


def test_b_splines_take_rs_arguments_and_knots_in_any_order():
    assert_array_equal(columns("bs(u, knots=c(6, 3))"), columns("bs(u, knots=[3, 6])"))
    assert_array_equal(columns("bs(u, knots=4)"), columns("bs(u, knots=[4])"))
    assert_array_equal(
        columns("bs(u, 5, intercept=TRUE, Boundary.knots=c(0, 10)) - 1"),
        columns("bs(u, 5, include_intercept=True, lower_bound=0, upper_bound=10) - 1"),
    )
    with pytest.raises(sl.InputError, match="knot is outside"):
        columns("bs(u, knots=c(3, 12))")


@pytest.mark.parametrize("term", ["u | v", "u | soil | (v ~ floors)", "u + (1 + u || soil)"])
def test_a_bar_is_refused_with_each_of_its_meanings(term):
    with pytest.raises(sl.InputError, match=r"fixed effects.*Random effects.*instruments"):
        columns(term)


@pytest.mark.parametrize(
    "test",
    [
        "soil == 'Clay'",
        "1 == soil",
        "!(soil != 'silt')",
        "soil %in% c('clay', 'silt')",
        "soil.eq('silt')",
        "np.isin(soil, ['silt'])",
        "substr(soil, 1, 2) == 'c'",
        "coast == 'yes'",
        "factor(floors) == 4",
    ],
)
@pytest.mark.parametrize("storage", [object, "category"])
def test_a_comparison_with_a_value_that_never_occurs_is_reported(test, storage):
    with pytest.warns(sl.InputWarning, match="which no area in the model has. The values are"):
        columns(f"I({test} | u > 5)", DATA.astype({"soil": storage}))


def test_a_number_equals_its_numeral_among_other_text():
    data = DATA.assign(floors=DATA.floors.astype(str).replace("5", "many")).astype({"floors": "category"})
    X = columns("I(as.character(floors) == 2) + I(floors %in% c(3))", data)
    assert_array_equal(X[:, 1:].T, [DATA.floors == 2, DATA.floors == 3])
    assert_array_equal(columns("relevel(floors, 2)", data), columns("relevel(floors, '3')", data))


def test_a_labelled_column_is_compared_by_label_or_by_code(tmp_path):
    labels = {"floors": {2: "low", 3: "middle", 5: "high"}}
    DATA.to_stata(tmp_path / "towns.dta", write_index=False, value_labels=labels)
    data = sl.read_data(tmp_path / "towns.dta")
    for term in ["I(floors == 3 | u > 5)", "I(floors > 2)", "I(floors %in% c(2, 5))", "I(floors < u)"]:
        assert_array_equal(columns(term, data), columns(term))
    assert_array_equal(columns("I(floors == 'low')", data), columns("I(floors == 2)"))
    with pytest.warns(sl.InputWarning, match=r"looks for 1, .*'low' \(code 2\)"):
        columns("I(floors == 1 | u > 5)", data)
    with pytest.warns(sl.InputWarning, match=r"not their codes in the file \(2, 3, 5\)"):
        columns("I(as.numeric(floors) == 2)", data)
    change = Replay(prepare("y ~ I(floors == 3)", data, None)).change(data.assign(floors="middle"))
    assert_allclose(change[:, 1], DATA.floors != 3)


def test_a_polars_categorical_is_sorted_and_an_enum_keeps_its_order():
    frame = pl.DataFrame({"y": DATA.y.to_numpy(), "soil": ["peat", "clay", "loam"] * 16})
    for kind, names in [
        (pl.Categorical, ["loam", "peat"]),
        (pl.Enum(["loam", "peat", "clay"]), ["peat", "clay"]),
    ]:
        design = prepare("y ~ soil", frame.cast({"soil": kind}), None)
        assert design.names[1:] == tuple(f"soil[T.{name}]" for name in names)
