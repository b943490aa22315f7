"""A command-line run: fit every combination, compare those that could be fitted, and write the results."""

import json
import os
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ..analysis.fitting import fit_model
from ..analysis.ranking import rank
from ..analysis.records import CheckedModel, ScoreSet
from ..analysis.validation import leave_groups_out, leave_one_out
from ..errors import InputError, import_extra
from ..inputs.areas import geometry_of
from ..inputs.options import FEWEST_DRAWS, whole_number
from ..output.files import absolute
from ..output.guard import refuse_overwrite
from ..output.printouts import ranking_text
from ..output.recovery import recover
from ..runtime import parallel, progress
from ..runtime.parallel import Workers
from ..runtime.terminal import Display, showing, working
from .advice import with_flags
from .combinations import abbreviations, build_models, combine, legend
from .reading import Inputs, read_inputs
from .writing import write_results

_NEWER = ["case_weights", "sigma", "effects", "serial"]  # columns that go after those released before them


@dataclass(frozen=True)
class RunOutput:
    """What a run has to print: its results, and why any model could not be fitted or its files written."""

    text: str
    failures: dict[str, str]
    unwritten: str | None


def run_comparison(options: Namespace, command: str, written: Callable[[], object]) -> RunOutput:
    """Do what the options of `spatialloo compare` ask. `written` is called once its files are in place."""
    whole_number("--draws", options.draws, FEWEST_DRAWS)
    whole_number("--seed", options.seed, 0)
    folder = absolute(options.out) if options.out else None
    if folder and os.path.exists(folder) and not folder.is_dir():
        raise InputError(f"--out must be a folder, but {options.out} is a file. Choose another name.")
    if folder:
        recover(folder)
    display = Display(lines=not options.quiet)
    display.live &= not options.quiet
    with _client(options.scheduler) as client, showing(None, display), working(client) as notes:
        inputs = read_inputs(options)
        combinations = combine(options, inputs)
        built, failures = build_models(combinations, inputs)
        _check_one_outcome(list(built.values()))
        if folder:
            _check_outputs(folder, inputs)
        groups = options.groups
        if groups and groups.isdecimal() and groups not in inputs.data.columns:
            groups = int(groups)
        results = parallel.run_whole(_score, (options.draws, options.seed, groups), list(built.items()))
        loos = {
            name: result for name, result in zip(built, results, strict=True) if isinstance(result, ScoreSet)
        }
        failures |= {
            name: result for name, result in zip(built, results, strict=True) if isinstance(result, str)
        }
        if not loos:
            raise InputError(next(iter(failures.values())))
        reasons = {name: with_flags(reason) for name, reason in failures.items()}
        ranking = replace(rank(loos, notes), command=command, failures=reasons)
        ranking = replace(ranking, abbreviations=abbreviations(options, inputs))
        table = pd.DataFrame(map(asdict, combinations)).set_index("name").loc[ranking.table.index]
        table = table.drop(columns=_NEWER).join(ranking.table).join(table[_NEWER])
        unwritten = None
        if folder:
            try:
                write_results(ranking, table, folder, written)
            except InputError as error:  # the fitting need not be lost too
                unwritten = str(error)
        if options.json:
            lines = [_as_json(table)]
        else:
            lines = [*legend(options, inputs), with_flags(ranking_text(ranking))]
    return RunOutput("\n".join(lines), failures, unwritten)


def _as_json(table: pd.DataFrame) -> str:
    rows = table.reset_index().astype(object)
    return json.dumps({"models": rows.where(rows.notna(), None).to_dict("records")}, indent=2)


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


def _check_one_outcome(built: list[CheckedModel]) -> None:
    """Refuse models of different outcomes. The comparison would too, but only after all the fitting."""
    for first, second in pairwise(model.design for model in built):
        if not np.allclose(first.y, second.y, rtol=1e-12, atol=0, equal_nan=True):
            raise InputError(
                f"The formulas have different outcomes ({first.outcome} and {second.outcome}), whose "
                "densities cannot be compared. Give them all the same left side."
            )


def _check_outputs(folder: Path, inputs: Inputs) -> None:
    """Refuse a `folder` where results would replace data. Writing would too, but only after the fitting."""
    areas = "areas.csv" if geometry_of(inputs.data) is None else "areas.gpkg"
    labels = ["model", *inputs.data.index.names, *(inputs.panel or ())]
    # A label that has the name of a result is written with an ending.
    coming = [f"{label}{ending}" for label in labels for ending in ("", "_", "_1")]
    estimates = "coefficients.csv", "impacts.csv", "table.tex"
    for name in ("comparison.csv", areas, "pareto_k.png", "report.html", *estimates):
        refuse_overwrite(folder / name, [*coming, "se_spatial", *_NEWER])


def _score(settings: tuple[int, int, int | str | None], named: tuple[str, CheckedModel]) -> ScoreSet | str:
    """A model's result, or why it has none."""
    (draws, seed, groups), (name, model) = settings, named
    try:
        with progress.headed(name):
            fit = fit_model(model, draws, seed)
            return leave_one_out(fit) if groups is None else leave_groups_out(fit, groups)
    except (InputError, MemoryError, np.linalg.LinAlgError) as error:
        return str(error) or "It ran out of memory. Use fewer draws, or weights with fewer neighbours."
