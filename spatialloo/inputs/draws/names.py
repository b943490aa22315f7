"""Find a model's parameters among the columns of the draws, and report what is left over."""

import re
from collections.abc import Sequence

import pandas as pd

from ...errors import InputError, first_few, warn
from ..areas import variable_names
from ..design import Design
from . import brms
from .containers import CHAIN_COLUMNS, RawDraws, netcdf_name

BRMS_SPATIAL = {"rho": ("lagsar", "lagsar[1]", "lagsar.1"), "lam": ("errorsar", "errorsar[1]", "errorsar.1")}
_SCALARS = {
    "rho": ("rho", *BRMS_SPATIAL["rho"]),
    "lam": ("lam", *BRMS_SPATIAL["lam"], "lambda"),
    "sigma": ("sigma",),
    "nu": ("nu",),
}


def usual_case(columns: pd.Index, names: Sequence[str]) -> dict[str, str]:
    """Spellings for a header that is all in capitals or all in lower case, where only one fits."""
    header = "".join(str(column) for column in columns if column not in CHAIN_COLUMNS)
    if not (header.isupper() or header.islower()):
        return {}
    aliases = [alias for spellings in _SCALARS.values() for alias in spellings]
    usual = {*names, *(brms.literal(name) for name in names), *aliases, *CHAIN_COLUMNS}
    fits = {column: [name for name in usual if name.lower() == str(column).lower()] for column in columns}
    return {column: names[0] for column, names in fits.items() if len(names) == 1 and names[0] not in columns}


def brms_coefficients(table: pd.DataFrame, design: Design) -> list[str]:
    """The columns that are named as brms names a coefficient."""
    return [name for name in map(str, table) if name.startswith("b_") and name not in design.names]


def _candidates(table: pd.DataFrame, names: Sequence[str], design: Design) -> dict[str, list[str]]:
    """For each name, the columns that could hold it, the likeliest first."""
    from_brms = brms_coefficients(table, design)
    speller = brms.Speller(design, from_brms)
    candidates = {}
    for name in names:
        if name in _SCALARS:
            spellings = list(_SCALARS[name])
        elif name == "Intercept" and from_brms:
            spellings = ["b_Intercept"]  # beside brms's names, plain Intercept is the centred one
        elif name in design.spread.names:
            spellings = [name, netcdf_name(name), brms.literal(name)]
        else:
            spellings = [name, netcdf_name(name), *([f"b_{name}", *speller.find(name)] if from_brms else [])]
        candidates[name] = [spelling for spelling in dict.fromkeys(spellings) if spelling in table]
    return candidates


def _absent(absent: list[str], table: pd.DataFrame, names: Sequence[str], design: Design) -> InputError:
    if brms_coefficients(table, design):
        absent = ["b_Intercept" if name == "Intercept" else name for name in absent]
    hint = " They look transposed: each row should be a draw." if set(absent) & set(table.index) else ""
    if any("[T." in name for name in absent):
        hint += " If a category had another reference level, name it as in C(kind, contr.treatment('rural'))."
    return InputError(
        f"The draws have no {first_few(absent)}.{hint} Their columns are {first_few(table.columns, 12)}; "
        f"this model needs {first_few(names, 12)}. Rename them, or build the model that they came from."
    )


def match(given: RawDraws, names: Sequence[str], design: Design) -> dict[str, str]:
    """For each parameter's name, the column of the draws that holds it."""
    candidates = _candidates(given.table, names, design)
    if absent := [name for name in names if not candidates[name]]:
        raise _absent(absent, given.table, names, design)
    owners: dict[str, str] = {}
    # b_x1 can be a column x1 or level 1 of x, so the names with no other choice go first.
    for name in sorted(names, key=lambda name: len(candidates[name])):
        column = next((column for column in candidates[name] if column not in owners), candidates[name][0])
        if column in owners:
            raise InputError(
                f"The draws' {column} could be {owners[column]} or {name}. Rename the columns as this model "
                f"names them: {first_few(names, 12)}."
            )
        if column in given.rivals:
            raise InputError(
                f"The posterior has {column} in both {given.origins[column]} and {given.rivals[column]}, "
                "with different values. Pass it without the one that is not on the scale of the data, as "
                "tree.posterior.to_dataset().drop_vars(NAME)."
            )
        owners[column] = name
    return {name: column for column, name in owners.items()}


def _is_coefficient(column: str, given: RawDraws, found: dict[str, str], design: Design) -> bool:
    """Whether a column that the model does not use belongs to the predictor of the model that made it."""
    if brms.PREDICTOR_TERMS.match(column) or "|" in column:  # Bambi's group-level effects are 1|town
        return True
    if column not in given.table or column in design.names or column == "Intercept":
        return False
    vectors = {given.origins.get(used) for name, used in found.items() if name not in _SCALARS} - {None}
    if column.startswith("b_") or given.origins.get(column) in vectors:
        return True
    # Whole numbers are chains and iterations, whatever they are called.
    values, known = given.table[column], set(map(str, variable_names(design.table))) - {design.outcome}
    words = set(re.findall(r"\w+", column.removeprefix("W_"))) | {column.removeprefix("W_")}
    is_term = column.removeprefix("W_") in known or bool(re.search(r"[(:]|\[T\.", column) and words & known)
    return is_term and values.dtype.kind == "f" and not (values % 1 == 0).all()


def warn_of_others(given: RawDraws, found: dict[str, str], design: Design, *, has_eta: bool) -> None:
    """Report parameters that the model lacks. With η, those of the predictor are accounted for."""
    table, used = given.table, set(found.values())
    from_brms = bool(brms_coefficients(table, design))
    spare = [name for name in (*map(str, table), *given.arrays) if name not in used]
    others = [
        alias
        for name, aliases in _SCALARS.items()
        for alias in aliases
        if alias in spare
        and not (name in found and alias in table and table[alias].equals(table[found[name]]))
    ]
    variables = set(map(str, variable_names(design.table)))
    others += [
        name for name in spare if name.startswith("sigma_") and set(re.findall(r"\w+", name[6:])) & variables
    ]
    if from_brms:
        others += [name for name in spare if brms.RESIDUAL_TERMS.match(name) or name in brms.OTHER_FAMILIES]
    if not has_eta:
        others += [name for name in spare if _is_coefficient(name, given, found, design)]
        if "Intercept" in spare and "Intercept" not in found:
            others.append("Intercept")
    if others:
        # An effect for each group would crowd out the names that say what the term is.
        others = sorted(dict.fromkeys(others), key=lambda name: "[" in name)
        advice = " For terms that a formula here cannot have, pass the whole predictor's draws as eta=."
        warn(
            f"The draws have {first_few(others)}, which this model does not, so they may be from another "
            "model and the scores wrong. Check the specification, the formula and the family."
            + ("" if has_eta else advice)
        )
