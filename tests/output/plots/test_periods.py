"""A panel's maps show one period or each area's summary, and its scores are drawn over time."""

import datetime

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import spatialloo as sl
from spatialloo.output.plots.axes import INK
from spatialloo.output.plots.overview import overview
from spatialloo.output.views import scores_view
from tests.output.panels import OUTLIER, YEARS, long_table, scores, wide
from tests.output.plots.test_maps import MARKUP, features, key, named, needs_folium, painted


@pytest.fixture(scope="module")
def table():
    return long_table()


@pytest.fixture(scope="module")
def loo(table):
    return scores(table)


@pytest.fixture(scope="module")
def bare(table):
    """Without geometry, so that a map's values can be read off an axis. No row of w5 has its predictor."""
    data = pd.DataFrame(table.drop(columns="geometry")).assign(x=table.x.where(table.ward != "w5"))
    return scores(data, "OLS", None, effects="period")


@pytest.fixture(scope="module")
def comparison(table, loo):
    """With the rows of the first model, which is no panel, in another order."""
    pooled = scores(table.iloc[::-1], "OLS", None, panel=None)
    return sl.compare({"_pooled " + MARKUP: pooled, "lag": loo})


def heights(ax, table):
    """The values drawn without geometry, by ward. A missing one is a cross, which is grey."""
    dots = [each for each in ax.collections if to_hex(each.get_edgecolor()[0]) == INK]
    x, y = np.concatenate([each.get_offsets() for each in dots]).T
    return pd.Series(y, table.ward.unique()[np.asarray(x, int) - 1]).sort_index()


def title(ax):
    return ax.get_legend().get_title().get_text()


@pytest.mark.parametrize(
    ("column", "period", "summary", "caption"),
    [
        ("elpd", None, lambda values: values.mean(axis=1), "mean over all periods"),
        ("pareto_k", None, lambda values: values.max(axis=1), "worst over all periods"),
        ("z_score", 2001, lambda values: values[2001], "year 2001"),
        ("pareto_k", "2005", lambda values: values[2005], "year 2005"),
    ],
)
def test_an_area_shows_its_mean_its_worst_k_or_one_period(table, bare, column, period, summary, caption):
    ax = bare.plot(column, period=period)
    expected = summary(wide(table, bare.pointwise[column])).dropna()
    pd.testing.assert_series_equal(heights(ax, table), expected, check_names=False, check_index_type=False)
    assert title(ax).endswith(caption)
    assert f"no value  ({16 - len(expected)})" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_flag_is_mapped_in_its_own_period_and_in_all_together(table, loo):
    flags, corners = wide(table, loo.pointwise.flagged), table.groupby("ward").geometry.first().bounds
    assert flags.loc[OUTLIER]
    for period, expected in (
        (None, flags.fillna(False).any(axis=1)),
        (2003, flags[2003]),
        (2006, flags[2006]),
    ):
        ax = loo.plot("flagged", period=period)
        colors = painted(ax, corners[["minx", "miny"]].to_numpy() + 0.1)
        assert colors == [key(ax)["yes" if flag else "no"] for flag in expected]
        assert {text.get_text() for text in named(ax) if not text.get_gid()} == set(
            expected.index[expected.astype(bool)]
        )


def test_all_periods_share_their_classes(loo):
    assert key(loo.plot("observed", period=2002)) == key(loo.plot("observed", period=2003))


def test_the_overview_names_areas_by_their_worst_k(loo):
    figure = overview({"lag": loo.pointwise}, 0.7, scores_view(loo._record))
    assert OUTLIER[0] in [text.get_text() for text in named(figure.axes[0])]
    assert figure.legends[0].get_title().get_text() == "Pareto k, worst over all periods"


def test_a_difference_is_mapped_by_area_whatever_the_order_of_rows(table, bare):
    data = bare._record.fit.model.design.table
    other = scores(data.iloc[::-1], "OLS", None, effects="none")
    comparison = sl.compare({"a": bare, "b": other})
    gaps = wide(table, bare.pointwise.elpd - other.pointwise.elpd).drop("w5")
    assert_allclose(heights(comparison.plot_difference("a", "b"), table), gaps.mean(axis=1))
    assert_allclose(heights(comparison.plot_difference("b", "a", period=2005), table), -gaps[2005])


@needs_folium
def test_a_web_map_has_each_area_once(table, loo):
    found = {
        each["properties"]["area"]: each["properties"]["value"]
        for each in features(loo.explore("elpd", period=2001)).values()
    }
    assert len(found) == 16 and found.pop("w2") == "no value"
    expected = wide(table, loo.pointwise.elpd)[2001][list(found)]
    assert_allclose([float(text.replace("−", "-")) for text in found.values()], expected, rtol=5e-3)


def test_scores_over_time_are_means_worst_k_and_counts_of_flags(table, loo):
    by_year = loo.pointwise[["elpd", "pareto_k", "flagged"]].groupby(table.year)
    ax = loo.plot_time()
    assert_allclose(ax.lines[-1].get_xydata(), by_year.elpd.mean().reset_index())
    band = pd.DataFrame(ax.collections[1].get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
    assert_allclose(band, by_year.elpd.quantile([0.25, 0.75]).unstack())
    assert_allclose(loo.plot_time("pareto_k").lines[-1].get_ydata(), by_year.pareto_k.max())
    assert [bar.get_height() for bar in loo.plot_time("flagged").patches] == list(by_year.flagged.sum())


def test_differences_over_time_add_up_to_the_tables(table, comparison):
    ax, (best, other) = comparison.plot_time(), comparison.table.index
    gaps = (comparison.pointwise[other] - comparison.pointwise[best]).groupby(table.year).sum()
    assert_allclose(ax.lines[-1].get_xydata(), np.column_stack([YEARS, gaps]))
    assert ax.lines[-1].get_ydata().sum() == pytest.approx(comparison.table.elpd_diff[other])
    assert sorted(text.get_text()[:3] for text in ax.get_legend().get_texts()) == ["_po", "lag"]
    ax.figure.canvas.draw()


@pytest.mark.parametrize(
    ("periods", "ticks", "third"),
    [
        (["t2", "t9", "t10"], ["t2", "t9", "t10"], ["t10"]),
        (
            list(pd.to_datetime(["2018-06-30", "2019-06-30", "2020-06-30"])),
            ["2018-06-30", "2019-06-30", "2020-06-30"],
            ["2020-06-30", 2020, pd.Timestamp("2020-06-30"), datetime.date(2020, 6, 30)],
        ),
        (list(pd.period_range("2019Q3", periods=3, freq="Q")), ["2019Q3", "2019Q4", "2020Q1"], ["2020Q1"]),
    ],
)
def test_periods_may_be_text_or_dates(periods, ticks, third):
    loo = scores(long_table(3, periods), "OLS", None)
    assert [text.get_text() for text in loo.plot_time().get_xticklabels()] == ticks
    assert {scores_view(loo._record).find(period) for period in third} == {2}


def test_plots_of_rows_name_area_and_period(table, loo):
    for ax in (loo.plot_k(), loo.plot_psis()):
        assert "w7, 2003" in [text.get_text() for text in ax.texts]
    weighted = scores(table, "OLS", None, case_weights=np.where(table.y > 15, 1e-3, 1))
    widest = table.loc[(weighted.pointwise.elpd - loo.pointwise.elpd).abs().idxmax()]
    ax = sl.compare({"a": loo, "b": weighted}).plot_pointwise("a", "b")
    assert f"{widest.ward}, {widest.year}" in [text.get_text() for text in ax.texts]
    assert loo.plot_pit().get_ylabel() == "Rows"


@pytest.mark.parametrize("period", [2004, "next", [2001, 2002], True, np.nan, slice(None)], ids=str)
def test_an_unknown_period_is_an_error_that_lists_them(loo, period):
    with pytest.raises(sl.InputError, match=r"no period .* 'year' \(2001, 2002, 2003, 2005, 2006\)"):
        loo.plot(period=period)


def test_a_cross_section_has_no_periods(sar_loo):
    comparison = sl.compare({"a": sar_loo, "b": sar_loo})
    for draw in (
        lambda: sar_loo.plot(period=0),
        lambda: comparison.plot_difference("a", "b", period=1980),
        sar_loo.plot_time,
        comparison.plot_time,
    ):
        with pytest.raises(sl.InputError, match="is for panels"):
            draw()


def test_a_map_of_mean_errors_says_when_area_effects_cancel_them(table, loo):
    def notes(ax):
        return "Area effects cancel" in ax.get_legend().get_title().get_text()

    assert notes(loo.plot("z_score")) and not notes(loo.plot("z_score", period=2001))
    assert not notes(scores(table, "OLS", None, effects="none").plot("z_score"))
