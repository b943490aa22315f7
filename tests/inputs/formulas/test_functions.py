import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialloo as sl
from tests.designs import prepare

pytestmark = pytest.mark.filterwarnings("error")
N = 24
rng = np.random.default_rng(5)
DATA = pd.DataFrame(
    {
        "y": rng.normal(size=N),
        "u": rng.uniform(1, 9, N),
        "v": rng.uniform(1, 9, N),
        "wave": np.resize([1990, 2000, 2010], N),
        "soil": np.repeat(["clay", "loam", "peat", "sand"], 6),
        "coast": rng.random(N) < 0.5,
        "river": rng.random(N) < 0.5,
        "fips": [f"0{1 + i % 2}0{i:02}" for i in range(N)],
    }
)
u, v, wave, soil = DATA.u, DATA.v, DATA.wave, DATA.soil
coast, river = 1.0 * DATA.coast, 1.0 * DATA.river


def columns(term, data=DATA):
    return prepare(f"y ~ {term}", data, None).X[:, 1:]


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object, str, "category", "Sparse[bool]"])
def test_truth_values_are_zero_and_one_in_any_storage(dtype):
    data = DATA.astype({"coast": dtype, "river": dtype})
    for term, expected in {
        "I(coast + river)": coast + river,
        "I(coast - river)": coast - river,
        "I(-coast + (u > 4) + (v > 4))": -coast + (u > 4) + (v > 4),
        "I(~coast | river)": np.maximum(1 - coast, river),
        "I(coast == TRUE)": coast,
        "np.add(coast, river)": coast + river,
        "I(coast.add(river))": coast + river,
        "exp(coast)": np.exp(coast),
    }.items():
        assert_allclose(columns(term, data)[:, 0], expected, rtol=1e-14, err_msg=term)


SAME = {
    "I(u > 3 & v < 6)": [(u > 3) & (v < 6)],
    "I(u > 7 | v < 6 & !coast)": [(u > 7) | ((v < 6) & (coast == 0))],
    "I(!u > 3)": [u <= 3],
    "I(3 < u < 6)": [(u > 3) & (u < 6)],
    "I(u * soil %in% c('clay', 'sand'))": [u * soil.isin(["clay", "sand"])],
    "I(!(wave %in% 1995:2005))": [wave != 2000],
    "I(wave == '2000')": [wave == 2000],
    "I(fips.isin([1000, 2001]))": [DATA.index < 2],
    "ifelse(u > mean(u), u, 0L)": [u.where(u > u.mean(), 0)],
    "ifelse(u > 5, 'b', 'a')": [u > 5],
    "log(u, base=3) + log2(v) + exp10(u)": [np.log(u) / np.log(3), np.log2(v), 10**u],
    "pmin(u, v, 5) + pmax(u, v)": [np.minimum(u, v).clip(upper=5), np.maximum(u, v)],
    "poly(u, 2, raw=T)": [u, u**2],
    "scale(u, center=TRUE, scale=FALSE)": [u - u.mean()],
    "I(u / sd(u, na.rm=TRUE)) + sin(pi * v)": [u / u.std(), np.sin(np.pi * v)],
    "as.numeric(u > 4) + as.integer(v) + round(u, 1)": [u > 4, v // 1, u.round(1)],
    "as.numeric(factor(soil))": [1 + DATA.index // 6],
    "as.numeric(as.character(factor(wave)))": [wave],
    "as.factor(wave)": [wave == 2000, wave == 2010],
    "relevel(as.factor(wave), ref='2010')": [wave == 1990, wave == 2000],
    "relevel(factor(wave), 2)": [wave == 1990, wave == 2010],
    "factor(wave, levels=c(2010, 2000, 1990), labels=c('new', 'old', 'old'))": [wave < 2010],
    "factor(substr(fips, 1, 2))": [DATA.index % 2],
    "interaction(coast, river)": [river * (1 - coast), coast * (1 - river), coast * river],
    "cut(wave, c(-Inf, 1990, 2000, Inf))": [wave == 2000, wave == 2010],
    "cut(wave, c(1990, 2000, 2010), right=FALSE, include.lowest=TRUE)": [wave >= 2000],
    "cut(u, quantile(u, seq(0, 1, 0.5)), include.lowest=TRUE)": [u > u.median()],
    "cut(u, 2, labels=FALSE)": [1 + (u > (u.min() + u.max()) / 2)],
}


@pytest.mark.parametrize("term", SAME)
def test_terms_mean_what_they_do_in_r(term):
    assert_allclose(columns(term), np.column_stack(SAME[term]).astype(float), atol=1e-12)


def test_natural_splines_are_rs():
    data = pd.DataFrame({"u": [1, 2, 3, 5, 8, 9, 12, 20.0], "y": DATA.y[:8]})
    assert_allclose(
        columns("splines::ns(u, df=3)", data)[[1, 5]],
        [[-0.088872269, 0.223237384, -0.131790745], [0.360486343, 0.473489754, -0.212411682]],
        atol=1e-8,
    )
    assert_allclose(
        columns("ns(u, knots=6, Boundary.knots=c(2, 10))", data)[[0, 7]],
        [[-0.190842509, 0.127228339], [-0.704085881, 3.969390587]],
        atol=1e-8,
    )


def test_terms_are_named_as_written():
    design = prepare("y ~ as.factor(wave) + I((u>3)&(v<6)) + cut(u, c(0,4.5,Inf)) + I(!coast)", DATA, None)
    assert design.names[2:] == (
        "as.factor(wave)[T.2010]",
        "I((u > 3) & (v < 6))",
        "cut(u, c(0, 4.5, Inf))[T.(4.5,Inf]]",
        "I(!coast)",
    )


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("u + offset(v)", r"I\(y - z\)"),
        ("s(u)", r"ns\(x"),
        ("ordered(soil)", "contr.poly"),
        ("u + (v > 3)", r"inside I\(\)"),
        ("u + !coast", r"inside I\(\)"),
        ("I(wave %% 4)", "Write %% as %"),
        ("d$u", "column"),
        ("u + (1 | soil)", "Random effects"),
        ("I(u + max(v, 3))", "pmax"),
        ("np.maximum(u, v, wave)", "pmax"),
        ("I(soil & coast)", "compare it first"),
        ("relevel(soil, 'silt')", "not among its categories"),
        ("cut(u, c(2, 5, 9))", "Widen the breaks"),
        ("factor(soil, levels=c('clay', 'sand'))", "List every category"),
        ("I(u * T)", "no column 'T'"),
    ],
)
def test_what_cannot_be_read_gets_our_spelling(term, message):
    with pytest.raises(sl.InputError, match=message):
        columns(term)


def test_numbering_categories_that_are_numbers_is_reported():
    with pytest.warns(sl.InputWarning, match="as.character"):
        assert_allclose(columns("as.numeric(factor(wave))")[:, 0], (wave - 1980) / 10)


def test_filling_one_columns_gaps_does_not_hide_anothers():
    data = DATA.assign(u=u.drop(2), v=v.drop(7), coast=DATA.coast.astype("boolean").drop(4))
    assert_allclose(columns("ifelse(is.na(u), v, u)", data)[:, 0], data.u.fillna(v))
    assert len(columns("I(coast.fillna(False) + river)", data)) == N
    with pytest.warns(sl.InputWarning, match=r"Dropped 1 area \(7\)"):
        columns("I(u.fillna(0) + (v > 4))", data)
