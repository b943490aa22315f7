"""The command line: arguments in, an exit status out. The work is in `batch`, imported only to run."""

import argparse
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from . import __version__
from .errors import AccuracyWarning, InputError, InputWarning

MODELS = ("ols", "slx", "sar", "sem", "sdm", "sdem", "sac", "car")
FAMILIES = ("normal", "student", "robust")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="spatialloo", description="Exact leave-one-out cross-validation for spatial models."
    )
    parser.add_argument("--version", action="version", version=f"spatialloo {__version__}")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "compare",
        help="fit spatial models and rank them by how well they predict",
        description="Fit every combination of formula, model, weights and family on the same areas, and rank "
        "them by cross-validation.",
        epilog="example: spatialloo compare tracts.shp --formula 'CRIME ~ INC + HOVAL' --out results. Exit "
        "status: 0, done; 1, some models could not be fitted; 2, bad input.",
    )
    add = command.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("data", metavar="DATA", help="a GIS, CSV or Excel file; or columbus, boston, elect80 or house")
    add("--formula", metavar="F", action="append", help="such as 'y ~ x + log(z)'; may be repeated")
    add(
        "--models",
        metavar="MODEL",
        type=str.lower,
        choices=MODELS,
        **several,
        help="%(choices)s (default: ols sar sem)",
    )
    add(
        "--weights",
        metavar="W",
        **several,
        help="queen, rook, delaunay, knn:K, band:D, kernel:D, or a GAL or GWT file (default: queen for "
        "polygons, knn:6 for points)",
    )
    add(
        "--family",
        metavar="FAMILY",
        type=str.lower,
        choices=FAMILIES,
        **several,
        help="%(choices)s (default: normal)",
    )
    add("--ids", metavar="COLUMN", help="labels the areas in the output, and matches them to a weights file")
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
    add("--out", metavar="DIR", help="write comparison.csv, areas.gpkg, pareto_k.png and report.html here")
    add("--json", action="store_true", help="print JSON instead of the table")
    add("--quiet", action="store_true", help="show no progress")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    argv = list(sys.argv[1:] if argv is None else argv)
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := str(message)) not in shown:
            shown.add(text)
            _say(f"warning: {text}")

    for stream in (sys.stdout, sys.stderr):  # a console that cannot show a name should not end the run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = _parser().parse_args(argv)
        from . import batch

        with warnings.catch_warnings():
            warnings.showwarning = show
            for category in (InputWarning, AccuracyWarning):
                warnings.simplefilter("always", category)
            outcome = batch.run(options, shlex.join(["spatialloo", *argv]))
        for name, reason in outcome.failures.items():
            _say(f"error: {name} could not be fitted. {reason}")
        print(_plain(outcome.text), flush=True)
    except (InputError, ImportError) as error:
        _say(f"error: {error}")
        return 2
    except MemoryError:
        _say("error: out of memory. Use fewer draws or models, or weights with fewer neighbours.")
        return 2
    except KeyboardInterrupt:
        _say("interrupted; earlier results are unchanged.")
        return 130
    except BrokenPipeError:  # the reader has what it wants; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return 1 if outcome.failures else 0


def _say(message: str) -> None:
    print(_plain(f"spatialloo: {message}"), file=sys.stderr, flush=True)


def _plain(text: str) -> str:
    """Without the control characters by which a name in a file could command the terminal."""
    return text.translate({code: "?" for code in (*range(32), *range(127, 160)) if code != ord("\n")})
