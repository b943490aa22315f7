"""Maps, the overview and web maps show the table's values where the areas are."""

import html
import subprocess
import sys
from importlib.util import find_spec
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot
from matplotlib.colors import to_hex, to_rgb
from matplotlib.patches import Patch
from matplotlib.text import Text

import spatialloo as sl
from spatialloo.output.plots import web
from spatialloo.output.plots.maps import plot_column, plot_difference
from spatialloo.output.plots.overview import overview, save_overview

MARKUP = r"$\bad{$ </script><img src=x onerror=f()> {{7*7}} `${x}`"
needs_folium = pytest.mark.skipif(not find_spec("folium"), reason="Web maps need the explore extra.")


def key(ax):
    """The legend: each class's colour, by its label without the count."""
    legend = ax.get_legend()
    return {
        text.get_text().split("  (")[0]: to_hex(
            handle.get_facecolor() if isinstance(handle, Patch) else handle.get_color()
        )
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }


def painted(ax, places):
    """The colours of the rendered pixels at some places."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    return [to_hex(pixels[int(y), int(x), :3] / 255) for x, y in ax.transData.transform(places)]


def offsets(ax):
    """The points, in the order in which they are drawn."""
    return np.concatenate([each.get_offsets() for each in ax.collections])


def named(ax):
    return [text for text in ax.texts if text.xycoords == "data"]


def test_each_polygon_has_the_colour_of_its_fixed_class_of_k(areas):
    table = areas([-np.inf, 0.5, 0.51, 0.7, 0.71, 1.0, 1.01, np.inf])
    ax = plot_column(table, "pareto_k", threshold=0.7)
    expected = np.repeat(["up to 0.5", "0.5 to 0.7", "0.7 to 1", "above 1"], 2)
    assert painted(ax, [(x + 0.15, 0.1) for x in range(8)]) == [key(ax)[label] for label in expected]
    assert key(plot_column(areas([0.1, 0.2]), "pareto_k")) == key(ax)
    lightness = [np.dot(to_rgb(color), [0.3, 0.59, 0.11]) for color in key(ax).values()]
    assert lightness == sorted(lightness)


@pytest.mark.parametrize(
    ("threshold", "labels"),
    [
        (2 / 3, ["above 1", "0.67 to 1", "0.5 to 0.67", "up to 0.5"]),
        (0.5, ["above 1", "0.5 to 1", "up to 0.5"]),
    ],
)
def test_classes_follow_the_threshold_of_a_short_run(areas, threshold, labels):
    assert list(key(plot_column(areas([0.1]), "pareto_k", threshold=threshold))) == labels


def test_columbus_names_its_one_flagged_area_inside_it(sar_loo):
    (label,) = named(sar_loo.plot())
    assert label.get_text() == "4"
    assert sar_loo.pointwise.geometry[4].contains(shapely.Point(label.xy))


def test_every_column_with_values_can_be_mapped_and_counts_every_area(sar_loo):
    for column in sar_loo.pointwise.columns.drop(["geometry", "t_weight"]):
        texts = sar_loo.plot(column).get_legend().get_texts()
        assert sum(int(text.get_text().split("(")[1][:-1]) for text in texts) == 49


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_residuals_diverge_from_zero_however_lopsided(areas, unit):
    residual = unit * np.array([0, -40, *range(1, 9), 5000])
    ax = plot_column(areas(np.zeros(11), residual=residual), "residual")
    low, high = list(key(ax))[3].split(" to ")
    assert low == f"−{high}"
    zero, negative, positive = map(to_rgb, painted(ax, [(0.5, 0.5), (1.5, 0.5), (10.5, 0.5)]))
    assert len(set(zero)) == 1 and negative[2] > negative[0] and positive[0] > positive[2]


def test_classes_stay_apart_for_outcomes_that_differ_in_the_ninth_digit(areas):
    ax = plot_column(areas(np.zeros(12), observed=1e9 + np.arange(12)), "observed")
    assert len(key(ax)) == len(set(painted(ax, [(x + 0.5, 0.5) for x in range(12)]))) == 6


def test_a_difference_is_positive_where_the_first_model_is_better(areas):
    ax = plot_difference(areas([0, 0, 0], a=[-1, -9, -2], b=[-9, -1, -2]), "a", "b")
    label = {color: text for text, color in key(ax).items()}
    better, worse = (label[color] for color in painted(ax, [(0.5, 0.5), (1.5, 0.5)]))
    assert (better, worse) == ("5 to 10", "−10 to −5")
    assert "+  a is better" in ax.get_legend().get_title().get_text()


def test_missing_values_are_hatched_holes_stay_open_and_lost_geometry_is_counted(areas):
    ring = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [shapely.box(1, 1, 2, 2).exterior])
    ax = plot_column(
        areas([0.1, np.nan, 2, 0.1], [ring, shapely.box(3, 0, 6, 3), None, shapely.Polygon()]), "pareto_k"
    )
    assert painted(ax, [(0.5, 0.5), (1.5, 1.5)]) == [key(ax)["up to 0.5"], "#ffffff"]
    (hatched,) = (each for each in ax.collections if each.get_hatch())
    assert hatched.get_paths()[0].get_extents().bounds == (3, 0, 3, 3)
    assert "no value" in key(ax)
    assert [text.get_text() for text in ax.texts] == ["No geometry: 2 areas"]


def test_degrees_get_their_true_shape_across_the_antimeridian(areas):
    points = shapely.points([178, -179, -177], [59, 60, 61])
    ax = plot_column(areas([0, 0, 0], points, 4326), "pareto_k")
    assert ax.get_aspect() == pytest.approx(2) and np.ptp(ax.get_xlim()) < 6
    assert plot_column(areas([0, 0, 0], points, 3857), "pareto_k").get_aspect() == 1


def test_a_crowd_is_thinned_but_keeps_its_flagged_points_on_top_and_labels_apart(areas):
    rng = np.random.default_rng(1)
    xy, k = rng.normal(size=(100_000, 2)), np.zeros(100_000)
    k[:30] = np.linspace(3, 1.1, 30)
    ax = plot_column(areas(k, shapely.points(xy)), "pareto_k")
    drawn = offsets(ax)
    assert len(drawn) < 50_000 and set(map(tuple, drawn[-30:].tolist())) == set(map(tuple, xy[:30]))
    ax.figure.canvas.draw()
    assert [text.get_text() for text in named(ax)] == list("01234567")
    assert not any(a.overlaps(b) for a, b in combinations(map(Text.get_window_extent, named(ax)), 2))
    assert ax.texts[-1].get_text() == "Named: 8 of 30 flagged"


@pytest.mark.parametrize(
    "index",
    [[MARKUP, "b", "c"], ["a", "a", "a"], pd.MultiIndex.from_tuples([(MARKUP, 1), ("b", 1), ("b", 2)])],
)
def test_without_geometry_values_go_by_area_and_names_stay_text(areas, index):
    table = pd.DataFrame(areas([0.9, 0.2, 0.6], index=index).drop(columns="geometry"))
    _, given = pyplot.subplots()
    assert plot_column(table, "pareto_k", ax=given) is given
    given.figure.canvas.draw()  # mathtext would raise here
    assert sorted(offsets(given).tolist()) == [[1, 0.9], [2, 0.2], [3, 0.6]]
    assert given.get_legend().get_window_extent().x1 <= given.figure.bbox.x1


def test_a_common_tail_does_not_bury_the_middle_of_a_crowd(areas):
    rng = np.random.default_rng(2)
    table = areas(np.zeros(60_000), shapely.points(rng.random((60_000, 2))), z_score=rng.normal(size=60_000))
    ax = plot_column(table, "z_score")
    colors = [np.broadcast_to(each.get_facecolor(), (len(each.get_offsets()), 4)) for each in ax.collections]
    upper_layer = [to_hex(color) for color in np.concatenate(colors)[-10_000:-5000]]
    assert upper_layer.count(key(ax)["−1 to 1"]) > 3000
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().x1 <= ax.figure.bbox.x1


def test_an_unknown_or_empty_column_is_refused_with_the_remedy(sar, sar_loo):
    with pytest.raises(sl.InputError, match="Did you mean 'pareto_k'"):
        sar_loo.plot("ParetoK")
    with pytest.raises(sl.InputError, match='family="robust"'):
        sar_loo.plot("t_weight")
    bare = sar.loo(diagnostics=False)
    for draw in (bare.plot, bare.plot_k, bare.plot_psis, lambda: bare.plot("flagged")):
        with pytest.raises(sl.InputError, match="diagnostics=True"):
            draw()
    assert not pyplot.get_fignums()
    assert not named(bare.plot("elpd"))


@pytest.mark.parametrize("count", [1, 5, 30])
def test_the_overview_has_a_panel_for_each_model_and_one_legend(areas, count):
    frames = {f"$m{i}^^$": areas([0.1, 0.9 * (i % 2)]) for i in range(count)}
    figure = overview(frames, 0.7)
    flags = ["no area flagged", "1 area flagged"]
    assert [ax.get_title() for ax in figure.axes] == [
        f"{name}\n{flags[i % 2]}" for i, name in enumerate(frames)
    ]
    assert [len(set(map(tuple, ax.collections[0].get_facecolor()))) for ax in figure.axes] == [
        1 + i % 2 for i in range(count)
    ]
    assert len(figure.legends) == 1
    assert not any(a.bbox.overlaps(b.bbox) for a, b in combinations(figure.axes, 2))


def test_the_overview_is_saved_without_pyplot(areas, tmp_path):
    save_overview({"$^^$": areas([0.1, np.nan, np.inf])}, None, tmp_path / "k.png")
    assert (tmp_path / "k.png").read_bytes().startswith(b"\x89PNG") and not pyplot.get_fignums()


@pytest.mark.slow
def test_results_and_the_report_do_not_import_matplotlib():
    code = "import sys; import spatialloo.cli.run, spatialloo.comparison, spatialloo.output.report; "
    code += "print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def features(page):
    (layer,) = (child for child in page._children.values() if type(child).__name__ == "GeoJson")
    return {feature["id"]: feature for feature in layer.data["features"]}


@needs_folium
def test_the_web_map_is_in_degrees_with_the_figures_colours_and_inert_names(areas):
    points = [shapely.Point(111_319.49, 0), shapely.Point(0, 0), None]
    table = areas([1.25, np.nan, 0], points, 3857, [MARKUP, "b", "c"])
    page = web.explore_column(table, "pareto_k")
    first, second = (features(page)[row] for row in (0, 1))
    assert first["geometry"]["coordinates"] == pytest.approx((1, 0))
    assert first["properties"]["color"] == key(plot_column(table, "pareto_k"))["above 1"]
    assert (float(first["properties"]["value"]), second["properties"]["value"]) == (1.25, "no value")
    assert html.unescape(first["properties"]["area"]) == MARKUP
    assert not set(first["properties"]["area"]) & set("<>{}`$")
    assert "0.7 to 1" in page.get_root().render()


@needs_folium
def test_a_web_map_without_a_crs_has_no_background(sar_loo):
    page = sar_loo.explore("z_score")
    assert len(features(page)) == 49 and "tileLayer" not in page.get_root().render()


@needs_folium
def test_a_large_web_map_keeps_the_notable_areas_and_says_so(areas, monkeypatch):
    monkeypatch.setattr(web, "_MOST_AREAS", 10)
    with pytest.warns(sl.InputWarning, match="10 of 200 areas"):
        found = features(web.explore_column(areas([0] * 198 + [1, 2]), "pareto_k"))
    assert len(found) == 10 and {198, 199} <= set(found)


@needs_folium
def test_a_web_map_says_what_it_lacks(areas, monkeypatch):
    with pytest.raises(sl.InputError, match="needs geometry"):
        web.explore_column(areas([0], [None]), "pareto_k")
    monkeypatch.setitem(sys.modules, "folium", None)
    with pytest.raises(ImportError, match=r"\[explore\]"):
        web.explore_column(areas([0]), "pareto_k")
