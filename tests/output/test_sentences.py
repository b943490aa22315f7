"""The verdict gives each model the reason that applies to it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialloo as sl
from spatialloo.output.sentences import ranking_verdict


@pytest.fixture(scope="module")
def verdict():
    """The verdict on models that trail the best by (gap, standard error, p_worse)."""
    loo = sl.psis_loo(np.random.default_rng(0).normal(size=(400, 20)) / 10)

    def of(**models):
        rows = {"best": (0, 0, np.nan)} | {name: (-gap, *rest) for name, (gap, *rest) in models.items()}
        table = pd.DataFrame(rows.values(), list(rows), ["elpd_diff", "se_spatial", "p_worse"])
        return " ".join(ranking_verdict(replace(sl.compare({"best": loo})._record, table=table)))

    return of


def test_large_gaps_are_put_down_to_their_standard_errors_alone(verdict):
    text = verdict(a=(45, 60, 0.75), b=(129, 90, 0.9))
    assert "a and b trail by 45.0 to 129.0, which could be chance" in text and "of 60.0 to 90.0" in text
    assert "under 4" not in text and "more than two" not in text


def test_small_gaps_are_put_down_to_their_size_alone(verdict):
    text = verdict(a=(3, 0.1, 1))
    assert "a trails by 3.0, and a difference under 4" in text and "chance" not in text


def test_each_model_gets_its_own_reason(verdict):
    text = verdict(a=(1, 2, 0.6), b=(21, 10, 0.95), c=(50, 5, 1))
    assert "a trails by 1.0, and a difference" in text and "b trails by 21.0, which could be chance" in text
    assert "more than two to be sure" in text
    assert "c trails by 50.0, with a standard error (se_spatial) of 5.0, and is clearly behind" in text
