"""A category with no known outcome takes the mean level of the others, whatever it is called."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.examples import KINDS, build, lattice, simulated, slow_if

pytestmark = pytest.mark.filterwarnings("ignore:No (score|prediction) for", "ignore:The posterior of")
C = lattice(8)
ROW, COLUMN = np.divmod(np.arange(64), 8)
FORMULAS = [
    "y ~ a + soil",
    "y ~ soil + a - 1",
    "y ~ a * soil",
    "y ~ C(soil) * wet",
    "y ~ soil + soil:poly(a, 2)",
]


def soils(seed):
    """Category 0 lies in one corner, among others."""
    rng = np.random.default_rng(seed)
    data = simulated(C, rng, rho=0.5)
    code = np.where((ROW < 3) & (COLUMN < 3) & (ROW != 1), 0, 1 + (rng.permutation(64) % 5 > 1))
    return data.assign(y=data.y + 3 * (code == 2), wet=np.where(ROW % 4 < 2, "yes", "no")), code


def scores(kind, data, formula, groups=None):
    fit = build(kind, data, C, formula).fit(draws=25)
    return (fit.loo(diagnostics=False) if groups is None else fit.cross_validate(groups)).pointwise.elpd


@pytest.mark.slow
@pytest.mark.parametrize("kind", slow_if(KINDS, "SAC"))
@settings(max_examples=3)
@given(st.sampled_from(FORMULAS), st.permutations("pqr"), st.integers(0, 99))
def test_names_and_codes_change_no_score(kind, formula, names, seed):
    data, code = soils(seed)
    if formula.endswith("1") and kind in ("SLX", "SDM", "SDEM"):
        formula += " + 1"  # the lags of all the categories would repeat their sum
    first, second = data.assign(soil=np.array([*"abc"])[code]), data.assign(soil=np.array(names)[code])
    corner = np.where((ROW < 4) & (COLUMN < 4), 0, 1 + np.arange(64) % 4)
    for change, groups in ((lambda d: d.assign(y=d.y.where(code > 0)), None), (lambda d: d, corner)):
        expected = scores(kind, change(first), formula, groups)
        assert_allclose(scores(kind, change(second), formula, groups), expected, atol=1e-6)
        assert expected[code == 0].isna().all()


@pytest.mark.parametrize("kind", slow_if(["SAR", "SEM", "SDM", "SLX"], "SEM", "SDM"))
@pytest.mark.parametrize("term", ["a + {}", "a * {}"])
def test_it_is_the_model_with_averaged_dummies(kind, term):
    data, code = soils(1)
    # The fold holds all of the category's neighbours too, so nothing determines its lag either.
    held = (ROW < 4) & (COLUMN < 4)
    groups = np.where(held, 0, 1 + np.arange(64) % 4)
    data = data.assign(
        soil=np.array([*"abc"])[code], d=np.where(code > 0, code == 2, np.mean(code[~held] == 2))
    )
    found, expected = (scores(kind, data, "y ~ " + term.format(name), groups)[held] for name in ("soil", "d"))
    assert list(found.isna()) == list(code[held] == 0)
    assert_allclose(found.dropna(), expected[found.notna()], atol=1e-6)


def test_a_dummy_made_by_hand_may_be_coded_either_way():
    data, code = soils(1)
    data["y"] = data.y.where(code > 0)
    first, second = (scores("SAR", data.assign(d=d), "y ~ a + d") for d in (code == 0, 1 + (code > 0)))
    assert_allclose(first, second, atol=1e-7)
    assert_allclose(first, scores("SAR", data, "y ~ a"), atol=1e-7)
