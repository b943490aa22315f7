import calendar

import numpy as np
import pandas as pd
import pytest

import spatialloo as sl
from spatialloo.errors import recording
from spatialloo.inputs.panels.periods import time_order, warn_of_spacing

MONTHS = pd.date_range("2019-09-01", periods=18, freq="MS")
QUARTERS = pd.period_range("2019Q3", periods=7, freq="Q")
DAYS = pd.date_range("2019-12-20", periods=30)
SEASONS = ["spring", "summer", "autumn", "winter"]
EVEN = [
    *(range(1990, 2020, 5), [-1.5, -0.5, 0.5], [str(i) for i in range(-2, 12)], ["9", "10", "11"]),
    *(MONTHS, MONTHS.date, MONTHS + pd.offsets.MonthEnd(), MONTHS.tz_localize("Europe/Rome"), QUARTERS),
    *(MONTHS.to_period("M"), DAYS - DAYS[0], pd.bdate_range("2020-01-01", periods=9)),
    pd.array(MONTHS.date, "date32[pyarrow]"),
    *(
        MONTHS.strftime(form)
        for form in ("%Y-%m", "%b %Y", "%m/%Y", "%YM%m", "%Y-%m-%d", "%d/%m/%Y", "%B %d, %Y")
    ),
    *(DAYS.strftime(form) for form in ("%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d", "%Y-%m-%d %H:%M:%S")),
    *(QUARTERS.strftime(form) for form in ("%YQ%q", "Q%q %Y", "%Y.%q")),
    *(MONTHS.year * 100 + MONTHS.month, np.round(MONTHS.year + (MONTHS.month - 1) / 12, 2)),
    *(calendar.month_name[1:], ["JAN", "APR", "JUL", "OCT"], ["2001.9", "2001.10", "2001.11"]),
    *(
        [f"wave {i}" for i in range(8, 12)],
        ["1998/99", "1999/00", "2000/01"],
        ["2020-W52", "2020-W53", "2021-W01"],
    ),
    *(pd.Categorical(SEASONS, SEASONS, ordered=True), pd.Categorical(["8", "9", "10"])),
]


def spacing_warnings(labels):
    with recording(silent=True) as notes:
        warn_of_spacing(pd.Index(labels, name="when"))
    return [message for message, _ in notes]


@pytest.mark.parametrize("labels", EVEN, ids=lambda labels: str(labels[0]))
def test_periods_are_put_in_order_and_found_even(labels):
    shuffle = np.random.default_rng(0).permutation(len(labels))
    assert list(shuffle[time_order(pd.Index(labels)[shuffle], needed=True)]) == list(range(len(labels)))
    assert not spacing_warnings(labels)


@pytest.mark.parametrize(
    "labels", [each for each in EVEN if len(each) > 4], ids=lambda labels: str(labels[0])
)
def test_a_period_left_out_is_uneven(labels):
    (message,) = spacing_warnings(pd.Index(labels).delete(3))
    assert "unevenly spaced" in message


@pytest.mark.parametrize(
    "labels",
    [
        *(SEASONS, ["before", "after"], ["Nov", "Dec", "Jan"], ["FY98", "FY99", "FY00"], ["t-1", "t0", "t2"]),
        *(["01/02/2020", "02/01/2020", "03/04/2020"], ["Dec-01", "Jan-02"], ["2001", "2002", "total"]),
    ],
    ids=str,
)
def test_an_order_that_cannot_be_told_is_refused_only_where_it_is_needed(labels):
    index = pd.Index(labels, name="when")
    with pytest.raises(sl.InputError, match=r"order.*'when'.*Categorical"):
        time_order(index, needed=True)
    assert list(index[time_order(index, needed=False)]) == list(
        index[::-1][time_order(index[::-1], needed=False)]
    )
