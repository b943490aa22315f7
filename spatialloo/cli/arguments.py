"""The command line's arguments."""

import argparse
from functools import partial
from typing import NoReturn

from ..constants import EFFECTS, FAMILIES, MODELS, VERSION
from ..errors import InputError


class _Parser(argparse.ArgumentParser):
    """A parser that raises an `InputError` where argparse would exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def argument_parser() -> argparse.ArgumentParser:
    """A parser whose errors are `InputError`s."""
    parser = _Parser(
        prog="spatialloo", description="Exact leave-one-out cross-validation for spatial models."
    )
    parser.add_argument("--version", action="version", version=f"spatialloo {VERSION}")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "compare",
        help="fit spatial models and rank them by how well they predict",
        description="Fit every combination of formula, model, weights, family, effects and "
        "variance on the same areas, and rank them by cross-validation.",
        epilog="example: spatialloo compare tracts.shp --formula 'CRIME ~ INC + HOVAL' --out results. Exit "
        "status: 0, done; 1, some models could not be fitted; 2, bad input.",
    )
    add = command.add_argument
    add_several = partial(add, nargs="+", action="extend")
    add(
        "data",
        metavar="DATA",
        help="a GIS, CSV, Excel, Stata, SPSS or R file; or columbus, boston, elect80, house or produc",
    )
    add("--formula", metavar="F", action="append", help="such as 'y ~ x + log(z)'; may be repeated")
    add_several(
        "--models",
        metavar="MODEL",
        type=str.lower,
        choices=MODELS,
        help="%(choices)s (default: ols sar sem)",
    )
    add_several(
        "--weights",
        metavar="W",
        help="queen, rook, delaunay, knn:K, band:D, kernel:D, inverse, inverse:D,power=P, queen:order=K, "
        "or a GAL, GWT, KWT, CSV, text, Excel, Stata, .mat or .swm file (default: queen for polygons, knn:6 "
        "for points)",
    )
    add(
        "--transform",
        metavar="HOW",
        type=str.lower,
        choices=("row", "spectral", "none"),
        default="row",
        help="how to scale the weights: %(choices)s (default: %(default)s)",
    )
    add("--values", action="store_true", help="keep a GWT file's values as weights")
    add(
        "--link-columns",
        metavar="COLUMN",
        nargs="+",
        help="in a list of links, the columns FROM TO and perhaps WEIGHT, by name or by number from 1",
    )
    add(
        "--link-layout",
        metavar="HOW",
        type=str.lower,
        choices=("matrix", "links", "pairs", "neighbors"),
        help="how a table of weights is laid out: %(choices)s",
    )
    add_several(
        "--family",
        metavar="FAMILY",
        type=str.lower,
        choices=FAMILIES,
        help="%(choices)s (default: normal)",
    )
    add_several("--case-weights", metavar="COLUMN", help="positive weights such as population, or none")
    add_several("--sigma", metavar="FORMULA", help="what the errors' sd depends on, such as '~ age', or none")
    add("--panel", metavar=("AREA", "PERIOD"), nargs=2, help="the columns that say which row is which")
    add_several(
        "--effects",
        metavar="KIND",
        type=str.lower,
        choices=EFFECTS,
        help="a panel's: %(choices)s (default: area)",
    )
    add("--serial", action="store_true", help="give each area of a panel AR(1) noise over its periods")
    add("--geometry", metavar="FILE", help="a map to join to DATA, by --ids or by the panel's area")
    add("--ids", metavar="COLUMN", help="labels the areas in the output, and matches them to weights and map")
    add("--coords", metavar=("X", "Y"), nargs=2, help="the coordinate columns of a table")
    add("--crs", help="their coordinate system, such as EPSG:4326")
    add("--layer", metavar="NAME", help="the layer or sheet, in a file that has several")
    add("--encoding", metavar="NAME", help="the file's text encoding, such as cp1252")
    add(
        "--groups",
        metavar="COLUMN|N|neighbors",
        help="hold out groups, N spatial blocks, or each area with its neighbours",
    )
    add("--draws", metavar="N", type=int, default=4000, help="posterior draws (default: %(default)s)")
    add("--seed", metavar="N", type=int, default=1, help="(default: %(default)s)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    add("--out", metavar="DIR", help="write the tables, the scores by area, a map and report.html here")
    add("--json", action="store_true", help="print JSON instead of the table")
    add("--quiet", action="store_true", help="show no progress")
    # Abbreviations that later flags would make ambiguous.
    for short, name in {"--l": "layer"}.items():
        add(short, dest=name, help=argparse.SUPPRESS)
    return parser
