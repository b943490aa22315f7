"""The report, read as text and driven in a real browser."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialloo as sl
from spatialloo.output import report
from spatialloo.output.plots import layers

AREA = '</script><img src=x onerror="alert(1)"><!--'
MODEL = "<i>lag</i> & {{7*7}}"


def render(comparison):
    return report.render(comparison._record)


@pytest.fixture(scope="module")
def columbus():
    """With markup for the name of area 4, and no outcome in area 30."""
    data = sl.datasets.load("columbus").data.rename(index=lambda area: AREA if area == 4 else f"n{area}")
    data.loc["n30", "CRIME"] = np.nan
    return data


@pytest.fixture(scope="module")
def fits(columbus):
    priors = sl.Priors(sigma=stats.halfnorm(scale=20), coefficients={"INC": stats.norm(0, 5)})
    return {
        MODEL: sl.SAR("CRIME ~ INC + HOVAL", columbus, "queen").fit(seed=11),
        "plain": sl.OLS("CRIME ~ INC", columbus, priors=priors).fit(seed=12),
    }


@pytest.fixture(scope="module")
def loos(fits):
    return {name: fit.loo() for name, fit in fits.items()}


@pytest.fixture(scope="module")
def comparison(loos):
    return sl.compare(loos)


def value(text):
    return float(text.replace("−", "-").replace(",", "").replace("∞", "inf"))


def readout(page):
    """The chosen area's name, and its value of the chosen diagnostic."""
    return page.text_content("#readout b").removeprefix("Area "), value(
        page.inner_text("#readout .chosen [data-key]")
    )


def section(text, name):
    """The words of a section."""
    inside = re.search(f'<section id="{name}".*?>(.*?)</section>', text, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub("<.*?>", " ", inside)).split())


def data_of(text):
    return json.loads(re.search('id="data">(.*?)</script>', text)[1])


@pytest.mark.slow
def test_pointing_at_an_area_reads_its_value_for_the_chosen_model_and_diagnostic(opened, comparison, loos):
    with opened(comparison) as page:
        # The map is centred in its canvas, with a margin of 2% of its longer side.
        box, areas = page.locator("#cursor").bounding_box(), comparison.pointwise
        low, high = areas.total_bounds.reshape(2, 2)
        canvas = np.array([box["width"], box["height"]])
        unit = (canvas / (high - low + 0.04 * (high - low).max())).min()
        for model, key, area in [
            (MODEL, "pareto_k", AREA),
            ("plain", "z_score", "n10"),
            (MODEL, "elpd", "n47"),
        ]:
            page.select_option("#model", label=model)
            page.select_option("#diagnostic", key)
            place = np.array(areas.geometry[area].representative_point().coords[0])
            x, y = canvas / 2 + (place - (low + high) / 2) * [unit, -unit]
            page.hover("#cursor", position={"x": x, "y": y})
            assert readout(page) == (area, pytest.approx(loos[model].pointwise.loc[area, key], rel=1e-3))
            assert page.inner_text("#tip").startswith(f"{area}: ")
        page.select_option("#diagnostic", "difference")
        assert readout(page)[1] == pytest.approx(
            areas.loc["n47", MODEL] - areas.loc["n47", "plain"], rel=1e-3
        )
        assert page.locator("img, i").count() == 0


@pytest.mark.slow
def test_an_area_is_painted_in_its_class_even_after_zooming(opened, comparison, loos):
    with opened(comparison) as page:
        page.select_option("#model", label=MODEL)
        page.select_option("#diagnostic", "z_score")
        page.click("#areas a[data-area] >> nth=0")
        for _ in range(4):
            page.click("#closer")
        assert readout(page)[0] == AREA and loos[MODEL].pointwise.loc[AREA, "z_score"] < -3
        red, green, blue, _ = page.eval_on_selector(
            "#picture", "c => [...c.getContext('2d').getImageData(c.width / 2, c.height / 2, 1, 1).data]"
        )
        swatch = page.locator("#legend .entry", has_text="up to −3").locator(".swatch")
        assert swatch.evaluate("e => e.style.backgroundColor") == f"rgb({red}, {green}, {blue})"


@pytest.mark.slow
def test_the_keyboard_goes_through_areas_and_search_finds_them(opened, comparison, loos):
    with opened(comparison) as page:
        page.select_option("#model", label="plain")
        page.focus("#closer")
        page.keyboard.press("Tab")
        for area, k in loos["plain"].pointwise["pareto_k"].nlargest(3).items():
            assert readout(page) == (area, pytest.approx(k, rel=1e-3))
            page.keyboard.press("ArrowRight")
        page.fill("#find", "n30")
        assert page.inner_text("#readout .chosen [data-key]") == "no value"


@pytest.mark.slow
def test_it_fits_a_phone_and_unfolds_for_print(opened, comparison):
    with opened(comparison, width=360) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("details:not([open])").count() == 3
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator("details:not([open])").count() == 0


@pytest.mark.slow
def test_a_bare_matrix_with_an_infinite_k_is_shown_by_area(opened):
    loo = sl.psis_loo(np.random.default_rng(0).normal(size=(400, 20)) / 10)
    loo.pointwise.loc[7, ["pareto_k", "flagged"]] = np.inf, True
    with opened(sl.compare({"only": loo})) as page:
        page.press("#cursor", "Home")
        assert readout(page) == ("7", np.inf)
        assert page.inner_text("#map h2") == "Values by area" and not page.locator("#estimates").count()


def test_the_verdict_leads_and_the_tables_are_the_results(comparison, fits):
    text = render(comparison)
    order = ["verdict", "comparison", "map", "areas", "estimates", "warnings", "settings"]
    assert re.findall(r'<section id="(\w+)"', text) == order
    assert section(text, "verdict").startswith(repr(comparison).split("\n\n")[2].splitlines()[0])
    row = comparison.table.loc["plain"]
    assert f"plain −{-row.elpd:.1f} {row.se:.1f} −{-row.elpd_diff:.1f}" in section(text, "comparison")
    assert "were the areas independent" in text and "conditions on neighbours" in text
    assert f"{AREA} flagged" in section(text, "areas")
    estimates = section(text, "estimates")
    for name, expected in [
        ("rho", fits[MODEL].summary().loc["rho"]),
        ("INC", fits[MODEL].impacts().loc["INC", "direct"]),
    ]:
        found = re.search(
            rf" {name} (\S+) \[(\S+), (\S+)\]", estimates.split("Direct impacts")[name == "INC"]
        ).groups()
        places = len(found[0].partition(".")[2])
        assert places >= 2
        assert list(map(value, found)) == [
            round(expected[key], places) for key in ("median", "lower", "upper")
        ]


def test_warnings_failures_and_settings_are_all_there_as_text(comparison, loos):
    scores = {name: loo._record for name, loo in loos.items()}
    scores["plain"] = replace(scores["plain"], notes=(("<b>own", sl.InputWarning),))
    run = {"command": "spatialloo compare '<b>.shp'", "failures": {"car": "<b>why"}}
    text = report.render(
        replace(comparison._record, scores=scores, notes=(("<b>shared", sl.InputWarning),), **run)
    )
    for expected in ("car could not be fitted. <b>why", "plain: <b>own", "<b>shared"):
        assert expected in section(text, "warnings")
    assert "Could not be fitted: car" in section(text, "verdict")
    for expected in (
        "'<b>.shp'",
        "queen",
        "INC ~ norm(0, 5)",
        "halfnorm(scale=20)",
        " 11 ",
        " 12 ",
        np.__version__,
    ):
        assert expected in section(text, "settings")


def test_groups_have_no_pareto_k_and_list_the_worst_predicted(fits):
    loo = fits[MODEL].cross_validate(np.arange(49) % 4)
    text = render(sl.compare({"lag": loo}))
    assert "pareto_k" not in [layer["key"] for layer in data_of(text)["models"][0]]
    assert f"elpd {loo.pointwise['elpd'].idxmin()} " in section(text, "areas")


def test_draws_with_their_own_predictor_have_no_impacts(fits, columbus):
    model = sl.SAR("CRIME ~ INC", columbus.dropna(subset="CRIME"), "queen")
    draws = fits[MODEL].draws[["rho", "sigma"]].head(200)
    text = render(sl.compare({"eta": model.from_draws(draws, eta=np.full((200, 48), 20.0))}))
    assert "There are no impacts" in section(text, "estimates")


@pytest.mark.slow
def test_models_with_rows_in_another_order_are_mapped_by_label(opened, loos, columbus):
    backwards = sl.OLS("CRIME ~ HOVAL", columbus.iloc[::-1]).fit(seed=1).loo()
    with opened(sl.compare({"first": loos[MODEL], "backwards": backwards})) as page:
        page.select_option("#model", label="backwards")
        page.select_option("#diagnostic", "residual")
        page.fill("#find", "n2")
        assert readout(page) == ("n2", pytest.approx(backwards.pointwise.loc["n2", "residual"], rel=1e-3))


def test_a_repeated_multiindex_is_named_in_full(columbus):
    data = columbus.set_axis(pd.MultiIndex.from_arrays([["a"] * 49, np.arange(49) // 2]))
    text = render(sl.compare({"ols": sl.OLS("CRIME ~ INC", data)}, seed=1))
    assert data_of(text)["names"][:3] == ["a, 0", "a, 0", "a, 1"]


def test_too_many_areas_are_sampled_keeping_the_influential(monkeypatch):
    log_lik = np.random.default_rng(0).normal(size=(100, 5000)) / 100
    log_lik[:, 4321] *= 1000
    monkeypatch.setattr(layers, "MOST_AREAS", 1000)
    text = render(sl.compare({"big": sl.psis_loo(log_lik)}))
    names = data_of(text)["names"]
    assert len(names) == 1000 and "4321" in names
    assert f'data-area="{names.index("4321")}">4321<' in text and "1,000 of 5,000 areas" in text
