"""Weights from a file, by its suffix."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..inputs.tables.text import FilePath, locate, read_text
from .formats.gal import parse_gal
from .formats.gwt import parse_gwt
from .links import Labelled, Links
from .matching.ids import possible_keys
from .matching.labels import align

SUFFIXES = (".gal", ".gwt", ".kwt")


def _labels(data: pd.DataFrame) -> Iterator[pd.Index]:
    """Everything in `data` that could be its areas' ids."""
    yield data.index.to_flat_index()
    yield from possible_keys(data).values()


def read_labelled(path: FilePath, data: pd.DataFrame, values: bool = False) -> tuple[Labelled, Path]:
    """The weights in a file, in its own order, and where the file is."""
    source = locate(path)
    suffix = source.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"{source.name} is not a .gal or .gwt file, nor a .kwt. Save the weights in one of those formats."
        )
    text = read_text(source)
    if suffix == ".gal":
        labelled = parse_gal(text, source.name)
    else:
        labelled = parse_gwt(text, source.name, values or suffix == ".kwt", _labels(data))
    return labelled, source.resolve()


def read_links(
    path: FilePath, data: pd.DataFrame, ids: Hashable | None = None, values: bool = False
) -> Links:
    """The weights in a file, in the row order of `data`."""
    labelled, source = read_labelled(path, data, values)
    return replace(align(labelled, data, ids), sources=(source,))
