"""A formula gives other rows what the fitted rows taught it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from spatialloo import InputError, InputWarning
from spatialloo.inputs.replaying import Replay, changed_table, numeric_variables, stepwise_variables
from tests.designs import prepare

N = 40


def ring(size):
    forward = sparse.csr_array(np.roll(np.eye(size), 1, axis=1))
    return forward + forward.T


@pytest.fixture
def towns():
    rng = np.random.default_rng(3)
    columns = {"y": rng.normal(size=N), "x": rng.uniform(1, 9, N), "z": rng.normal(size=N)}
    soil = np.resize(["clay", "loam", "sand"], N)
    others = {
        "soil": soil,
        "zone": pd.Categorical(soil, ["sand", "clay", "loam"]),
        "port": np.arange(N) % 4 == 0,
    }
    return pd.DataFrame(columns | others | {"grade": np.arange(N) % 5}, index=[f"t{i}" for i in range(N)])


@pytest.mark.parametrize(
    "terms",
    [
        "scale(x) + center(z) + standardize(grade)",
        "poly(x, 3) + poly(z, 2, raw=TRUE)",
        "bs(x, df=5) + ns(z, df=3)",
        "cr(x, df=3, constraints='center') + scale(log(z + 9)):port",
        "cut(x, 3) + cut(z, quantile(z), include.lowest=TRUE)",
        "I((x - mean(x)) / sd(x)) + I(z > median(z)) + I(z / max(z) - min(x))",
        "I((x - x.mean())**2) + I(z / np.std(z)) + I(grade > np.percentile(grade, 60))",
        "soil * x + C(grade, contr.sum)",
        "relevel(soil, 'sand') + factor(port, labels=c('no', 'yes'))",
        "zone + C(grade, contr.poly) + as.numeric(zone):z",
        "0 + interaction(soil, port) + ifelse(soil == 'clay', x, z)",
    ],
)
@pytest.mark.filterwarnings("ignore:.*R gives false a coefficient")
def test_rows_that_take_the_values_of_a_few_others_get_their_columns(towns, terms):
    design = pickle.loads(pickle.dumps(prepare(f"y ~ {terms}", towns, None)))
    donors = np.resize([7, 7, 1, 13], N)
    found = design.X + Replay(design).change(towns.iloc[donors].set_axis(towns.index))
    np.testing.assert_allclose(found, design.X[donors], atol=1e-12)
    np.testing.assert_array_equal(Replay(design).change(design.table), 0)


def test_lags_follow_and_dropped_rows_stay_out(towns):
    towns.loc["t4", "z"] = np.nan
    with pytest.warns(InputWarning, match="Dropped"):
        design = prepare("y ~ scale(x) + z", towns, ring(N), durbin=True)
    step = np.zeros(N)
    step[9] = 2
    own = step[design.kept] / towns.x.iloc[design.kept].std()
    change = Replay(design).change(towns.assign(x=towns.x + step))
    np.testing.assert_allclose(change.T, [0 * own, own, 0 * own, design.W @ own, 0 * own], atol=1e-12)


def test_a_panels_levels_stay_and_what_they_absorb_is_not_read(towns):
    long = towns.assign(town=np.arange(N) // 4, year=np.arange(N) % 4, soil=np.repeat(["a", "b"], N // 2))
    with pytest.warns(InputWarning, match="absorb"):
        design = prepare("y ~ soil + x + C(town)", long, ring(10), panel=("town", "year"), durbin=True)
    change = Replay(design).change(long.assign(x=long.x + 1, soil="new"))
    np.testing.assert_allclose(change, np.ones((N, 2)))
    shuffled = long.assign(x=long.x + 1, year=long.year.astype(str)).iloc[::-1].reset_index(drop=True)
    np.testing.assert_array_equal(changed_table(design, shuffled[["year", "town", "x"]]).x, long.x + 1)


@pytest.mark.parametrize(
    "term", ["rank(x)", "np.cumsum(x)", "I(x.cummax())", "I(x - x.groupby(soil).transform('mean'))"]
)
@pytest.mark.filterwarnings("ignore:.*depends on the order of the rows")
def test_what_does_not_go_row_by_row_is_refused_only_if_it_changes(towns, term):
    design = prepare(f"y ~ z + {term}", towns, None)
    np.testing.assert_array_equal(Replay(design).change(towns.assign(z=0.0))[:, 2], 0)
    with pytest.raises(InputError, match="does not go row by row"):
        Replay(design).change(towns.assign(x=towns.x + 100))


@pytest.mark.parametrize(
    ("term", "column", "value", "message"),
    [
        ("soil", "soil", "peat", "soil is 'peat' in"),
        ("zone", "zone", "peat", "zone is 'peat' in"),
        ("C(grade)", "grade", 2.5, "is 2.5 in"),
        ("I(x > 3)", "x", np.nan, "'x' is missing in"),
        ("x", "x", np.inf, "x is infinite or undefined in"),
        ("log(x)", "x", -1.0, "undefined in"),
        ("cut(x, 3)", "x", 50.0, "undefined in"),
        ("bs(x, df=4, extrapolation='raise')", "x", 50.0, "undefined in"),
        ("port", "port", 3, "true or false in the fit, but is 3.* in"),
    ],
)
def test_a_value_that_the_fit_cannot_use_is_named(towns, term, column, value, message):
    design = prepare(f"y ~ {term}", towns, None)
    values = [value if label == "t6" else old for label, old in towns[column].items()]
    with pytest.raises(InputError, match=rf"{message} 1 area \(t6\)"):
        Replay(design).change(towns.assign(**{column: values}))


def test_a_b_spline_goes_on_as_a_cubic_with_a_warning(towns):
    design = prepare("y ~ bs(x, df=5)", towns, None)
    cube = np.linalg.lstsq(design.X, towns.x**3)[0]
    with pytest.warns(InputWarning, match="extrapolated"):
        found = design.X + Replay(design).change(towns.assign(x=2 * towns.x - 4))
    np.testing.assert_allclose(found @ cube, (2 * towns.x - 4) ** 3, atol=1e-7)


def test_storage_does_not_matter(towns):
    design = prepare("y ~ x + zone + port + C(grade)", towns, None)
    stored = towns.astype({"x": str, "zone": str, "port": int, "grade": str}).iloc[::-1]
    np.testing.assert_allclose(design.X + Replay(design).change(stored), design.X[::-1])


@pytest.mark.filterwarnings("ignore:.*R gives false a coefficient")
def test_numbers_and_steps_are_told_apart(towns):
    design = prepare("y ~ log(x):port + ifelse(z > 0, x, 1) + soil + C(grade)", towns, None)
    numbers = numeric_variables(design)
    assert set(numbers) == {"x", "z"}
    np.testing.assert_array_equal(numbers["x"], towns.x)
    assert stepwise_variables(design) == {"z", "grade"}


def test_changed_rows_are_matched_by_label(towns, tmp_path):
    towns = towns.rename_axis("town")
    design, expected = prepare("y ~ x + z", towns, None), towns.assign(x=towns.x.round())
    expected[["x"]].iloc[::-1].to_csv(tmp_path / "changed.csv")
    for changed in (expected.iloc[::-1], expected.x.iloc[::-1], tmp_path / "changed.csv"):
        pd.testing.assert_frame_equal(changed_table(design, changed), expected, check_dtype=False)


def test_other_rows_and_columns_are_refused(towns):
    design = prepare("y ~ x + z", towns, None)
    for changed, message in [
        (towns.iloc[1:], r"lacks 1 area \(t0\)"),
        (towns.rename({"t2": "u"}), r"has 1 other row \(u\)"),
        (towns.iloc[[*range(N), 3]], "repeats rows.*t3"),
        (towns.rename(columns={"x": "X"}), "Did you mean 'x'"),
        ({"x": 1}, "In changed"),
    ]:
        with pytest.raises(InputError, match=message):
            changed_table(design, changed)
