"""What must not change a score, on problems that Hypothesis picks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from scipy import sparse

from tests.examples import KINDS, awkward, build, lattice, simulated

pytestmark = pytest.mark.filterwarnings("ignore:Some areas have a predictive distribution of infinite")
few = settings(max_examples=12)
kinds, seeds = st.sampled_from(KINDS), st.integers(0, 10_000)
magnitudes = st.integers(-9, 9).map(lambda power: 10.0**power)


def problem(kind, seed):
    data, C = awkward(seed, 30, symmetric=kind == "CAR")
    data.loc[seed % 29, "y"] = np.nan
    return data, C


def scores(kind, data, weights, formula="y ~ a + b", **options):
    return build(kind, data, weights, formula, **options).fit(draws=25).loo(diagnostics=False).pointwise.elpd


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2)
@given(
    seeds,
    st.permutations(range(30)),
    st.lists(st.text("abc012", min_size=1), min_size=30, max_size=30),
)
def test_reordering_rows_and_relabelling_ids_change_nothing(kind, seed, order, names):
    data, C = problem(kind, seed)
    labels = [f"{name}-{number}" for number, name in enumerate(names)]
    graph = Graph.from_sparse(sparse.coo_array(C), ids=labels)
    found = scores(kind, data.set_axis(labels).iloc[order], graph)
    assert_allclose(found[labels], scores(kind, data, C), atol=1e-7)


@pytest.mark.slow
@few
@given(kinds, seeds, st.sampled_from([sparse.coo_array, sparse.csc_matrix, sparse.lil_array, "Graph", "W"]))
def test_the_weights_container_changes_nothing(kind, seed, container):
    data, C = problem(kind, seed)
    graph = Graph.from_sparse(sparse.coo_array(C), ids=list(data.index))
    weights = graph if container == "Graph" else graph.to_W() if container == "W" else container(C)
    assert_allclose(scores(kind, data, weights), scores(kind, data, C), atol=1e-9)


@pytest.mark.slow
@few
@given(kinds, seeds, magnitudes, magnitudes)
def test_rescaling_predictors_changes_nothing(kind, seed, first, second):
    data, C = problem(kind, seed)
    assert_allclose(
        scores(kind, data.assign(a=data.a * first, b=-data.b * second), C), scores(kind, data, C), atol=1e-7
    )


@pytest.mark.slow
@few
@given(kinds, seeds, magnitudes, st.sampled_from(["normal", "student"]))
def test_scaling_the_outcome_moves_each_score_by_its_log(kind, seed, c, family):
    data, C = problem(kind, seed)
    found = scores(kind, data.assign(y=c * data.y), C, family=family)
    assert_allclose(found, scores(kind, data, C, family=family) - np.log(c), atol=1e-6)


@pytest.mark.parametrize("kind", ["SAR", "SEM", "CAR"])
def test_huge_offsets_and_raw_coordinates_keep_full_accuracy(kind):
    C = lattice(50)
    data = simulated(C, np.random.default_rng(1), rho=0.5)
    data = (data * 1024).round() / 1024  # so that the offsets lose no digit of the data
    data["x"] = data.index % 50 * 100.0
    moved = data.assign(y=data.y + 1e9, x=data.x + 4e6)
    formula = "y ~ a + b + x + I(x**2)"
    assert_allclose(scores(kind, moved, C, formula), scores(kind, data, C, formula), rtol=0, atol=1e-5)


@pytest.mark.slow
def test_row_order_changes_no_score_or_block_on_a_larger_map():
    import geopandas

    C, rng = lattice(40), np.random.default_rng(2)
    data = simulated(C, rng, lam=0.8)
    data = geopandas.GeoDataFrame(data, geometry=geopandas.points_from_xy(*np.divmod(data.index, 40)))
    order = rng.permutation(1600)
    fits = (
        build("SEM", data, C).fit(draws=25),
        build("SEM", data.iloc[order], C[order][:, order]).fit(draws=25),
    )
    for run in (lambda fit: fit.loo(diagnostics=False), lambda fit: fit.cross_validate(7)):
        first, second = (run(fit).pointwise.elpd.sort_index() for fit in fits)
        pd.testing.assert_series_equal(first, second, rtol=0, atol=1e-6, check_index_type=False)
