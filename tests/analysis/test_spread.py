"""The hint that the innovations' spread follows a predictor, and the warning that it collapses."""

import re

import numpy as np
import pytest

import spatialloo as sl
from tests.examples import KINDS, build, lattice, simulated, slow_if

C = lattice(16)
TRUTH = {
    "Intercept": 1,
    "a": 1,
    "b": 1,
    "W_a": 0.3,
    "W_b": 0,
    "rho": 0.4,
    "lam": 0.4,
    "sigma": 1,
    "sigma_b": 0.6,
}


def hint(result):
    found = re.search(r'Try sigma="(.*)", and', repr(result))
    return found and found[1]


@pytest.mark.parametrize("kind", slow_if(KINDS, "SAC", "CAR", "SDM", "SDEM", "SLX", "SEM"))
def test_the_hint_names_a_sigma_that_works_as_written_and_then_falls_silent(kind):
    data = simulated(C, np.random.default_rng(1))
    data["y"] = build(kind, data, C, sigma="~ b").simulate(TRUTH, seed=1)
    data, formula = data.rename(columns={"b": "lot size"}), "y ~ a + `lot size`"
    fit = build(kind, data, C, formula).fit(draws=25, seed=1)
    loo = fit.loo(diagnostics=False)
    assert hint(fit) == hint(loo) == hint(sl.compare({"plain": loo})) == "~ `lot size`"
    better = build(kind, data, C, formula, sigma=hint(loo)).fit(draws=25, seed=1).loo(diagnostics=False)
    assert better.elpd > loo.elpd + 20
    assert hint(better) is None


def test_the_report_has_the_hint_and_the_settings(tmp_path):
    data = simulated(C, np.random.default_rng(1))
    data["y"] = build("OLS", data, C, sigma="~ b").simulate(TRUTH, seed=1)
    models = {
        "plain": build("OLS", data, C),
        "uneven": build("OLS", data, C, sigma="~ a", case_weights=1 + data.index % 2),
    }
    sl.compare(models, seed=1).to_html(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [
        part
        for part in ("sigma=&#34;~ b&#34;", "sigma=&#34;~ a + b&#34;", "sigma ~ a", "Case weights")
        if part not in text
    ] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "nu", "side"), [("SAR", None, 7), ("SEM", 3, 16), ("CAR", None, 12), ("SLX", 2, 30)]
)
def test_equal_variances_raise_no_hint_even_with_heavy_tails(kind, nu, side):
    links, rng = lattice(side), np.random.default_rng(1)
    dependence = {"SAR": {"rho": 0.6}, "SEM": {"lam": 0.6}}.get(kind, {})
    formula = "y ~ a + b + I(a**2) + C(g)"
    tables = (simulated(links, rng, nu=nu, **dependence).assign(g=np.arange(side**2) % 4) for _ in range(200))
    assert (
        np.mean([bool(hint(build(kind, data, links, formula).fit(draws=25, seed=1))) for data in tables])
        <= 0.05
    )


@pytest.mark.slow
def test_a_term_that_takes_a_sigma_to_zero_is_named():
    rng = np.random.default_rng(1)
    data = simulated(C, rng).assign(size=rng.normal(size=256))
    data["y"] = 1 + data.a + np.exp(0.6 * data["size"]) * rng.normal(size=256)
    data.loc[7, "size"], data.loc[7, "y"] = -25, 1 + data.a[7]
    with pytest.warns(sl.InputWarning, match=r"term size lets the sigma of 1 area \(7\) collapse"):
        build("OLS", data, C, sigma="~ size").fit(draws=100, seed=1)
