"""A panel's printouts, files and report."""

from base64 import b64decode

import numpy as np
import pandas as pd
import pytest

import spatialloo as sl
from spatialloo.output import guard
from spatialloo.output.plots import layers
from tests.examples import build, slow_if
from tests.output.panels import OUTLIER, YEARS, long_table, scores, wide
from tests.output.test_report import data_of, readout, render, section

SIZE = "79 rows (16 areas × 5 periods, with gaps)"


@pytest.fixture(scope="module")
def table():
    return long_table()


@pytest.fixture(scope="module")
def loos(table):
    return {"lag": scores(table), "plain": scores(table.iloc[::-1], "OLS", None, effects="both")}


@pytest.fixture(scope="module")
def comparison(loos):
    return sl.compare(loos)


def test_printouts_count_rows_and_name_them_by_area_and_period(loos, comparison):
    text = repr(loos["lag"])
    assert text.startswith(f"SAR, normal, area effects: exact leave-one-out over {SIZE}\n")
    assert "): w7 in 2003" in text and "fewer than 100 areas" in text
    assert repr(loos["plain"]).startswith("OLS, normal, area and period effects: ")
    assert repr(comparison).startswith(f"Leave-one-out comparison over {SIZE}, best first")
    assert f"{SIZE}, area effects, best first" in repr(sl.compare({"lag": loos["lag"]}))


def test_a_model_and_its_fit_name_the_effects_and_serial():
    d = sl.datasets.load("produc")
    model = build("OLS", d.data, None, d.formula, panel=d.panel, effects="none", serial=True)
    size = "816 rows (48 areas × 17 periods)"
    assert repr(model).endswith(f"{size}, family='normal', effects='none', serial=True)")
    assert repr(model.fit(draws=50, seed=1)).startswith(
        f"OLS, normal, pooled, serial AR(1): {d.formula}\n{size}"
    )


@pytest.mark.filterwarnings("error:While writing")
@pytest.mark.parametrize(
    "suffix", slow_if(["csv", "gpkg", "shp", "geojson", "parquet"], "shp", "geojson", "parquet")
)
@pytest.mark.parametrize("names", [("area", "a long name of dates"), ("Observed", "elpd")], ids=str)
def test_scores_are_written_over_those_of_an_earlier_run(tmp_path, suffix, names):
    data = long_table(3, list(pd.date_range("2020-01-01", periods=3, freq="MS")))
    loo = scores(data.rename(columns={"ward": names[0], "year": names[1]}), "OLS", None, panel=names)
    for _ in range(2):
        loo.to_file(path := tmp_path / f"scores.{suffix}")
        guard._written.clear()
    written = sl.read_data(path)
    assert written.columns[0] == "row" and np.allclose(written.elpd, loo.pointwise.elpd)
    area, period = (
        column for _, column in written.drop(columns="geometry", errors="ignore").iloc[:, -2:].items()
    )
    assert list(area) == list(data.ward) and list(pd.to_datetime(period)) == list(data.year)


def test_the_report_has_each_shape_once_and_speaks_of_rows(comparison):
    text = render(comparison)
    data = data_of(text)
    assert len(data["names"]) == 16 and data["panel"]["periods"] == list(map(str, YEARS))
    assert (
        len(b64decode(data["shapes"]["corners"])) == 16 * 4 * 4
    )  # four corners a square, of four bytes each
    assert "It is not forecasting" in section(text, "comparison")
    assert "w7, 2003 flagged" in section(text, "areas")
    assert all(
        words in section(text, "settings") for words in ("ward by year", "Serial no", "Effects", "both")
    )


@pytest.mark.parametrize(("room", "periods"), [(16 * 60, 5), (16 * 36, 2)])
def test_a_large_panel_loses_minor_diagnostics_and_then_periods(comparison, monkeypatch, room, periods):
    monkeypatch.setattr(layers, "_MOST_VALUES", room)
    text = render(comparison)
    data = data_of(text)
    assert sum(len(b64decode(array)) // 4 for array in data["arrays"]) <= room
    assert [each["key"] for each in data["panel"]["models"][0]] == [
        "pareto_k",
        "z_score",
        "difference",
        "elpd",
    ]
    assert len(data["panel"]["periods"]) == periods and "2003" in data["panel"]["periods"]
    assert "only the main diagnostics" in text and ("2 of 5 periods" in text) == (periods == 2)


@pytest.mark.slow
def test_the_map_shows_the_period_chosen_or_all_together(opened, comparison, loos, table):
    with opened(comparison) as page:
        page.fill("#find", "w11")
        for model, key, period, summary, caption in [
            ("lag", "pareto_k", "All periods", np.max, "worst over all periods"),
            ("plain", "elpd", "All periods", np.mean, "mean over all periods"),
            ("plain", "z_score", "2005", lambda values: values[2005], "year 2005"),
            ("lag", "z_score", "2001", lambda values: values[2001], "year 2001"),
        ]:
            page.select_option("#model", label=model)
            page.select_option("#diagnostic", key)
            page.select_option("#period", label=period)
            expected = summary(wide(table, loos[model].pointwise[key]).loc["w11"])
            assert readout(page) == ("w11", pytest.approx(expected, rel=1e-3))
            assert caption in page.inner_text("#legend") and caption in page.inner_text("#caption")
        page.fill("#find", "w2")
        assert page.inner_text("#readout .chosen [data-key]") == "no value"
        page.click("#areas a[data-area] >> nth=0")
        z = wide(table, loos[comparison.table.index[0]].pointwise.z_score).loc[OUTLIER]
        assert readout(page) == (OUTLIER[0], pytest.approx(z, rel=1e-3))
        assert page.inner_text("#period option:checked") == "2003"
        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
