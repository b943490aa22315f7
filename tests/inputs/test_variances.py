"""What `case_weights=` and `sigma=` accept, and how they refuse the rest."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialloo as sl


def scores(model):
    return model.fit(draws=25).loo(diagnostics=False).pointwise.elpd


def test_a_name_an_array_a_shuffled_series_and_text_agree(crime):
    expected, weights = scores(crime(case_weights="HOVAL")), crime.data.HOVAL
    for given in (list(weights), weights[::-1], weights.astype(str), weights.astype("Float64").array):
        assert_allclose(scores(crime(case_weights=given)), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("value", "fault"), [(0, "zero"), (-2, "negative"), (np.inf, "infinite"), (-np.inf, "negative")]
)
def test_a_weight_that_is_not_positive_and_finite_names_its_areas(crime, value, fault):
    data = crime.data.assign(people=np.where(crime.data.index.isin([7, 30]), value, 1.0))
    for given in ("people", data.people.to_numpy()):
        with pytest.raises(sl.InputError, match=rf"{fault} in 2 areas \(7, 30\)"):
            crime(data=data, case_weights=given)


@pytest.mark.parametrize("option", [{"case_weights": "DISCBD"}, {"sigma": "~ DISCBD"}])
def test_a_missing_value_is_a_missing_predictor(crime, option):
    gap = crime.data.assign(DISCBD=crime.data.DISCBD.drop([7]))
    with pytest.warns(sl.InputWarning, match=r"Dropped 1 area \(7\).*DISCBD"):
        found = scores(crime("OLS", gap, **option))
    assert_allclose(found.dropna(), scores(sl.OLS("CRIME ~ INC + HOVAL", gap.drop(7), **option)), atol=1e-9)
    with pytest.raises(sl.InputError, match="missing in 1 area"):
        crime(data=gap, missing="raise", **option)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"case_weights": "hoval"}, "HOVAL"),
        ({"case_weights": "CRIME"}, "cannot be the outcome"),
        ({"case_weights": "word"}, "positive numbers"),
        ({"case_weights": [1, 2]}, "each of the 49 rows"),
        ({"case_weights": 3}, "each of the 49 rows"),
        ({"case_weights": np.ones((49, 2))}, "each of the 49 rows"),
        ({"case_weights": pd.Series(np.ones(49))}, "index does not label"),
        ({"sigma": "~ inc"}, "In sigma=.*INC"),
        ({"sigma": "CRIME ~ INC"}, "nothing left of its ~"),
        ({"sigma": 2.0}, "must be a formula"),
        ({"sigma": ""}, "must be a formula"),
        ({"sigma": "~ log(CRIME)"}, "computed from the outcome"),
        ({"sigma": "~ INC + one"}, "one is constant"),
        ({"sigma": "~ INC + I(3 - 2 * INC)"}, r"I\(3 - 2 \* INC\) is a combination of INC"),
        ({"sigma": "~ word"}, r"word lets the sigma of 1 area \(5\) collapse"),
        ({"sigma": "~ I(NEIG != 9)"}, r"1 area \(9\) collapse"),
    ],
)
def test_bad_arguments_are_named(crime, option, message):
    data = crime.data.assign(one=1.0, word=np.where(crime.data.index == 5, "alone", "rest"))
    with pytest.raises(sl.InputError, match=message):
        crime(data=data, **option)


def test_a_group_whose_outcomes_are_all_the_same_is_refused(crime):
    data = crime.data.assign(CRIME=crime.data.CRIME.mask(crime.data.CP == 0, 0.0))
    with pytest.raises(sl.InputError, match=r"term CP lets .* fit exactly"):
        crime(data=data, sigma="~ INC + CP")


@pytest.mark.parametrize("sigma", ["INC", "sigma ~ INC", "~ INC - 1", "~0+INC"])
def test_the_ways_to_write_sigma_agree_and_names_do_not_collide(crime, sigma):
    data = crime.data.rename(columns={"HOVAL": "sigma_INC"})
    draws = crime("OLS", data, "CRIME ~ sigma_INC", sigma=sigma).fit(draws=25).draws
    assert list(draws) == ["Intercept", "sigma_INC", "sigma", "sigma_INC_"]


def test_draws_with_variance_terms_that_the_model_lacks_are_reported(crime):
    draws = crime("OLS", sigma="~ INC").fit(draws=25).draws
    with pytest.warns(sl.InputWarning, match="sigma_INC, which this model does not"):
        crime("OLS").from_draws(draws)
