"""Write a table of models in the format that a suffix names."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...analysis.estimates.side_by_side import SideBySide
from ...analysis.labelling import SUMMARY
from ...errors import InputError
from ...inputs.tables.text import FilePath
from ...runtime.terminal import showing
from ..files import absolute, replacing
from ..formats import write_table
from ..guard import refuse_document
from ..signatures import TABLE_KEYS, signed
from . import plain
from .latex import latex
from .sheet import IMPACTS, INTERVAL, Sheet, impact_terms, intervals, parameter_names, sheet_of

_TEXTS: dict[str, Callable[[Sheet], str]] = {
    ".tex": latex,
    ".md": plain.markdown,
    ".html": partial(plain.html, page=True),
}
_STATISTICS = {
    "n": ("N", "value"),
    "scored": ("N scored", "value"),
    "elpd": ("elpd", "value"),
    "se": ("elpd", "se"),
    "r2": ("R2", "value"),
    "rmse": ("RMSE", "value"),
}


@showing("Writing the table")
def write_side_by_side(record: SideBySide, path: FilePath) -> None:
    """Write a table of models in the format that the suffix of `path` names.

    A CSV has the numbers unrounded; the other formats have the table as it prints.
    """
    suffix = absolute(path).suffix.lower()
    if suffix == ".csv":
        return write_table(_wide(record), path)
    if suffix not in (".docx", *_TEXTS):
        raise InputError(f"Cannot tell the format of {path}. End it in .tex, .docx, .html, .md or .csv.")
    with replacing(path) as temporary:
        refuse_document(absolute(path))
        if suffix == ".docx":
            from .word import write_word

            write_word(sheet_of(record), temporary)
        else:
            temporary.write_bytes(signed(_TEXTS[suffix](sheet_of(record)), suffix))


def write_estimates(record: SideBySide, folder: Path) -> None:
    """Write the models' coefficients.csv, impacts.csv and table.tex into `folder`."""
    columns = record.columns.items()
    coefficients = [
        (name, *row) for name, column in columns for row in column.parameters.filter(SUMMARY).itertuples()
    ]
    impacts = [
        (name, *key, *figures, column.by)
        for name, column in columns
        for key, *figures in column.impacts.filter(SUMMARY).itertuples()
    ]
    for file, rows, header in (
        ("coefficients.csv", coefficients, ["model", "term", *SUMMARY]),
        ("impacts.csv", impacts, ["model", "term", "effect", *SUMMARY, "by"]),
    ):
        write_table(pd.DataFrame(rows, columns=header).set_index("model"), folder / file)
    write_side_by_side(record, folder / "table.tex")


def _wide(record: SideBySide) -> pd.DataFrame:
    keys, values = zip(*_figures(record), strict=True)
    names = [f"{name}_" if str(name).lower() in TABLE_KEYS else str(name) for name in record.columns]
    return pd.DataFrame(list(values), pd.MultiIndex.from_tuples(keys, names=TABLE_KEYS), names)


def _figures(record: SideBySide) -> Iterator[tuple[tuple[str, str, str], list[float]]]:
    columns = list(record.columns.values())
    parameters = [intervals(each.parameters) for each in columns]
    impacts = [intervals(each.impacts) for each in columns]
    rows: list[tuple[str, str, Hashable, list[dict[Hashable, list[float]]]]] = [
        ("coefficient", name, name, parameters) for name in parameter_names(columns)
    ]
    rows += [(effect, term, (term, effect), impacts) for effect in IMPACTS for term in impact_terms(columns)]
    for section, term, key, tables in rows:
        for place, figure in enumerate(INTERVAL):
            yield (section, term, figure), [each[key][place] if key in each else np.nan for each in tables]
    for name, (term, figure) in _STATISTICS.items():
        yield ("fit", term, figure), [column.statistics[name] for column in columns]
