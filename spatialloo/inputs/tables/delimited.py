"""CSV files and their relatives, with any common separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from ...errors import InputError
from .cells import NumberedRow, to_frame

# In order of preference on a tie: a comma also occurs inside numbers and names, and a tab does not.
_SEPARATORS = ("\t", ";", "|", ",")


def _rows(text: str, separator: str, name: str, *, strict: bool = True) -> Iterator[NumberedRow]:
    # A polygon as text is longer than the csv module's default limit for a field.
    csv.field_size_limit(2**31 - 1)
    # The strict reader, which notices an unclosed quote, refuses padding after a closing one.
    if '" ' in text and separator != " ":
        text = re.sub(rf'(?<!")" +(?=[{separator}\n]|$)', '"', text)
    lines = (line.strip() + "\n" for line in io.StringIO(text)) if separator == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            # The garbage collector skips tuples of text, and would rescan a million lists many times.
            yield line, tuple(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: a quotation mark is unclosed or misplaced ({error}). "
            'Close it, and write a quotation mark inside a value as "".'
        ) from error


def _separator(text: str, name: str) -> str:
    """The separator that splits the most lines alike. csv.Sniffer is misled by titles and decimal commas."""

    def agreeing(separator: str) -> int:
        rows = islice(_rows(text[: 2**20], separator, name, strict=False), 200)
        widths = Counter(len(cells) for _, cells in rows if "".join(cells).strip())
        split = max((count for width, count in widths.items() if width > 1), default=0)
        return split if split > widths[1] or split > 2 else 0

    # R's write.table quotes its names, so commas inside them and the values say nothing.
    if re.match(r'"[^"\n]*"( "[^"\n]*")+\n', text):
        return " "
    best = max(_SEPARATORS, key=agreeing)
    # Spaces separate only between numbers, and only if they clearly do better: names have them too.
    spaced = re.search(r"[\d\"] +[-.\d]", text[: 2**16]) and agreeing(" ") > 2 * agreeing(best)
    return " " if spaced else best


def delimited_rows(text: str, name: str, separator: str | None = None) -> tuple[list[NumberedRow], str]:
    """The rows in `text`, which came from the file called `name`, and their separator."""
    # This is how a CSV makes Excel keep leading zeros.
    if '="' in text:
        text = re.sub(r'(?<![^\n\t;|,])="(\d+)"', r"\1", text)
    if declared := re.match(r'"?sep=([\t;|,])"?[\t;|,]*(?=\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    separator = separator or _separator(text, name)
    return list(_rows(text, separator, name)), separator


def parse_delimited(text: str, name: str) -> pd.DataFrame:
    """The table in `text`, which came from the file called `name`."""
    rows, separator = delimited_rows(text, name)
    bare_commas = separator == "," and '\n"' not in text[: 2**16]
    return to_frame(rows, name, "," if separator == ";" else ".", bare_commas)
