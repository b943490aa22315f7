"""Stata and SPSS files, whose numbers can have labels."""

import io
import json
from collections.abc import Hashable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import first_few, import_extra, warn
from ..areas import CODES
from .text import read_bytes

Labels = Mapping[Hashable, Mapping[float, str]]  # by column, the label of each code


def with_labels(frame: pd.DataFrame, labels: Labels, name: str) -> pd.DataFrame:
    """Columns whose every value has a label of its own become categories, and the others stay numbers."""
    codes, partial = {}, []
    for column, known in labels.items():
        if frame[column].dtype.kind not in "iuf":
            continue
        present = np.sort(frame[column].dropna().unique()).tolist()
        named = {code: str(known[code]) for code in present if code in known}
        if len(named) < len(present):
            partial += [f"{code:g} ({label}) in {column}" for code, label in named.items()][:2]
        elif named and len(set(named.values())) == len(named):
            frame[column] = pd.Categorical(frame[column], present).rename_categories(list(named.values()))
            codes[str(column)] = {label: code for code, label in named.items()}
    if partial:
        warn(
            f"{name} labels only some of a column's values, so they were all read as numbers: "
            f"{first_few(partial)}. If such a code means that the value is missing, replace it with NaN."
        )
    frame.attrs = {CODES: json.dumps(codes)} if codes else {}
    return frame


def _plain(column: pd.Series) -> pd.Series:
    """`column` with numbers in 64 bits, so as not to overflow, dates as dates, and empty text as missing."""
    if column.dtype.kind in "iuf":
        return column.astype(np.float64 if column.dtype.kind == "f" else np.int64)
    kind = pd.api.types.infer_dtype(column)
    if kind == "date":
        return pd.to_datetime(column)
    return column.mask(column.str.strip() == "") if kind == "string" else column


def _stata_labels(raw: bytes, codes: pd.DataFrame) -> dict[Hashable, dict[float, str]]:
    """For each labelled column of the Stata file `raw`, the label of each of its numbers.

    pandas tells which labels a column has only by applying them, and refuses labels that repeat.
    """
    with pd.read_stata(io.BytesIO(raw), iterator=True) as reader:
        if not reader.value_labels():
            return {}
    labels: dict[Hashable, dict[float, str]] = {}
    pending = [[name for name in codes if codes[name].dtype.kind in "iuf"]]
    while pending and (names := pending.pop()):
        try:
            shown = pd.read_stata(io.BytesIO(raw), columns=names, convert_dates=False)
        except ValueError:
            half = len(names) // 2
            pending += [names[:half], names[half:]] if half else []
            continue
        for name in shown.select_dtypes("category"):
            first = ~codes[name].duplicated()
            pairs = zip(codes[name][first], shown[name][first], strict=True)
            labels[name] = {code: label for code, label in pairs if isinstance(label, str)}
    return labels


def _recoded(text: str, encoding: str | None) -> str:
    """`text` in `encoding`, or else as UTF-8 or Windows-1252 if it can be.

    Before Stata 14 a file did not name its encoding, and pandas takes it for Latin-1.
    """
    for attempt in [encoding] if encoding else ["utf-8", "cp1252"]:
        with suppress(UnicodeError):
            return text.encode("latin-1").decode(attempt)
    return text


def _as_format_111(raw: bytes) -> bytes:
    """A Stata file of format 110 as format 111, which differs in its codes for types.

    R's foreign writes format 110, which pandas 2 refuses. Any other format is returned as it is.
    """
    if raw[:1] != bytes([110]):
        return raw
    end = 109 + int.from_bytes(raw[4:6], "big" if raw[1:2] == b"\1" else "little")
    numeric = dict(zip(b"bilfd", range(251, 256), strict=True))
    return (
        bytes([111]) + raw[1:109] + bytes(numeric.get(kind, kind - 127) for kind in raw[109:end]) + raw[end:]
    )


def read_stata(path: Path, encoding: str | None) -> pd.DataFrame:
    """A .dta file. Each of Stata's missing codes, . and .a to .z, is missing."""
    raw = _as_format_111(read_bytes(path))
    frame = pd.read_stata(io.BytesIO(raw), convert_categoricals=False)
    if dates := list(frame.select_dtypes("datetime")):
        stored = pd.read_stata(
            io.BytesIO(raw), columns=dates, convert_categoricals=False, convert_dates=False
        )
        for name in dates:
            if (frame[name].dt.year == stored[name])[stored[name].notna()].all():
                frame[name] = stored[name]  # a year, in the format %ty, stays a number
    frame = pd.DataFrame({name: _plain(column) for name, column in frame.items()})
    labels = _stata_labels(raw, frame)
    if not raw.startswith(b"<stata_dta>") or b"<release>117" in raw[:40]:
        for name in frame:
            if pd.api.types.infer_dtype(frame[name]) == "string":
                frame[name] = frame[name].map(lambda text: _recoded(text, encoding), na_action="ignore")
        for known in labels.values():
            known.update({code: _recoded(label, encoding) for code, label in known.items()})
    return with_labels(frame, labels, path.name)


def read_spss(path: Path, encoding: str | None) -> pd.DataFrame:
    """A .sav or .zsav file. The values that it declares missing are missing."""
    frame, about = import_extra("pyreadstat", "formats").read_sav(str(path), encoding=encoding)
    frame = pd.DataFrame({name: _plain(column) for name, column in frame.items()})
    return with_labels(frame, about.variable_value_labels, path.name)
