"""How fits and results show in a notebook."""

from collections.abc import Sequence

import pandas as pd

from .pages import fill
from .text import number

_DECIMALS = {"elpd": 1, "se": 1, "p_loo": 1, "ess": 0, "r_hat": 3}


def card(heading: str, table: pd.DataFrame, sentences: Sequence[str]) -> str:
    """A heading, a table and a verdict, in the notebook's own fonts and colours."""
    rows = [
        (label, [_cell(column, value) for column, value in zip(table.columns, values, strict=True)])
        for label, *values in table.itertuples(name=None)
    ]
    return fill(
        "card.html", heading=heading.splitlines(), columns=table.columns, rows=rows, sentences=sentences
    )


def _cell(column: str, value: str | float) -> str:
    if isinstance(value, str):
        return value.replace("-", "−")
    if column in _DECIMALS and pd.notna(value):
        return f"{value:.{_DECIMALS[column]}f}".replace("-", "−")
    return number(value, 4)
