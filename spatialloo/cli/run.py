"""A command-line run: fit every combination, compare those that could be fitted, and write the results."""

import json
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from .. import datasets
from ..analysis.fitting import fit_model
from ..analysis.groups import NEIGHBOURS
from ..analysis.ranking import rank
from ..analysis.records import CheckedModel, Ranking, ScoreSet
from ..analysis.validation import leave_groups_out, leave_one_out
from ..errors import InputError, import_extra
from ..inputs.areas import default_weights, geometry_of, label_areas
from ..inputs.options import FEWEST_DRAWS, whole_number
from ..inputs.tables.files import read_data
from ..output.files import absolute, staged
from ..output.formats import write_layers, write_table
from ..output.guard import refuse_overwrite
from ..output.printouts import ranking_text
from ..runtime import parallel, progress
from ..runtime.parallel import Workers
from ..runtime.terminal import Display, working
from .combinations import build, combine, legend

_NEWER = ["case_weights", "sigma"]  # columns that go after those released before them


@dataclass(frozen=True)
class Outcome:
    """What to print."""

    text: str
    failures: dict[str, str]


def run(options: Namespace, command: str) -> Outcome:
    """Do what the options of `spatialloo compare` ask."""
    whole_number("--draws", options.draws, FEWEST_DRAWS)
    whole_number("--seed", options.seed, 0)
    folder = absolute(options.out) if options.out else None
    if folder and os.path.exists(folder) and not folder.is_dir():
        raise InputError(f"--out must be a folder, but {options.out} is a file. Choose another name.")
    display = Display(lines=not options.quiet)
    display.live &= not options.quiet
    with _client(options.scheduler) as client, working(client, display) as notes:
        data, formulas, weights = _inputs(options)
        combinations = combine(options, formulas, list(weights))
        built, failures = build(combinations, data, weights)
        _check_one_outcome(list(built.values()))
        if folder:
            _check_outputs(folder, data)
        groups = options.groups
        if groups and groups.isdecimal() and groups not in data.columns:
            groups = int(groups)
        results = parallel.spread(_score, (options.draws, options.seed, groups), list(built.items()))
        loos = {
            name: result for name, result in zip(built, results, strict=True) if isinstance(result, ScoreSet)
        }
        failures |= {
            name: result for name, result in zip(built, results, strict=True) if isinstance(result, str)
        }
        if not loos:
            raise InputError(next(iter(failures.values())))
        ranking = replace(rank(loos, notes), command=command, failures=failures)
        table = pd.DataFrame(map(asdict, combinations)).set_index("name").loc[ranking.table.index]
        table = table.drop(columns=_NEWER).join(ranking.table).join(table[_NEWER])
        if folder:
            _write(ranking, table, folder)
    if options.json:
        rows = table.reset_index().astype(object)
        return Outcome(
            json.dumps({"models": rows.where(rows.notna(), None).to_dict("records")}, indent=2), failures
        )
    return Outcome("\n".join([*legend(options, formulas), ranking_text(ranking)]), failures)


@contextmanager
def _client(address: str | None) -> Iterator[Workers | None]:
    if address is None:
        yield None
        return
    try:
        client = import_extra("distributed", "dask").Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error
    with client:
        yield client


def _inputs(options: Namespace) -> tuple[pd.DataFrame, list[str], dict[str | None, object]]:
    """The data, the formulas, and the weights by name."""
    formulas = options.formula
    # A file's name can hold bytes that are not text, and a table cannot.
    weights = {name.encode(errors="backslashreplace").decode(): name for name in options.weights or ()}
    reading = {name: getattr(options, name) for name in ("coords", "crs", "layer", "encoding")}
    if options.data in datasets.NAMES and not Path(options.data).is_file():
        if given := [name for name, value in reading.items() if value]:
            raise InputError(
                f"--{given[0]} is for files, and {options.data} is a bundled data set. Leave it out."
            )
        data, matrix, formula = datasets.load_parts(options.data)
        formulas, weights = formulas or [formula], weights or {"bundled": matrix}
    else:
        data = read_data(options.data, **reading)
    if not formulas:
        raise InputError("Say what to model with --formula, as in --formula 'CRIME ~ INC + HOVAL'.")
    if options.ids:
        data = label_areas(data, options.ids)
    if not weights:
        needed = options.groups in NEIGHBOURS or set(options.models or ()) != {"ols"}
        spec = default_weights(data) if needed else None
        weights = {spec: spec}
    if options.groups in NEIGHBOURS and len(weights) > 1:
        raise InputError(
            "--groups neighbors would hold out other areas for each of the weights. Use one, or blocks."
        )
    return data, list(dict.fromkeys(formulas)), weights


def _check_one_outcome(built: list[CheckedModel]) -> None:
    """The comparison would refuse too, but only after all the fitting."""
    for first, second in pairwise(model.design for model in built):
        if not np.allclose(first.y, second.y, rtol=1e-12, atol=0, equal_nan=True):
            raise InputError(
                f"The formulas have different outcomes ({first.outcome} and {second.outcome}), whose "
                "densities cannot be compared. Give them all the same left side."
            )


def _check_outputs(folder: Path, data: pd.DataFrame) -> None:
    """Writing would refuse too, but only after all the fitting."""
    areas = "areas.csv" if geometry_of(data) is None else "areas.gpkg"
    for name in ("comparison.csv", areas, "pareto_k.png", "report.html"):
        refuse_overwrite(folder / name, ["model", *map(str, data.index.names), "se_spatial", *_NEWER])


def _score(settings: tuple[int, int, int | str | None], named: tuple[str, CheckedModel]) -> ScoreSet | str:
    """A model's result, or why it has none."""
    (draws, seed, groups), (name, model) = settings, named
    try:
        with progress.headed(name):
            fit = fit_model(model, draws, seed)
            return leave_one_out(fit) if groups is None else leave_groups_out(fit, groups)
    except (InputError, MemoryError, np.linalg.LinAlgError) as error:
        return str(error) or "It ran out of memory. Use fewer draws, or weights with fewer neighbours."


def _write(ranking: Ranking, table: pd.DataFrame, folder: Path) -> None:
    from ..output.plots.overview import save_overview
    from ..output.report import write_report

    loos = ranking.scores
    progress.report("Writing results", 0, 1)
    with staged(folder) as scratch:
        write_table(table, scratch / "comparison.csv")
        frames = {name: loo.pointwise for name, loo in loos.items()}
        if geometry_of(ranking.pointwise) is None:
            write_table(pd.concat(frames, names=["model"]), scratch / "areas.csv")
        else:
            write_layers(frames, scratch / "areas.gpkg")
        best = next(iter(loos.values()))
        if best.threshold is None and best.fit:
            # Groups have no Pareto k. It belongs to the fit, so show the best model's from leave-one-out.
            best = leave_one_out(best.fit, "psis")
            frames = {next(iter(loos)): best.pointwise}
        save_overview(frames, best.threshold, scratch / "pareto_k.png")
        write_report(ranking, scratch / "report.html")
