"""The models of a run: every combination of the options' lists, checked on the same areas."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from .. import models
from ..analysis.checking import check_model
from ..analysis.preparing import unlocated_for
from ..analysis.records import CheckedModel, Options
from ..errors import InputError, recording
from ..inputs.formulas.terms import usable_rows
from ..inputs.formulas.variables import Variables
from ..inputs.variances import SpreadRequest
from ..linalg.arrays import Mask
from .reading import Inputs


@dataclass(frozen=True)
class Combination:
    """One model of the run."""

    name: str
    model: str
    formula: str
    weights: str | None
    family: str
    case_weights: str | None
    sigma: str | None
    effects: str | None
    serial: bool | None


def combine(options: Namespace, inputs: Inputs) -> list[Combination]:
    """Every combination of the options' lists, each named by its model and by whatever else varies."""
    formulas, weights = inputs.formulas, inputs.weights
    short = {spec: Path(str(spec)).name for spec in weights}
    sigmas = _with_none(options.sigma)
    numbered = [sigma for sigma in sigmas if sigma]
    # For each option, its values and what each adds to a name.
    lists: list[dict[str | None, str]] = [
        {formula: f"f{number}" for number, formula in enumerate(formulas, 1)},
        {kind: kind for kind in options.models or ("ols", "sar", "sem")},
        short if len(set(short.values())) == len(short) else {spec: str(spec) for spec in weights},
        {family: family for family in options.family or ["normal"]},
        {column: f"by {column}" if column else "" for column in _with_none(options.case_weights)},
        {sigma: f"s{numbered.index(sigma) + 1}" if sigma else "" for sigma in sigmas},
        {kind: kind for kind in options.effects or ["area"]} if inputs.panel else {None: ""},
    ]
    found = {}
    for values in product(*lists):
        formula, kind, spec, family, column, sigma, effects = values
        labels = [each[value] if len(each) > 1 else "" for each, value in zip(lists, values, strict=True)]
        if kind == "ols":  # which is the same whatever the weights, and so is fitted once
            spec, labels[2] = None, ""
        name = " ".join(filter(None, [kind, *labels[2:4], labels[6], labels[0], *labels[4:6]]))
        serial = options.serial if inputs.panel else None
        found[name] = Combination(
            name, str(kind), str(formula), spec, str(family), column, sigma, effects, serial
        )
    return list(found.values())


def _numbered(options: Namespace, inputs: Inputs) -> list[tuple[str, str]]:
    """Each formula and each sigma, after its short name, which is empty if all the models share it."""
    formulas, sigmas = inputs.formulas, _with_none(options.sigma)
    found = [(f"f{number}" * (len(formulas) > 1), formula) for number, formula in enumerate(formulas, 1)]
    for number, sigma in enumerate(filter(None, sigmas), 1):
        terms = sigma.partition("~")[2].strip() or sigma
        found.append((f"s{number}" * (len(sigmas) > 1), f"sigma ~ {terms}"))
    return found


def abbreviations(options: Namespace, inputs: Inputs) -> dict[str, str]:
    """What f1, s1 and so on stand for in the models' names."""
    return {short: meaning for short, meaning in _numbered(options, inputs) if short}


def legend(options: Namespace, inputs: Inputs) -> list[str]:
    """What the names stand for, and what all the models share."""
    columns = _with_none(options.case_weights)
    lines = [f"{short}: {meaning}" if short else meaning for short, meaning in _numbered(options, inputs)]
    if inputs.transform != "row":
        lines.append(f"transform: {inputs.transform or 'none'}")
    if inputs.panel:
        lines.append(f"panel: {inputs.panel[0]} by {inputs.panel[1]}")
    return lines + [f"case weights: {column}" for column in columns if column and len(columns) == 1]


def _with_none(values: Sequence[str] | None) -> list[str | None]:
    return list(dict.fromkeys(None if value.lower() == "none" else value for value in values or ["none"]))


def build_models(
    combinations: list[Combination], inputs: Inputs
) -> tuple[dict[str, CheckedModel], dict[str, str]]:
    """The models, all on the areas that every one can use, and why any could not be built."""
    data, weights, excluded = inputs.data, inputs.weights, _unusable(combinations, inputs)
    built, failures = {}, {}
    for each in combinations:
        kind = getattr(models, each.model.upper())._kind()  # noqa: SLF001
        options = Options(
            family=each.family,
            transform=inputs.transform,
            case_weights=each.case_weights,
            sigma=each.sigma,
            panel=inputs.panel,
            effects=each.effects,
            serial=bool(each.serial),
            excluded=excluded,
        )
        try:
            model = check_model(
                kind, each.formula, data, weights[each.weights or next(iter(weights))], options
            )
            built[each.name] = replace(model, weights_name=each.weights)
        except InputError as error:
            failures[each.name] = str(error)
    return built, failures


def _unusable(combinations: list[Combination], inputs: Inputs) -> Mask:
    """The rows that some model lacks a value for. A model that lacks one in every row will fail alone."""
    data, variables = inputs.data, Variables(inputs.data)
    gaps = [unlocated_for(data, spec, inputs.panel) for spec in inputs.weights.values()]
    for formula, column, sigma in {(each.formula, each.case_weights, each.sigma) for each in combinations}:
        with suppress(InputError), recording(silent=True):  # building its models reports them
            gaps.append(~usable_rows(formula, data))
            gaps += SpreadRequest.of(column, sigma, formula, variables).gaps(variables).values()
    return np.logical_or.reduce([rows & ~rows.all() for rows in gaps])
