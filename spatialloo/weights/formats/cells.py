"""A file of weights as a table of text cells, before it is known to be a matrix or a list."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import InputError
from ...inputs.areas import bare_name, value_label_codes, variable_names
from ...inputs.tables.cells import NumberedRow
from ...inputs.tables.numerals import NUMBER, Numerals
from ...inputs.tables.workbooks import cell_text
from ..links import require_links
from ..matching.ids import loose_ids, possible_keys
from .lines import as_count

_NUMBER = re.compile("|".join(NUMBER.values()), re.IGNORECASE)
_WRITTEN_AS_FLOAT = re.compile(r"-?\d+([.,]0+|(\.\d*)?[eE]\+\d\d+)")


class DataIds:
    """The data's possible ids, which help to tell a file's labels from its weights."""

    def __init__(self, data: pd.DataFrame) -> None:
        self.data = data

    @cached_property
    def _columns(self) -> dict[Hashable, pd.Index]:
        return possible_keys(self.data)

    @cached_property
    def _keys(self) -> list[pd.Index]:
        keys = [self.data.index.to_flat_index(), *self._columns.values()]
        codes = (value_label_codes(self.data, name) for name in variable_names(self.data))
        return [loose_ids(key) for key in [*keys, *(pd.Index(list(each.values())) for each in codes if each)]]

    def has(self, labels: Sequence[str] | np.ndarray | pd.Index) -> bool:
        """Whether the index or one column holds most of `labels`, or they most of it."""
        ours = loose_ids(pd.Index(labels)).unique()
        return any(ours.isin(key).sum() > 0.8 * min(len(ours), len(key)) for key in self._keys)

    def holds(self, name: Hashable, labels: pd.Index) -> bool:
        """Whether the column `name` holds most of `labels`, or they most of it."""
        if (key := self._columns.get(name)) is None:
            return False
        return bool(loose_ids(key).isin(loose_ids(labels)).sum() > 0.8 * min(len(labels), len(key)))

    def columns_like(self, title: str, labels: pd.Index) -> tuple[str, ...]:
        """The columns that hold `labels` and are called `title`, or its end: FIPS for src_FIPS."""
        words = re.split(r"[\W_]+", title)
        ends = [bare_name("".join(words[start:])) for start in range(len(words))]
        names = [name for name in self._columns if isinstance(name, str)]
        alike = (name for end in ends if end for name in names if bare_name(name) == end)
        return tuple(name for name in alike if self.holds(name, labels))


@dataclass(frozen=True, eq=False)
class CellTable:
    """The cells of a file of weights, as text, with what is needed to name a faulty line."""

    cells: np.ndarray  # (rows, columns) of trimmed text
    lines: np.ndarray  # each row's line in the file
    lengths: np.ndarray  # how many cells each row had
    name: str
    title: str = ""  # a line of one cell above the rest: Stata's count of areas, or ArcGIS's id column
    named: bool = False  # whether the first row is known to hold column names

    @property
    def counted(self) -> bool:
        """Whether the title is the number of rows, as in the files that Stata exports."""
        return as_count(self.title) == len(self.cells)


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or a decimal comma."""
    return bool(_NUMBER.match(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is neither a number nor a mark for a missing one."""
    return bool(cell) and not is_number(cell) and cell.lower() not in ("na", "nan", ".", "-")


def as_ids(cells: np.ndarray) -> pd.Index:
    """Cells as ids. MATLAB and NumPy write 2 as 2.0000 or 2.0e+00."""
    codes, texts = pd.factorize(cells)
    for i, text in enumerate(texts):
        if _WRITTEN_AS_FLOAT.fullmatch(text) and (value := float(text.replace(",", "."))).is_integer():
            texts[i] = str(int(value))
    return pd.Index(texts[codes], dtype=object)


def cell_numbers(cells: np.ndarray, lines: np.ndarray, name: str) -> np.ndarray:
    """The numbers in (rows, columns) `cells`, with NaN where there is none. TRUE and FALSE are 1 and 0."""
    codes, texts = pd.factorize(cells.ravel())
    numerals = Numerals.of([{"true": "1", "false": "0"}.get(text.lower(), text) for text in texts])
    if len(numerals.marks) == 2 and numerals.any(","):
        raise InputError(
            f"In {name}, the comma in {numerals.example()!r} could mark decimals or thousands. Save the "
            "weights with a decimal point and no thousands separator."
        )
    if not numerals.marks:
        fitting = max((numerals.matches(pattern) for pattern in NUMBER.values()), key=np.sum)
        at = (np.asarray(numerals.cells.is_valid()) & ~fitting)[codes].argmax()
        raise InputError(
            f"{name}, line {lines[at // cells.shape[1]]}: expected a weight, found "
            f"{texts[codes[at]][:40]!r}. Make it a number, written as the others are."
        )
    return numerals.values(numerals.marks[0]).astype(float)[codes].reshape(cells.shape)


def cells_of_rows(rows: list[NumberedRow], name: str, *, named: bool = False) -> CellTable:
    """The table of cells among `rows`, without comments, titles, and the empty rows and columns around it."""
    # A row of dashes is a rule or stands for units, and text that was pasted can keep its fence.
    rows = [row for row in rows if "".join(row[1]).replace("-", "").strip() and row[1][0][:3] != "```"]
    title, start = "", 0
    for _, cells in () if named else rows:
        filled = [cell.strip() for cell in cells if cell.strip()]
        comment = filled[0].startswith(("#", "%"))
        # A row of a matrix with empty cells for zeros has its label, or else its one weight further along.
        if not comment and (len(filled) > 1 or (is_number(filled[0]) and not cells[0].strip())):
            break
        title, start = title if comment else filled[0], start + 1
    # Islands can head a list of neighbours, under its count.
    if start > 1 and as_count(rows[0][1][0].strip()) == len(rows) - 1:
        title, start = rows[0][1][0].strip(), 1
    if not (rows := rows[start:]):
        raise InputError(f"{name} holds no matrix and no list of links. Save the weights again.")
    lengths = np.array([len(cells) for _, cells in rows])
    require_links(len(rows) * lengths.max() / 2, f"Reading {name}", "Save the weights as a list of links.")
    table = np.full((len(rows), lengths.max()), "", object)
    for row, (_, cells) in zip(table, rows, strict=True):
        row[: len(cells)] = [cell.strip() for cell in cells]
    used = np.flatnonzero((table != "").any(axis=0))
    if len(table) <= table.shape[1] + 1:  # in a matrix, an empty column can be an island's
        used = np.arange(used[0], used[-1] + 1)
    table, lengths = table[:, used], np.searchsorted(used, lengths)
    # R's write.table has no cell above the row names.
    if len(table) > 1 and lengths[0] + 1 == lengths[1:].min() == table.shape[1] > 2 and not as_count(title):
        top = table[0, :-1]
        if all(map(is_word, top)) or set(top) == set(table[1:, 0]):
            table[0], lengths[0] = np.roll(table[0], 1), table.shape[1]
    return CellTable(table, np.array([line for line, _ in rows]), lengths, name, title, named)


def cells_of_frame(frame: pd.DataFrame, name: str, known: DataIds) -> CellTable:
    """The table of cells of a file that stores its columns' names and types."""
    columns = []
    for label, column in frame.items():
        if (coded := value_label_codes(frame, label)) and not known.has(list(coded)):
            column = column.map(coded).astype(float)
        codes, values = pd.factorize(column)
        columns.append(np.array([*map(cell_text, values.tolist()), ""], object)[codes])
    rows = [list(map(str, frame.columns)), *np.column_stack(columns).tolist()]
    return cells_of_rows(list(enumerate(rows, 1)), name, named=True)
