"""From what a user asks for to a `CheckedModel`."""

import os
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..constants import FAMILIES
from ..errors import InputError, counted, first_few, warn
from ..inference import families
from ..inference.gaussian.problem import GaussianProblem
from ..inference.model.process import Process
from ..inference.model.variances import Variances
from ..inputs.areas import name_areas
from ..inputs.design import Design
from ..inputs.options import choice
from ..linalg.arrays import Indices
from ..linalg.logdet import LogDeterminantCache
from ..runtime.terminal import showing, working
from ..weights.matrix import is_spec
from .preparing import prepare
from .priors import resolve
from .records import CheckedModel, Kind, Options

_LOG_DETERMINANTS = LogDeterminantCache()


@showing("Building the model")
def check_model(kind: Kind, formula: str, data: object, weights: object, options: Options) -> CheckedModel:
    """Check the input, and set up the engine's problem."""
    family = families.BY_NAME[choice("family", options.family, FAMILIES)]
    if weights is None and kind.needs_weights:
        raise InputError(f'{kind.name} needs weights. Pass some, such as "queen" or "knn:6".')
    asked = {"conditional": kind.conditional, "serial": options.serial is True and options.panel is not None}
    for feature, refusal in family.refuses.items():
        if asked[feature]:
            raise InputError(refusal)
    with working() as notes:
        design = prepare(kind, formula, data, weights, options)
        problem, columns, unpredicted = _determined(_problem(kind, design, options), design)
    spec = str(weights) if is_spec(weights) else None
    return CheckedModel(
        kind, formula, options, _describe(weights), design, problem, columns, unpredicted, tuple(notes), spec
    )


def with_design(model: CheckedModel, design: Design) -> CheckedModel:
    """The model's specification, options and stated priors, on the rows of another design."""
    problem, columns, unpredicted = _determined(_problem(model.kind, design, model.options), design)
    return replace(model, design=design, problem=problem, columns=columns, unpredicted=unpredicted, notes=())


def _problem(kind: Kind, design: Design, options: Options) -> GaussianProblem:
    variances = Variances(design.spread.case_weights, design.spread.z)
    W = sparse.csr_array((len(design.y),) * 2) if design.W is None else design.W
    cells, family = design.panel.cells if design.panel else None, families.BY_NAME[options.family]
    process = Process.of(kind.specification, W, variances, cells, _LOG_DETERMINANTS)
    priors = resolve(options.priors, design, process, "nu" in family.parameters)
    return family.problem(process, design.y, design.X, priors, design.coding)


def _determined(problem: GaussianProblem, design: Design) -> tuple[GaussianProblem, Indices, Indices]:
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
