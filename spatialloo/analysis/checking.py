"""From what a user asks for to a `CheckedModel`."""

import os
from dataclasses import replace

import numpy as np

from ..constants import FAMILIES
from ..errors import InputError, counted, first_few, warn
from ..inference.gaussian.problem import Problem
from ..inference.gaussian.student import StudentScale
from ..inference.model.process import Process
from ..inference.model.variances import Variances
from ..inputs.areas import name_areas
from ..inputs.design import Design
from ..inputs.options import choice
from ..linalg.arrays import Indices
from ..runtime.terminal import showing, working
from ..weights.matrix import is_spec
from .preparing import prepare
from .priors import resolve
from .records import CheckedModel, Kind, Options


@showing("Building the model")
def check_model(kind: Kind, formula: str, data: object, weights: object, options: Options) -> CheckedModel:
    """Check the input, and set up the engine's problem."""
    choice("family", options.family, FAMILIES)
    if weights is None and kind.needs_weights:
        raise InputError(f'{kind.name} needs weights. Pass some, such as "queen" or "knn:6".')
    if kind.conditional and options.family == "robust":
        raise InputError('CAR has no innovations to make independent t, so it cannot be "robust". Use SEM.')
    if options.family == "robust" and options.serial is True and options.panel is not None:
        raise InputError(
            'The "robust" family has independent innovations, so it cannot have serial=True. Use '
            'family="student" or "normal", or leave out serial=.'
        )
    with working() as notes:
        design = prepare(kind, formula, data, weights, options)
        problem, columns, unpredicted = _determined(_problem(kind, design, options), design)
    spec = str(weights) if is_spec(weights) else None
    return CheckedModel(
        kind, formula, options, _describe(weights), design, problem, columns, unpredicted, tuple(notes), spec
    )


def with_design(model: CheckedModel, design: Design) -> CheckedModel:
    """The same specification, options and stated priors, on other rows."""
    problem, columns, unpredicted = _determined(_problem(model.kind, design, model.options), design)
    return replace(model, design=design, problem=problem, columns=columns, unpredicted=unpredicted, notes=())


def _problem(kind: Kind, design: Design, options: Options) -> Problem:
    variances = Variances(design.spread.case_weights, design.spread.z)
    process = Process(
        kind.specification, design.W, len(design.y), variances, design.panel.cells if design.panel else None
    )
    priors = resolve(options.priors, design, process, options.family != "normal")
    student = options.family == "student"
    scale = StudentScale(priors.sigma, priors.nu) if student and priors.nu else priors.sigma
    return Problem(process, design.y, design.X, priors, scale, options.family == "robust", design.coding)


def _determined(problem: Problem, design: Design) -> tuple[Problem, Indices, Indices]:
    """The problem on the columns that the observed outcomes determine, those columns, and the areas lost."""
    columns, nobody = np.arange(problem.X.shape[1]), np.empty(0, dtype=np.intp)
    if problem.known.all():
        return problem, columns, nobody
    problem, lost = problem.determined()
    if len(lost.areas) and not lost.redundant.any():
        warn_of_flat_prior(design, lost.areas, nobody, "prediction", "")
    if lost.redundant.any():
        dropped = first_few(np.array(design.names)[lost.redundant])
        cause = f"no observed outcome determines {dropped}, which is left out"
        warn_of_flat_prior(design, lost.areas, np.flatnonzero(lost.involved), "prediction", cause)
    return problem, columns[~lost.redundant], lost.areas


def warn_of_flat_prior(design: Design, areas: Indices, columns: Indices, what: str, cause: str) -> None:
    """Say that `areas` get no `what`, because nothing determines the coefficients of `columns`."""
    if design.panel and not len(columns):
        panel = design.panel
        cells = zip(
            panel.areas[panel.cells.area[areas[:6]]],
            panel.periods[panel.cells.period[areas[:6]]],
            strict=True,
        )
        warn(
            f"No {what} for {counted(len(areas), 'row')} ({first_few(f'{a} in {t}' for a, t in cells)}): "
            "no other outcome tells the level, as for an area with one row. Add rows, or use effects that "
            'need no such level, such as "none".'
        )
        return
    terms = list(dict.fromkeys(design.terms[column] for column in columns))
    terms = [term for term in terms if term != "Intercept"] or terms
    chosen = np.isin(np.arange(len(design.labels)), areas)
    warn(
        f"No {what} for {name_areas(design.labels, chosen)}, because of {first_few(terms)}: {cause}. Give "
        f"the term a normal prior, as in Priors(coefficients={{{terms[0]!r}: scipy.stats.norm(0, 10)}}), "
        "or remove it or merge its rare categories."
    )


def _describe(weights: object) -> str | None:
    if weights is None:
        return None
    return str(weights) if isinstance(weights, str | os.PathLike) else f"a supplied {type(weights).__name__}"
