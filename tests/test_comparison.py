"""Ranking, pairing by label, stacking and the verdicts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatialloo as sl
from spatialloo.crossval.stacking import stacking_weights
from tests.examples import reference

pytestmark = pytest.mark.filterwarnings("ignore::spatialloo.InputWarning")


def fixed(scores):
    """A result with exactly these scores."""
    return sl.psis_loo(np.tile(scores, (30, 1)))


def test_the_table_follows_from_the_reference_scores(crime, sar):
    comparison = sl.compare({"lag": sar, "ols": crime("OLS"), "error": crime("SEM").fit().loo()}, seed=1)
    table, exact = comparison.table, reference("columbus_exact_elpd.csv")[["sem", "sar", "ols"]]
    assert list(table.index) == ["error", "lag", "ols"]
    assert list(table.columns) == [
        "elpd",
        "se",
        "elpd_diff",
        "se_diff",
        "p_worse",
        "weight",
        "p_loo",
        "n_flagged",
        "se_spatial",
    ]
    gaps = exact.sub(exact["sem"], axis=0)
    expected = np.column_stack([exact.sum(), 7 * exact.std(), gaps.sum(), 7 * gaps.std()])
    assert_allclose(table.iloc[:, :4], expected, atol=1e-5)
    assert (table.se_spatial >= table.se_diff).all()
    assert table.p_worse[1:].between(0.5, stats.norm.cdf(-expected[1:, 2] / expected[1:, 3])).all()
    assert_allclose(comparison.pointwise[table.index], exact, atol=1e-6)
    assert "these cannot be told apart: error, lag" in repr(comparison)
    assert "fewer than 100 areas" in repr(comparison)


@pytest.mark.parametrize(("gap", "noise", "clear"), [(3, 0.001, False), (20, 1, False), (20, 0.3, True)])
def test_a_winner_needs_four_points_and_two_standard_errors(gap, noise, clear):
    text = repr(
        sl.compare({"a": fixed(np.zeros(400)), "b": fixed(-gap / 400 + noise * (-1) ** np.arange(400))})
    )
    assert ("a predicts best" in text) == clear != ("cannot be told apart" in text)
    assert "Caution" not in text


@pytest.mark.parametrize("seed", range(4))
def test_stacking_weights_are_optimal(seed):
    rng = np.random.default_rng(seed)
    elpd = rng.standard_t(2, (300, 5)) * [0.1, 0.1, 1, 1, 300][seed + 1] - [0, 0, 0.1, 0.3, 5]
    weights = stacking_weights(elpd)
    density = np.exp(elpd - elpd.max(axis=1, keepdims=True))
    slope = (density / (density @ weights)[:, None]).mean(axis=0)
    assert weights.sum() == pytest.approx(1)
    assert slope.max() < 1 + 1e-6
    assert_allclose(slope[weights > 1e-6], 1, atol=1e-6)


def test_areas_are_paired_by_label(crime, sar):
    shuffled = crime(data=crime.data.sample(frac=1, random_state=1)).fit()
    for run in (
        lambda fit: fit.loo(),
        lambda fit: fit.cross_validate("neighbors"),
        lambda fit: fit.cross_validate(5),
    ):
        assert sl.compare({"a": run(sar), "b": run(shuffled)}).table.se_diff.max() < 1e-7


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda crime: crime(formula="log(CRIME) ~ INC"), r"different outcomes \(CRIME and log\(CRIME\)\)"),
        (
            lambda crime: crime(data=crime.data.assign(INC=crime.data.INC.drop([4]))),
            r"1 area \(4\).*Drop the same",
        ),
        (lambda crime: crime(data=crime.data.drop([4])), r"1 area \(4\)"),
        (lambda crime: crime().fit().cross_validate(4), "different folds"),
        (lambda crime: sl.OLS("CRIME ~ INC", crime.data[::-1].set_axis(crime.data.index)), "other values"),
        (lambda crime: fixed(np.zeros(48)), "48"),
        (lambda crime: "sem", "must be a Loo"),
    ],
)
def test_results_that_cannot_be_compared_are_refused(crime, sar, other, message):
    for order in (1, -1):
        with pytest.raises(sl.InputError, match=message if order == 1 else None):
            sl.compare(dict([("a", sar), ("b", other(crime))][::order]))


def test_only_areas_that_all_models_score_are_compared(crime, sar):
    single = crime(data=crime.data.assign(odd=crime.data.index == 4), formula="CRIME ~ INC + HOVAL + odd")
    with pytest.warns(sl.InputWarning, match=r"48 areas that every model scores.*\(4\)"):
        comparison = sl.compare({"plain": sar, "dummy": single})
    assert comparison.table.elpd["plain"] == pytest.approx(-172.85, abs=0.005)
    assert "1 area is left out" in repr(comparison)


def test_a_bare_matrix_compares_in_row_order(sar):
    table = sl.compare({"matrix": sl.psis_loo(sar.log_likelihood()), "fit": sar.loo("psis")}).table
    assert table.se_diff.max() < 1e-9


def test_results_are_written_but_never_over_their_input(crime, tmp_path):
    crime.data.to_file(tmp_path / "in.gpkg")
    loo = sl.SAR("CRIME ~ INC", tmp_path / "in.gpkg", "queen").fit().loo()
    loo.to_file(tmp_path / "out.csv")
    assert_allclose(pd.read_csv(tmp_path / "out.csv").elpd, loo.pointwise.elpd)
    for write in (loo.to_file, sl.compare({"a": loo}).to_html):
        with pytest.raises(sl.InputError, match=r"in\.gpkg"):
            write(tmp_path / "in.gpkg")
