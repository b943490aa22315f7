"""What was released keeps working: names, signatures, flags, columns and stored files."""

import inspect
import shutil
import tomllib
from functools import reduce

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialloo as sl
from spatialloo.cli import main
from spatialloo.cli.arguments import argument_parser
from tests.examples import PREDICTIVE, ROOT

STORED = ROOT / "tests" / "reference" / "format_1"
SIGNATURES = (STORED.parent / "signatures_0.1.0.txt").read_text().splitlines()
ADDED_BY_POSITION = {"Fit.predict": ["new"]}  # optional, and after every released argument
SUMMARY = "mean sd median lower upper"
POINTWISE = "observed loo_mean loo_sd residual z_score pit elpd mcse"
POINTWISE += " elpd_psis pareto_k p_loo influence flagged t_weight"


@pytest.fixture(scope="module")
def holes(crime):
    return crime.data.assign(CRIME=crime.data.CRIME.drop([2, 20]), geometry=crime.data.centroid)


@pytest.mark.parametrize("line", SIGNATURES, ids=lambda line: line.partition("(")[0])
def test_released_arguments_keep_their_places_and_defaults_and_new_ones_are_optional_keywords(line):
    name, _, arguments = line.partition("(")
    released = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
    now = dict(inspect.signature(reduce(getattr, name.split("."), sl)).parameters)
    now.pop("self", None)
    assert [now[key].replace(annotation=inspect.Parameter.empty) for key in released] == [*released.values()]
    positional = [key for key, each in now.items() if each.kind is not each.KEYWORD_ONLY]
    assert positional == [*released, *ADDED_BY_POSITION.get(name, [])][: len(positional)]
    assert all(now[key].default is not inspect.Parameter.empty for key in now.keys() - released.keys())


def test_released_attributes_and_columns_are_there_with_new_columns_after_them(crime, holes):
    model = crime(data=holes)
    fit = model.fit(draws=100, seed=1)
    loo = fit.loo()
    comparison = sl.compare({"a": loo})
    assert (fit.model, model.formula, model.family) == (model, "CRIME ~ INC + HOVAL", "normal")
    assert (loo.method, loo.imputed.empty) == ("exact", True)
    assert loo.elpd < 0 < min(loo.se, loo.p_loo)
    for names, released in (
        (fit.draws, "Intercept INC HOVAL rho sigma"),
        (fit.summary(), SUMMARY),
        (fit.impacts(), SUMMARY),
        (fit.predict(), "mean sd lower upper geometry"),
        (fit.moran().index, "median lower upper p_value"),
        (fit.to_datatree().children, "posterior log_likelihood observed_data"),
        (loo.pointwise, f"{POINTWISE} geometry"),
        (comparison.table, "elpd se elpd_diff se_diff p_worse weight p_loo n_flagged"),
        (comparison.pointwise, "a geometry"),
        (sl.datasets.NAMES, "columbus boston elect80 house"),
        (vars(sl.datasets.load("columbus")), "data weights formula description"),
    ):
        assert list(names)[: len(released.split())] == released.split()
    assert issubclass(sl.InputError, ValueError)
    assert issubclass(sl.InputWarning, Warning) and issubclass(sl.AccuracyWarning, Warning)


def test_released_flags_parse_and_keep_their_defaults():
    flags = (
        "--formula f --models ols slx sar sem sdm sdem sac car --weights a b --family normal student robust "
        "--ids i --coords x y --crs c --layer l --encoding e --groups g --draws 9 --seed 2 --scheduler s "
        "--out o --json --quiet"
    )
    flags = flags.split()
    given, default = (vars(argument_parser().parse_args(["compare", "d", *more])) for more in (flags, []))
    assert {f"--{key}" for key in given if given[key] != default[key]} == {f for f in flags if f[0] == "-"}
    assert (default["draws"], default["seed"]) == (4000, 1)


def test_the_version_is_the_projects():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == sl.__version__


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "shp", "geojson", "parquet"])
def test_stored_scores_open_and_are_what_is_written_today(crime, holes, tmp_path, suffix):
    stored = sl.read_data(STORED / f"scores.{suffix}")
    crime(data=holes).fit(seed=1).loo().to_file(tmp_path / f"scores.{suffix}")
    today = sl.read_data(tmp_path / f"scores.{suffix}")
    columns = ["NEIG", *POINTWISE.split()]
    assert list(stored)[: len(columns)] == list(today)[: len(columns)] == columns
    assert_allclose(stored[["NEIG", *PREDICTIVE]], today[["NEIG", *PREDICTIVE]], atol=1e-5)


def test_a_stored_geopackage_is_known_as_ours(sar, tmp_path):
    sar.loo().to_file(shutil.copy(STORED / "scores.gpkg", tmp_path))
    assert sl.read_data(tmp_path / "scores.gpkg").elpd.count() == 49


@pytest.mark.parametrize("family", ["normal", "robust"])
def test_stored_draws_give_their_stored_log_likelihood(crime, holes, family):
    import xarray

    fit = crime(data=holes, family=family).from_draws(STORED / f"{family}.nc")
    with xarray.open_datatree(STORED / f"{family}.nc") as tree:
        stored = tree.log_likelihood.CRIME.to_numpy().reshape(40, -1)
    assert_allclose(fit.log_likelihood()[:, holes.CRIME.notna()], stored, atol=1e-8)


def test_a_stored_comparison_is_the_start_of_todays(tmp_path):
    assert main(["compare", "columbus", "--out", str(tmp_path), "--quiet"]) == 0
    stored, today = (pd.read_csv(folder / "comparison.csv") for folder in (STORED, tmp_path))
    assert list(today)[: stored.shape[1]] == list(stored)
    same = ["name", "model", "formula", "weights", "family", "elpd", "se", "elpd_diff", "se_diff", "weight"]
    pd.testing.assert_frame_equal(today[same], stored[same], atol=1e-5)
