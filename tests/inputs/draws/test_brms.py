"""brms's names, which come from R's model.matrix, and the ways in which its model can differ from ours."""

import numpy as np
import pandas as pd
import pytest

import spatialloo as sl
from spatialloo.errors import recording
from tests.examples import lattice, simulated

C = lattice(8)
STANDARDISED = (C / C.sum(axis=1)[:, None]).tocsr()
RNG = np.random.default_rng(0)
DATA = simulated(C, RNG, rho=0.5).assign(
    wave=RNG.choice([1.0, 11.0, 1e5], 64),
    wave11=RNG.normal(size=64),
    coast=RNG.random(64) < 0.5,
    dummy=RNG.integers(0, 2, 64),
    soil=RNG.choice(["clay", "peat: wet", "sand-loam"], 64),
)
NAMES = {"Intercept": "b_Intercept", "a": "b_a", "b": "b_b", "rho": "lagsar", "lam": "errorsar"}


def made_up(model):
    names = model._record.parameters
    return pd.DataFrame(np.random.default_rng(0).uniform(0.01, 0.2, (5, len(names))), columns=names)


def said(model, draws, **options):
    with recording(silent=True) as notes:
        model.from_draws(draws, **options)
    return " ".join(message for message, _ in notes)


def build(kind="SAR", weights=STANDARDISED, formula="y ~ a + b", **options):
    with recording(silent=True):
        return getattr(sl, kind)(formula, DATA, weights, **options)


@pytest.mark.parametrize(
    ("terms", "theirs"),
    [
        ("C(wave)", "factorwave11 factorwave1eP05"),
        ("C(wave)", "as.factorwave11 as.factorwave100000"),
        ("C(wave) + wave11", "factorwave11 factorwave1eP05 wave11"),
        ("C(wave, contr.treatment(11))", "relevelfactorwaverefEQ111 relevelfactorwaverefEQ111eP05"),
        ("soil", "soilpeat:wet soilsandMloam"),
        ("coast + I(a > .50) + dummy", "coastTRUE Ia>0.5TRUE factordummy1"),
        ("C(coast) + I(soil == 'clay')", "coastTRUE IsoilEQEQclayTRUE"),
        ("a + a:soil", "a soilpeat:wet:a factorsoilsandMloam:a"),
        ("a:b:coast + np.exp(a):I(b / 100000)", "IbD1eP05:expa coastTRUE:a:b"),
        ("poly(a, 2, raw=True) + poly(b, 2)", "polya2rawEQTRUE1 polya2rawEQTRUE2 polyb21 polyb22"),
    ],
)
@pytest.mark.parametrize("kind", ["OLS", "SEM"])
def test_each_coefficient_is_found_under_its_name_in_brms(kind, terms, theirs):
    model = build(kind, formula=f"y ~ {terms}")
    draws = made_up(model)
    ours = sorted(model._record.coefficients[1:], key=lambda name: name.count(":") * ("exp" in terms))
    renamed = draws.rename(columns=NAMES | dict(zip(ours, (f"b_{n}" for n in theirs.split()), strict=True)))
    with recording(silent=True) as notes:
        pd.testing.assert_frame_equal(model.from_draws(renamed.iloc[:, ::-1]).draws, draws)
    assert not notes


def test_one_column_does_not_serve_two_coefficients():
    model = build("OLS", formula="y ~ C(wave) + wave11")
    draws = made_up(model).set_axis(["b_Intercept", "other", "b_wave100000", "b_wave11", "sigma"], axis=1)
    with pytest.raises(sl.InputError, match="b_wave11 could be"):
        model.from_draws(draws)


def test_another_reference_level_comes_with_a_remedy_that_works():
    draws = pd.DataFrame(0.5, range(3), ["b_Intercept", "b_soilclay", "b_soilpeat:wet", "sigma"])
    with pytest.raises(sl.InputError, match=r"contr\.treatment"):
        build("OLS", formula="y ~ soil").from_draws(draws)
    assert not said(build("OLS", formula="y ~ C(soil, contr.treatment('sand-loam'))"), draws)


@pytest.mark.parametrize(
    ("name", "in_predictor"),
    [
        *((name, True) for name in ("r_soil[clay,Intercept]", "bs_sa_1", "sdgp_gpa", "sdcar", "b_a:b")),
        *((name, False) for name in ("ar[1]", "b_sigma_a", "alpha", "errorsar", "lagsar[1]")),
    ],
)
def test_terms_that_the_model_lacks_are_reported_unless_eta_holds_them(name, in_predictor):
    model = build()
    draws = made_up(model).rename(columns=NAMES).assign(Intercept=0.3, lprior=-3.2, lp__=-9.1, r_squared=0.4)
    assert not said(model, draws)
    assert name in said(model, draws.assign(**{name: 0.25}))
    assert (name in said(model, draws.assign(**{name: 0.25}), eta=np.zeros((5, 64)))) != in_predictor


@pytest.mark.parametrize(
    ("larger", "name"),
    [({"kind": "SDM"}, "W_a"), ({"formula": "y ~ a * b"}, "a:b"), ({"formula": "y ~ a + b + soil"}, "soil")],
)
def test_our_own_draws_of_a_larger_model_are_reported(larger, name):
    assert name in said(build(), made_up(build(**larger)))
    assert not said(build(), made_up(build()).assign(dummy=range(5)))


@pytest.mark.parametrize("kind", ["SAR", "SEM"])
@pytest.mark.parametrize("form", [lambda m: m, lambda m: m.toarray(), lambda m: pd.DataFrame(m.toarray())])
def test_a_matrix_that_brms_would_take_as_it_is(kind, form):
    draws = made_up(build(kind))
    assert "transform=None" in said(build(kind, form(C)), draws.rename(columns=NAMES))
    assert not said(build(kind, form(C)), draws)
    assert not said(build(kind, form(STANDARDISED)), draws.rename(columns=NAMES))


@pytest.mark.parametrize("transform", ["row", None])
def test_with_a_list_of_neighbours_the_draws_tell_how_it_was_scaled(crime, transform):
    with recording(silent=True):
        right, wrong = crime(transform=transform), crime(transform=None if transform else "row")
        draws = right.fit(seed=1, draws=100).draws.rename(columns={"rho": "lagsar"})
    draws = draws[draws.lagsar < 0.16]
    assert not said(right, draws)
    assert f"transform={transform!r}".replace("'", '"') in said(wrong, draws)


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [("OLS", "robust", "student"), ("SLX", "robust", "student"), ("SEM", "student", "robust")],
)
def test_which_of_our_families_is_brms_student(kind, right, wrong):
    draws = made_up(build(kind, family=right))
    assert f'family="{right}"' in said(build(kind, family=wrong), draws.rename(columns=NAMES))
    assert not said(build(kind, family=right), draws.rename(columns=NAMES))
    assert not said(build(kind, family=wrong), draws)


def test_errorsar_is_not_the_parameter_of_car():
    assert "Use SEM" in said(build("CAR", C), made_up(build("CAR", C)).rename(columns=NAMES))
