"""Draws from Stan's files, from lists of chains, and from trees."""

import numpy as np
import pandas as pd
import pytest
import xarray

import spatialloo as sl

ADAPTED = (
    "# Adaptation terminated\n# Step size = 0.4\n# Diagonal elements of inverse mass matrix:\n# 1.5, 0.2\n"
)


def stan_file(path, draws, settings, warm_up=0, between=ADAPTED):
    rows = draws.assign(lp__=-7.0).to_csv(index=False).splitlines(keepends=True)
    wild = (draws[:warm_up] / 3).assign(lp__=-99.0).to_csv(index=False, header=False)
    head = "".join(f"#   {setting}\n" for setting in ["method = sample (Default)", *settings])
    path.write_text(head + rows[0] + wild + between + "".join(rows[1:]) + "# \n#  Elapsed Time: 1 s\n")
    return path


@pytest.mark.parametrize(
    ("settings", "warm_up", "between"),
    [
        (["num_warmup = 1000 (Default)", "save_warmup = false (Default)"], 0, ADAPTED),
        (["num_warmup = 9", "save_warmup = 1"], 9, ADAPTED),
        (["num_warmup = 20", "save_warmup = true", "thin = 3"], 7, ""),
        (["warmup=9", "save_warmup=1"], 9, ""),
        (["num_warmup = 9", "save_warmup = 0"], 0, ""),
        ([], 9, ADAPTED),
    ],
)
def test_only_the_warm_up_is_left_out(crime, sar, tmp_path, settings, warm_up, between):
    fit = crime().from_draws(stan_file(tmp_path / "out.csv", sar.draws[:40], settings, warm_up, between))
    pd.testing.assert_frame_equal(fit.draws, sar.draws[:40])
    assert "r_hat" in fit.summary()
    (tmp_path / "out.csv").write_text(
        (tmp_path / "out.csv").read_text().replace("Intercept", "Title\nIntercept")
    )
    pd.testing.assert_frame_equal(crime().from_draws(tmp_path / "out.csv").draws, sar.draws[:40])


def test_files_with_no_clear_draws_are_refused(crime, sar, tmp_path):
    path = tmp_path / "out.csv"
    for settings, message in (
        (["save_warmup=1"], "where that ends"),
        (["save_warmup=1", "warmup=50"], "only warm-up"),
    ):
        with pytest.raises(sl.InputError, match=message):
            crime().from_draws(stan_file(path, sar.draws[:40], settings, between=""))
    path.write_text(stan_file(path, sar.draws[:40], [], 5).read_text() * 2)
    with pytest.raises(sl.InputError, match="as a list"):
        crime().from_draws(path)


def test_a_list_is_several_chains(crime, sar, tmp_path):
    parts = [sar.draws[40 * i : 40 * i + 40] for i in range(3)]
    paths = [
        stan_file(tmp_path / f"{i}.csv", part.iloc[:, :: (-1) ** i], [], 6) for i, part in enumerate(parts)
    ]
    whole = crime().from_draws(sar.draws[:120].assign(chain=np.arange(120) // 40)).summary()
    pairs = [pd.concat(parts[:2]).assign(chain=np.arange(80) // 40), parts[2].assign(chain=0)]
    for sources in (paths, tuple(parts), pairs):
        pd.testing.assert_frame_equal(crime().from_draws(sources).summary(), whole)
    for sources, message in (
        ([], "at least one"),
        ([[0.1]], "paths or DataFrames"),
        (paths[:1] * 2, "repeats"),
        ([parts[0], parts[1].assign(nu=3.0)], "columns: nu"),
    ):
        with pytest.raises(sl.InputError, match=message):
            crime().from_draws(sources)


@pytest.mark.parametrize("name", ["a!b [1]*?.nc", "zip::é#%20.nc", "fit.netcdf", "http:.csv"])
def test_any_file_name_works_and_no_output_replaces_the_file(crime, sar, tmp_path, name):
    fit = crime().from_draws(sar.draws[:40])
    if name.endswith(".csv"):
        fit.draws.to_csv(tmp_path / "saved")
    else:
        fit.to_datatree().to_netcdf(tmp_path / "saved")
    path = (tmp_path / "saved").rename(tmp_path / name)
    pd.testing.assert_frame_equal(crime().from_draws(path).draws, fit.draws)
    (tmp_path / "scores.csv").hardlink_to(path)
    with pytest.raises(sl.InputError):
        sar.loo(diagnostics=False).to_file(tmp_path / "scores.csv")


def test_a_damaged_netcdf_file_is_named(crime, tmp_path):
    for content in (b"", b"\x89HDF\r\n\x1a\n", b"text"):
        (tmp_path / "fit.nc").write_bytes(content)
        with pytest.raises(sl.InputError, match=r"fit\.nc"):
            crime().from_draws(tmp_path / "fit.nc")


def test_a_tree_must_have_one_value_for_each_coefficient(crime, sar):
    draws, dims = sar.draws[:40], ("chain", "draw", "term")
    beta = draws.iloc[:, :3].to_numpy()[None]
    variables = {name: (dims[:2], draws[name].to_numpy()[None]) for name in ("rho", "sigma")}
    posterior = xarray.Dataset(variables | {"beta": (dims, beta)}, {"term": list(draws)[:3]})
    for name, rival in (("z", (dims, beta * 2)), ("INC", (dims[:2], beta[..., 0]))):
        tree = xarray.DataTree.from_dict({"posterior": posterior.assign({name: rival})})
        with pytest.raises(sl.InputError, match=f"both beta and {name}"):
            crime().from_draws(tree)
        pd.testing.assert_frame_equal(
            crime().from_draws(tree.posterior.to_dataset().drop_vars(name)).draws, draws
        )
    pd.testing.assert_frame_equal(crime().from_draws(posterior.assign(same=posterior.beta)).draws, draws)
    with pytest.warns(sl.InputWarning, match="have slope"):
        crime(formula="CRIME ~ INC").from_draws(posterior.assign_coords(term=["Intercept", "INC", "slope"]))
