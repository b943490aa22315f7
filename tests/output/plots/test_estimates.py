"""Forest plots, chosen posteriors, the map of a scenario, and scale bars."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot

import spatialloo as sl
from spatialloo.output.plots.estimates.forest import forest
from spatialloo.output.plots.estimates.posterior import plot_posterior
from spatialloo.output.plots.labels import shortened
from spatialloo.output.plots.maps import plot_column
from spatialloo.output.plots.scales import change_scale
from tests.output import panels

LONG = [f"share_of_households_with_{count}_children_in_the_$census$_of_the_year" for count in range(30)]


def column(layout="constrained"):
    return pyplot.subplots(figsize=(3.4, 3), layout=layout)[1]


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def intervals(ax, series):
    return np.array([segment[:, 0] for segment in ax.collections[series].get_segments()])


def assert_apart_and_inside(figure, texts):
    figure.canvas.draw()
    boxes = [text.get_window_extent() for text in texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())


def test_terms_choose_the_posteriors(sar):
    assert [panel.get_title() for panel in sar.plot(terms=["rho", "INC"]).child_axes] == ["rho", "INC"]
    with pytest.raises(sl.InputError, match="Did you mean 'HOVAL'"):
        sar.plot(terms="hoval")
    draws = pd.DataFrame(np.eye(3), columns=["x", "C(z)[T.a]", "C(z)[T.b]"])
    assert len(plot_posterior(draws, "C(z)").child_axes) == 2


def test_forests_show_the_tables_intervals(sar, sar_loo):
    ax, impacts = sar.plot_impacts(), sar.impacts()
    assert names(ax) == ["INC", "HOVAL"]
    for series, effect in enumerate(text.get_text() for text in ax.get_legend().get_texts()):
        assert intervals(ax, series) == pytest.approx(
            impacts.xs(effect, level=1)[["lower", "upper"]].to_numpy()
        )
    comparison = sl.compare(
        {"lag": sar_loo, "none": sl.OLS("CRIME ~ INC", sl.datasets.load("columbus").data)}
    )
    ax = comparison.plot_coefficients()
    assert names(ax) == ["INC", "HOVAL", "rho"] and len(intervals(ax, 1)) == 1
    assert intervals(ax, 0) == pytest.approx(sar.summary().loc[names(ax), ["lower", "upper"]].to_numpy())
    assert names(comparison.plot_coefficients(terms="sigma")) == ["sigma"]


@pytest.mark.slow
@pytest.mark.parametrize(("count", "layout"), [(4, None), (30, "constrained")])
def test_long_names_stay_apart_in_a_journals_column(count, layout):
    table = pd.DataFrame({"median": 1.0, "lower": 0.0, "upper": 2.0}, index=LONG[:count])
    ax = forest(dict.fromkeys(LONG[:2], table), LONG[:count], "Estimate", column(layout))
    assert_apart_and_inside(ax.figure, [*ax.get_yticklabels(), ax.get_legend(), ax.xaxis.label])
    assert len(set(names(ax))) == len(names(ax)) and ("of 30" in ax.get_xlabel()) == (count == 30)
    ax = plot_posterior(pd.DataFrame(np.eye(count), columns=LONG[:count]), ax=column(layout))
    assert_apart_and_inside(ax.figure, [*(panel.title for panel in ax.child_axes), ax.get_legend()])


def test_names_that_differ_only_in_the_middle_stay_distinct():
    assert len(set(shortened(LONG, 70, 8))) == len(LONG)


def test_categories_that_interact_are_not_taken_for_no_predictors():
    data = sl.datasets.load("columbus").data
    assert len(names(sl.OLS("CRIME ~ C(CP) * C(EW)", data).fit(draws=100, seed=1).plot_impacts())) == 2
    data = data.assign(g=data.index % 3, h=data.index // 3 % 3)
    fit = sl.OLS("CRIME ~ C(g) * C(h)", data).fit(draws=100, seed=1)
    with (
        pytest.warns(sl.InputWarning, match="g, h is left out"),
        pytest.raises(sl.InputError, match=r'categories that interact.*by="column"'),
    ):
        fit.plot_impacts()
    with pytest.warns(sl.InputWarning, match="one column's"):
        assert len(names(fit.plot_impacts(by="column"))) == 8
    with pytest.raises(sl.InputError, match="no predictors"):
        sl.OLS("CRIME ~ 1", data).fit(draws=100, seed=1).plot_impacts()


@pytest.mark.filterwarnings("ignore::spatialloo.InputWarning")
def test_a_scenario_is_mapped_by_period():
    data = panels.long_table()
    fit = sl.SAR("y ~ x", data, "rook", panel=("ward", "year")).fit(draws=400, seed=1)
    changed = data.assign(x=data["x"] + ((data["ward"] == "w5") & (data["year"] == 2002)))
    colors = {
        year: fit.plot_scenario(changed, period=year).collections[0].get_facecolors() for year in (2002, 2003)
    }
    assert len(np.unique(colors[2003], axis=0)) == 1
    assert data["ward"].unique()[colors[2002].sum(axis=1).argmin()] == "w5"


@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (1, -1)])
def test_a_fading_spillover_keeps_its_steps_among_many_areas_that_it_misses(signs):
    values = np.r_[signs[0] * np.array([2, 0.2]), signs[1] * 0.02, np.full(1000, 1e-12)]
    assert len(set(change_scale("", values).classes(values))) == 4
    assert not change_scale("", np.zeros(3)).edges
    assert change_scale("", np.array([0.1 + 0.2, 0.3])).labels == ("0.300",)


@pytest.mark.parametrize(
    ("crs", "corner", "side", "metres"),
    [
        (32617, (500_000, 4_400_000), 1000, 1),
        (2263, (1_000_000, 200_000), 1000, 0.3048),  # feet
        (4326, (10, 60), 0.01, 55_800),
        (4326, (-120, 0), 0.01, 111_320),
        (3857, (0, 8_399_738), 1000, 0.501),  # Mercator, at 60° north
    ],
)
def test_the_scale_bar_has_its_length_on_the_ground(areas, crs, corner, side, metres):
    x, y = corner
    ax = plot_column(areas([0.1], [shapely.box(x, y, x + side, y + side)], crs), "pareto_k")
    size, unit = ax.texts[0].get_text().split()
    length = np.ptp(ax.lines[0].get_xdata()) * metres
    assert length == pytest.approx(float(size) * {"m": 1, "km": 1000}[unit], rel=2e-3)


def test_no_crs_means_no_scale_bar(areas):
    assert not plot_column(areas([0.1, 0.2]), "pareto_k").lines
