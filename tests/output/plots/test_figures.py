"""The paper's figures and the notebook cards show what the tables hold."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import spatialloo as sl
from spatialloo.output.plots.comparison import plot_differences, plot_pointwise
from spatialloo.output.plots.diagnostics import plot_imputed, plot_k, plot_pit
from spatialloo.output.plots.estimates.posterior import plot_posterior
from spatialloo.output.plots.notebook import card
from spatialloo.output.plots.text import number

MARKUP = r"$\bad{$ <i>"


def points(ax):
    return sorted(point for each in ax.collections for point in each.get_offsets().tolist())


def normal_draws(mean, sd=1.0):
    return stats.norm(mean, sd).ppf((np.arange(20_000) + 0.5) / 20_000)


def test_posterior_panels_mark_the_summarys_median_and_interval(sar):
    _, given = pyplot.subplots()
    assert sar.plot(ax=given) is given and given.figure.axes == [given]
    for panel, (name, row) in zip(given.child_axes, sar.summary().iterrows(), strict=True):
        band = panel.collections[0].get_paths()[0].vertices[:, 0]
        assert panel.get_title() == name
        assert [band.min(), panel.lines[1].get_xdata()[0], band.max()] == pytest.approx(
            row[["lower", "median", "upper"]].tolist()
        )


def test_densities_are_right_and_survive_heavy_tails_and_constants():
    cauchy = stats.cauchy.ppf(stats.norm.cdf(normal_draws(0)))
    ax = plot_posterior(pd.DataFrame({MARKUP: normal_draws(5, 2), "heavy": cauchy, "fixed": 3.0}))
    ax.figure.canvas.draw()
    x, height = ax.child_axes[0].lines[0].get_data()
    assert height == pytest.approx(stats.norm(5, 2).pdf(x), abs=0.004)
    assert 12.7 < ax.child_axes[1].get_xlim()[1] < 30


def test_very_many_parameters_keep_the_last_and_say_so():
    names = [f"b{i}" for i in range(60)] + ["rho", "sigma"]
    ax = plot_posterior(pd.DataFrame(np.random.default_rng(0).normal(size=(100, 62)), columns=names))
    assert [panel.get_title() for panel in ax.child_axes][-2:] == ["rho", "sigma"]
    assert ax.get_legend().get_title().get_text().startswith("12 of 62")


def test_k_is_plotted_against_the_areas_numbers(sar_loo):
    ax = sar_loo.plot_k()
    assert points(ax) == [[area, k] for area, k in sar_loo.pointwise["pareto_k"].items()]
    assert [line.get_ydata()[0] for line in ax.lines] == [0.5, 0.7, 1]


def test_an_infinite_k_is_on_the_top_edge(areas):
    ax = plot_k(areas([0.1, np.inf]))
    assert points(ax)[1] == [1, ax.get_ylim()[1]] and "∞" in [text.get_text() for text in ax.texts]


def test_pit_bars_count_the_scored_areas():
    ax = plot_pit(pd.DataFrame({"pit": [0, 0.1, 0.5, 0.5, 0.5, 0.7, 1, np.nan]}))
    assert [bar.get_height() for bar in ax.containers[0]] == [2, 0, 3, 1, 1]
    assert ax.lines[0].get_ydata()[0] == 7 / 5


def test_psis_is_set_against_exact_with_the_flagged_area_apart(sar, sar_loo):
    ax, table = sar_loo.plot_psis(), sar_loo.pointwise[["elpd_psis", "elpd"]]
    assert points(ax) == sorted(table.to_numpy().tolist())
    assert ax.collections[1].get_offsets().tolist() == [table.loc[4].tolist()]
    assert ax.get_xlim() == ax.get_ylim()
    with pytest.raises(sl.InputError, match="nothing to check them against"):
        sar.loo("psis").plot_psis()


@pytest.mark.parametrize("labels", [pd.Index(["a", MARKUP]), pd.MultiIndex.from_tuples([("a", 1), ("a", 2)])])
def test_imputed_panels_show_the_area_asked_for(labels):
    imputed, conditional = (
        pd.DataFrame(np.column_stack([normal_draws(0), normal_draws(mean)]), columns=labels)
        for mean in (10, 11)
    )
    observed = pd.Series([7.0, 0.0], labels[::-1])
    ax = plot_imputed(imputed, conditional, observed, labels[1])
    ax.figure.canvas.draw()
    (panel,) = ax.child_axes
    filled, curve = panel.collections[0].get_paths()[0].vertices, panel.lines[0].get_xydata()
    assert [xy[xy[:, 1].argmax(), 0] for xy in (filled, curve)] == pytest.approx([10, 11], abs=0.1)
    assert panel.lines[1].get_xdata()[0] == 7
    assert len(plot_imputed(imputed, conditional, observed).child_axes) == 2
    with pytest.raises(sl.InputError, match="not refitted: z"):
        plot_imputed(imputed, conditional, observed, ["z"])


def test_imputed_needs_refits(sar_loo):
    with pytest.raises(sl.InputError, match=r'loo\("refit"\)'):
        sar_loo.plot_imputed()


def test_differences_have_bars_of_one_and_two_errors_and_the_best_on_top():
    ax = plot_differences(pd.DataFrame({"elpd_diff": [0, -5], "se_spatial": [0, 2]}, ["best", MARKUP]))
    ax.figure.canvas.draw()
    one, two, dots = ax.collections
    assert [bars.get_segments()[1][:, 0].tolist() for bars in (one, two)] == [[-7, -3], [-9, -1]]
    assert dots.get_offsets().tolist() == [[0, 0], [-5, 1]] and ax.yaxis_inverted()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["best", MARKUP]


def test_model_against_model_names_the_area_that_stands_out():
    table = pd.DataFrame({MARKUP: [-1, -2, -9, np.nan], "b": [-1.1, -2, -4, np.nan]}, list("wxyz"))
    ax = plot_pointwise(table, MARKUP, "b")
    ax.figure.canvas.draw()
    assert points(ax) == [[-9, -4], [-2, -2], [-1, -1.1]]
    assert MARKUP in ax.get_xlabel()
    assert [text.get_text() for text in ax.texts] == ["y", "b is better", f"{MARKUP} is better"]


def test_cards_hold_the_figures_and_escape_every_name(sar, sar_loo):
    assert f"−{-sar_loo.elpd:.1f}" in sar_loo._repr_html_() and "highly influential" in sar_loo._repr_html_()
    assert f"{sar.summary().loc['rho', 'median']:.4f}" in sar._repr_html_()
    text = card("<i>", pd.DataFrame({"<i>": ["<i>"]}, ["<i>"]), ["<i>"])
    assert "<i>" not in text and text.count("&lt;i&gt;") == 5


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (-0.5, "−0.500"),
        (9.999, "10.0"),
        (12345.6, "12,346"),
        (2e-9, "2.00e-09"),
        (-np.inf, "−∞"),
        (np.nan, ""),
    ],
)
def test_numbers_keep_three_digits(value, text):
    assert number(value) == text
