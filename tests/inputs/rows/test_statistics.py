import numpy as np
import pandas as pd
import pytest

from spatialloo.errors import recording
from spatialloo.inputs.rows.totals import warn_of_totals


def table(seed, size=40):
    return pd.DataFrame(np.random.default_rng(seed).normal(5, 3, (size, 3)), columns=list("yab")).round(3)


def said(data):
    with recording(silent=True) as notes:
        warn_of_totals(data, list("yab"))
    return " ".join(message for message, _ in notes)


@pytest.mark.parametrize(
    "statistics", [["mean"], ["std"], ["min", "max"], ["max"], ["mean", "median", "std"]]
)
def test_unlabelled_statistics_at_either_end_are_known_by_their_values(statistics):
    data = table(0, 60)
    data.iloc[5, 1] = np.nan
    extra = data.agg(statistics).round(3)
    assert "Row 61 " in said(pd.concat([data, extra], ignore_index=True))
    assert "row of statistics" in said(pd.concat([extra, data], ignore_index=True))


def test_a_statistic_is_known_by_its_label_unless_that_is_a_category():
    assert "'Median'" in said(table(1).rename(index=str).rename(index={"39": "Median"}))
    assert not said(table(1).assign(rating=["Good", "Poor"] * 19 + ["Good", "Average"]))


def test_sorted_coarse_and_copied_rows_are_no_statistics():
    for seed in range(25):
        data = table(seed, 12 + seed)
        largest = data.abs().cumsum()
        for rows in (
            data,
            data.sort_values("y"),
            data.round(),
            data.clip(lower=5),
            largest.iloc[[*range(len(data)), -1]],
        ):
            assert "statistics" not in said(rows)
