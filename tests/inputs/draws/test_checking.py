"""Importing another sampler's draws."""

import numpy as np
import pandas as pd
import pytest
import xarray

import spatialloo as sl

BRMS = {"Intercept": "b_Intercept", "INC": "b_INC", "HOVAL": "b_HOVAL", "rho": "lagsar"}


def test_every_container_gives_the_same_draws(crime, sar, tmp_path):
    draws = sar.draws[:100]
    draws.rename(columns=BRMS).assign(Intercept=0.0, lp__=-1.0).to_csv(tmp_path / "brms.csv", index=False)
    by_chain = {name: values.to_numpy().reshape(4, 25) for name, values in draws.items()}
    vector = {"beta": (("chain", "draw", "term"), draws.iloc[:, :3].to_numpy().reshape(4, 25, 3))}
    vector |= {name: (("chain", "draw"), by_chain[name]) for name in ("rho", "sigma")}
    tree = xarray.DataTree.from_dict({"posterior": xarray.Dataset(vector, {"term": list(draws)[:3]})})
    interleaved = draws.assign(chain=draws.index // 25).iloc[np.arange(100).reshape(4, 25).T.ravel()]
    for source, chains in (
        (tmp_path / "brms.csv", False),
        (dict(draws), False),
        (by_chain, True),
        (tree, True),
        (interleaved, True),
    ):
        fit = crime().from_draws(source)
        pd.testing.assert_frame_equal(fit.draws, draws)
        assert ("r_hat" in fit.summary()) == chains


def test_brms_spellings_of_terms_are_found(crime):
    model = crime("SEM", formula="CRIME ~ log(INC) + I(HOVAL**2) + C(CP)")
    draws = model.fit(draws=30).draws
    level = draws.columns[3].split("T.")[1].rstrip("]")
    renamed = draws.set_axis(
        ["b_Intercept", "b_logINC", "b_IHOVALE2", f"b_CP{level}", "errorsar", "sigma"], axis=1
    )
    pd.testing.assert_frame_equal(model.from_draws(renamed).draws, draws)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop(columns="rho"), "no rho"),
        (lambda d: d.assign(INC=d.INC.mask(d.index == 3)), "INC has a NaN.*position 3"),
        (lambda d: d.assign(INC="many"), "INC must be an array of numbers"),
        (lambda d: d.assign(sigma=-d.sigma), "sigma must be positive"),
        (lambda d: d.assign(rho=1.0), "rho = 1 .*singular"),
        (lambda d: d.T, "transposed"),
        (lambda d: d.to_numpy(), "found by name"),
        (lambda d: d[:0], "no draws"),
        (lambda d: dict(d) | {"rho": [0.1]}, "rho do not have the shape"),
        (lambda d: d.rename(columns=BRMS).rename(columns={"b_Intercept": "Intercept"}), "no b_Intercept"),
        (lambda d: "absent.csv", r"absent\.csv"),
    ],
)
def test_bad_draws_are_named(crime, sar, change, message):
    with pytest.raises(sl.InputError, match=message):
        crime().from_draws(change(sar.draws[:50]))


def test_a_transposed_eta_is_named(crime, sar):
    with pytest.raises(sl.InputError, match=r"eta has shape \(49, 4000\).*Transpose"):
        crime().from_draws(sar.draws, eta=np.zeros((49, 4000)))


def test_draws_of_a_larger_model_get_a_warning(crime, sar):
    with pytest.warns(sl.InputWarning, match="nu, b_OPEN"):
        crime().from_draws(sar.draws.rename(columns=BRMS).assign(nu=5.0, b_OPEN=1.0))


def test_a_header_in_capitals_is_read_and_an_error_cell_is_no_comment(crime, sar, tmp_path):
    text = "# written by a sampler\n" + sar.draws[:30].rename(columns=BRMS).rename(columns=str.upper).to_csv(
        index=False
    )
    (tmp_path / "draws.csv").write_text(text)
    pd.testing.assert_frame_equal(crime().from_draws(tmp_path / "draws.csv").draws, sar.draws[:30])
    (tmp_path / "draws.csv").write_text(text.replace(str(sar.draws.Intercept[3]), "#DIV/0!"))
    with pytest.raises(sl.InputError, match="b_Intercept"):
        crime().from_draws(tmp_path / "draws.csv")


def test_labels_that_only_count_against_a_sorted_table_get_a_warning(crime):
    data = crime.data.reset_index(drop=True).sort_values("INC")
    fit = sl.SAR("CRIME ~ INC", data, "queen").fit(draws=30)
    with pytest.warns(sl.InputWarning, match="eta is labelled 0, 1, 2"):
        fit.model.from_draws(fit.draws, eta=pd.DataFrame(np.zeros((30, 49))))
    with pytest.warns(sl.InputWarning, match="groups is labelled 0, 1, 2"):
        fit.cross_validate(pd.Series(data.CP.to_numpy()))
