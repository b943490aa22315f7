"""The order of periods in time, and whether they are evenly spaced."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...linalg.arrays import Floats, Indices

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_FIELD = re.compile(r"[0-9]+|[^\W\d_]+")


def natural_order(labels: pd.Index) -> Indices:
    """The order of the labels as text, with 2 before 10."""
    keys = [(re.sub(r"[0-9]+", lambda m: m[0].zfill(20), str(label)), str(label)) for label in labels]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.intp)


def _date_clocks(dates: pd.DatetimeIndex) -> list[Floats]:
    """The times of `dates`, in each unit that they may be evenly spaced in.

    Those are seconds elapsed and, where they tell all apart, wall-clock seconds, months and working days.
    """
    local = dates.tz_localize(None)
    days = local.to_numpy().astype("datetime64[D]")
    coarse = [(local - local[0]).total_seconds(), 12 * local.year + local.month]
    coarse.append(np.busday_count(days.min(), days))
    clocks = [(dates - dates[0]).total_seconds(), *(c for c in coarse if len(set(c)) == len(dates))]
    return [np.asarray(clock, float) for clock in clocks]


def _calendar_clocks(year: Floats, month: Floats, day: Floats) -> list[Floats]:
    dates = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    return [] if dates.hasnans or not dates.is_unique else _date_clocks(pd.DatetimeIndex(dates))


def _yearly_clocks(year: Floats, part: Floats) -> list[Floats]:
    """The times of numbered parts of years, read as halves, quarters, months or weeks."""
    clocks = [year * count + part for count in (part.max() + 1, 2, 4, 12) if count >= part.max()]
    if 12 < part.max() <= 53 and part.min() >= 1:  # a year has 52 weeks or 53
        years, place = np.unique(year, return_inverse=True)
        long = np.bincount(place, part == 53, len(years))
        clocks.append(52 * year + (np.cumsum(long) - long)[place] + part)
    return clocks


def _number_clocks(values: Floats) -> list[Floats]:
    """The times of numeric labels, read as they stand and as codes such as 20012, 2001.2 or 20010630."""
    clocks = [values]
    # Months, as decimals of a year or as days.
    months = np.round(12 * values)
    if np.abs(12 * values - months).max() < 0.05 and len(set(months)) == len(values):
        clocks.append(months)
    if np.isin(np.diff(np.sort(values)), (28, 29, 30, 31)).all():
        clocks.append(np.argsort(np.argsort(values)).astype(float))
    for shift, unit in ((1, 10), (10, 10), (1, 100), (100, 100), (1, 10_000)):
        code = np.round(values * shift)
        year, part = np.divmod(code, unit)
        if np.abs(code - values * shift).max() < 1e-6 and ((year > 1500) & (year < 2200) & (part > 0)).all():
            clocks += (
                _yearly_clocks(year, part) if unit <= 100 else _calendar_clocks(year, *divmod(part, 100))
            )
    return clocks


def _wraps(words: tuple[str, ...], values: Floats) -> bool:
    """Whether a count may have started again, as in Nov, Dec, Jan or in 98, 99, 00."""
    steps = np.diff(np.unique(values))
    if words[0] in _MONTH:
        return bool(steps.max() > 6 and len(steps) > 1) or (np.ptp(values) == 11 and steps.max() > 2)
    return all(len(word) == 2 for word in words) and bool(steps.max() > 50)


def _readings(fields: list[tuple[str, ...]], values: list[Floats]) -> list[list[Floats]]:
    """For labels that are made of several numbers, the `_clocks` of each way to read them."""
    years = [
        i for i, words in enumerate(fields) if all(re.fullmatch(r"(1[5-9]|2[01])\d\d", w) for w in words)
    ]
    varying = [i for i, each in enumerate(values) if np.ptp(each)]
    if len(years) == 1 and len(fields) == 3:
        first, second = (i for i in range(3) if i not in years)
        orders = [(first, second)] if years == [0] else [(first, second), (second, first)]
        orders = [(a, b) for a, b in ((first, second), (second, first)) if fields[a][0] in _MONTH] or orders
        dates = [_calendar_clocks(values[years[0]], values[month], values[day]) for month, day in orders]
        if any(dates):
            return [clocks for clocks in dates if clocks]
    if len(varying) == 1:
        return [] if _wraps(fields[varying[0]], values[varying[0]]) else [_number_clocks(values[varying[0]])]
    if (
        years
        and years[:1] == varying[:1]
        and len(varying) == 2
        and not np.ptp((values[varying[1]] - values[varying[0]]) % 100)
    ):
        return [[values[varying[0]]]]  # 2001/02, 2002/03
    if len(years) == 1 and years[0] in varying and len(varying) == 2:
        return [_yearly_clocks(values[years[0]], values[sum(varying) - years[0]])]
    if years[:1] != [0] and (len(varying) > 3 or any(_wraps(fields[i], values[i]) for i in varying)):
        return []
    # After a year the units get smaller. Without one, any field may be the largest.
    ranks = [varying] if years[:1] == [0] else list(map(list, permutations(varying)))
    return [[np.argsort(np.lexsort([values[i] for i in rank[::-1]])).astype(float)] for rank in ranks]


def _text_clocks(labels: pd.Index) -> list[Floats]:
    text = labels.astype(str).str.strip().str.casefold()
    numbers = np.asarray(pd.to_numeric(text, errors="coerce"), float)
    # Two digits may be a year's last, and 2001.10 is October.
    coded = text.str.fullmatch(r"\d\d").all() or text.str.fullmatch(r"\d{4}\.10").any()
    if np.isfinite(numbers).all() and len(set(numbers)) == len(text) and not coded:
        return _number_clocks(numbers)
    if text.str.match(r"\d{4}-\d\d-\d\d[ t]\d\d:").all():
        dates = pd.to_datetime(text.str.upper(), format="ISO8601", errors="coerce", utc=True)
        return [] if dates.hasnans else _date_clocks(dates)
    split = [_FIELD.findall(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", label)) for label in text]
    # A hyphen in some labels alone may be a minus, as in t-1, t0, t1.
    if len(set(map(len, split))) > 1 or text.str.count("[-−]").nunique() > 1:
        return []
    fields = list(zip(*split, strict=True))
    counts = [all(w in _MONTH for w in words) or all(w.isdecimal() for w in words) for words in fields]
    if any(len(set(words)) > 1 for words, count in zip(fields, counts, strict=True) if not count):
        return []
    fields = [words for words, count in zip(fields, counts, strict=True) if count]
    values = [np.array([_MONTH.get(word) or float(word) for word in words], float) for words in fields]
    if len(set(zip(*values, strict=True))) < len(text):
        return []
    readings = _readings(fields, values)
    if len({tuple(np.argsort(clocks[0])) for clocks in readings}) != 1:
        return []
    return [clock for clocks in readings for clock in clocks]


def _clocks(labels: pd.Index) -> list[Floats]:
    """The times (T,) of distinct labels, in each unit that they may be counted in; none if unknown."""
    if len(labels) == 1:
        return [np.zeros(1)]
    if isinstance(labels, pd.CategoricalIndex):
        own = _clocks(pd.Index(labels.tolist(), tupleize_cols=False))
        agrees = own and (np.argsort(own[0]) == np.argsort(labels.codes)).all()
        return own if agrees or not labels.ordered else [labels.codes.astype(float)]
    kind = pd.api.types.infer_dtype(labels)
    if isinstance(labels, pd.PeriodIndex):
        return [labels.asi8.astype(float), *_date_clocks(labels.to_timestamp())]
    if kind in ("datetime64", "datetime", "date"):
        return _date_clocks(pd.to_datetime(labels.tolist(), utc=labels.dtype == object))
    if kind in ("timedelta64", "timedelta"):
        return [np.asarray(pd.to_timedelta(labels.tolist()).total_seconds(), float)]
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "boolean"):
        return _number_clocks(np.array(labels.tolist(), float))
    return _text_clocks(labels)


def time_order(periods: pd.Index, *, needed: bool) -> Indices:
    """The order in time of distinct labels. If they do not tell it and it is not `needed`, that as text."""
    if clocks := _clocks(periods):
        return np.argsort(clocks[0], kind="stable")
    order = natural_order(periods)
    if needed:
        column = f"data[{periods.name!r}]"
        raise InputError(
            f"serial=True needs the periods' order, which the labels in {periods.name!r} do not tell: "
            f"{first_few(periods[order])}. Use numbers or dates such as 2001-06-30, or give the order with "
            f"{column} = pandas.Categorical({column}, [first, second, ...], ordered=True)."
        )
    return order


def warn_of_spacing(periods: pd.Index) -> None:
    """Say if the periods, which are in order, are not one step apart each."""
    steps = [np.diff(clock) for clock in _clocks(periods)]
    uneven = [np.abs(step - np.median(step)) > 0.04 * np.median(step) for step in steps]
    if uneven and all(each.any() for each in uneven):
        best = min(range(len(steps)), key=lambda i: uneven[i].sum())
        widest, names = int(steps[best].argmax()), periods.astype(str)
        warn(
            f"The periods in {periods.name!r} are unevenly spaced: the longest step is from {names[widest]} "
            f"to {names[widest + 1]}. serial=True takes each for one step after the last, however long that "
            "is. Keep evenly spaced periods, or read ar as an average over the steps."
        )
