"""Draws from CSV files, CmdStan's among them, and from netCDF."""

import math
import re
from itertools import dropwhile
from pathlib import Path

from ...errors import InputError, import_extra
from ..design import Design
from ..tables.delimited import parse_delimited
from ..tables.text import FilePath, locate, read_text
from .containers import CHAIN, CHAIN_COLUMNS, RawDraws, from_table, from_tree

# A spreadsheet's #DIV/0! or #N/A in the first column is a bad value, and no comment.
_COMMENT = re.compile(r'[ \t]*"?#(?![A-Z/0]+[!?,;\t"])')
_END_OF_WARM_UP = re.compile(r'[\s"]*#\s*adaptation\s+terminated', re.IGNORECASE)
_SETTING = re.compile(r'[\s"]*#\s*(\w+)\s*=\s*(\w+)')
_NUMBER_FIRST = re.compile(r'[\s,;|"]*[-+−]?([.,]?\d|(nan|inf)\b)', re.IGNORECASE)
_NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02")


def _warm_up(lines: list[str], rows: list[int], settings: dict[str, str], name: str) -> int:
    """How many of the draws, which are the lines at `rows`, came from Stan's warm-up."""
    ends = [i for i, line in enumerate(lines) if _END_OF_WARM_UP.match(line)]
    if len(ends) > 1:
        raise InputError(f"{name} holds several of Stan's files in one. Pass them as a list, one a chain.")
    if ends:
        return sum(row < ends[0] for row in rows)
    if settings.get("save_warmup") not in ("1", "true") or settings.get("algorithm") == "fixed_param":
        return 0
    # CmdStan says num_warmup, and RStan warmup.
    length, thin = settings.get("num_warmup", settings.get("warmup", "")), settings.get("thin", "1")
    if not (length.isdecimal() and thin.isdecimal()):
        raise InputError(
            f"{name} says that it holds the warm-up, but not where that ends. Pass the file as Stan wrote "
            "it, or remove the warm-up and the line with save_warmup."
        )
    return math.ceil(int(length) / max(int(thin), 1))


def _from_csv(path: Path) -> RawDraws:
    lines = read_text(path).split("\n")
    comments = [i for i, line in enumerate(lines) if _COMMENT.match(line)]
    settings = {found[1].lower(): found[2].lower() for i in comments if (found := _SETTING.match(lines[i]))}
    filled = [i for i, line in enumerate(lines) if line.strip(' \t,;|"') and not _COMMENT.match(line)]
    rows = list(dropwhile(lambda i: not _NUMBER_FIRST.match(lines[i]), filled))
    warm_up = _warm_up(lines, rows, settings, path.name)
    if warm_up and warm_up >= len(rows):
        raise InputError(f"{path.name} holds only warm-up draws. Let the sampler finish.")
    from_stan = "save_warmup" in settings or any(_END_OF_WARM_UP.match(lines[i]) for i in comments)
    # Lines are emptied and not removed, so that messages give their true numbers.
    for i in comments + rows[:warm_up]:
        lines[i] = ""
    table = parse_delimited("\n".join(lines), path.name)
    if from_stan and table.columns.intersection(CHAIN_COLUMNS).empty:
        table = table.copy().assign(**{CHAIN: 0})
    return from_table(table)


def _is_netcdf(path: Path) -> bool:
    if path.suffix.lower() == ".nc" or not path.is_file():
        return path.suffix.lower() == ".nc"
    with path.open("rb") as file:
        return file.read(4) in _NETCDF_MARKS


def read_draws(path: FilePath, design: Design) -> RawDraws:
    """The draws in one file."""
    source = locate(path)
    try:
        if not _is_netcdf(source):
            return _from_csv(source)
        # Given a name, xarray would look in it for a URL or a protocol.
        with source.open("rb") as file, import_extra("xarray", "arviz").open_datatree(file) as tree:
            return from_tree(tree, design)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read draws from {source}: {str(error).partition(chr(10))[0].rstrip('.')}. "
            "Check that it is a whole CSV or netCDF file."
        ) from error
