"""Case weights and the terms of `sigma`, checked and turned into arrays."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, counted, first_few
from ..linalg.arrays import Floats
from .areas import find_name, name_areas, variable_names
from .formulas.expressions import QUOTED
from .formulas.parsing import Formula, parse_formula
from .formulas.rank import redundant_columns
from .formulas.terms import Columns, Evaluator, missing_values, predictor_columns
from .formulas.variables import Variables
from .options import in_row_order

_EXAMPLE = 'sigma="~ age + log(size)"'


@dataclass(frozen=True, eq=False)
class Spread:
    """What the innovations' sds depend on, over the model's N areas."""

    case_weights: Floats | None = None  # (N,) with a geometric mean of 1
    z: Floats | None = None  # (N, columns) centred
    names: tuple[str, ...] = ()  # of their parameters
    terms: tuple[str, ...] = ()  # the term of each


@dataclass(frozen=True, eq=False)
class SpreadRequest:
    """A model's `case_weights` and `sigma` arguments, read against all the rows of the data."""

    case_weights: Floats | None  # NaN where missing
    label: str  # of the case weights, for messages
    sigma: Formula | None

    @classmethod
    def of(cls, case_weights: object, sigma: object, formula: str, variables: Variables) -> "SpreadRequest":
        """Read and check the arguments `case_weights` and `sigma` of a model that has this `formula`."""
        parsed = _parsed(sigma, formula, variables.data)
        if case_weights is None:
            return cls(None, "", parsed)
        if not isinstance(case_weights, str):
            return cls(_given_weights(case_weights, variables.data), "case_weights", parsed)
        name = find_name(case_weights, variable_names(variables.data))
        if [name] == _outcome_columns(_parsed("~ 1", formula, variables.data, keep_empty=True)):
            raise InputError(f"case_weights cannot be the outcome, {name}. Use a size, such as a population.")
        return cls(_numeric(variables.get(name, False), f"The case weights {name!r}"), str(name), parsed)

    def followed_by(self, other: Variables) -> "SpreadRequest":
        """This request, with the case weights of the `other` rows added from their column of that name."""
        if self.case_weights is None:
            return self
        name = find_name(self.label, variable_names(other.data))
        weights = _numeric(other.get(name, False), f"The case weights {name!r}")
        return replace(self, case_weights=np.append(self.case_weights, weights))

    def gaps(self, variables: Variables) -> dict[Hashable, NDArray[np.bool_]]:
        """For each column that has missing values, the rows where it has them."""
        found = missing_values(self.sigma.factors, variables) if self.sigma else {}
        if self.case_weights is not None and np.isnan(self.case_weights).any():
            found[self.label] = np.isnan(self.case_weights)
        return found

    def on(
        self,
        variables: Variables,
        kept: NDArray[np.intp],
        row_sums: Floats | None,
        X: Floats,
        y: Floats,
        evaluator: Evaluator,
    ) -> Spread:
        """The checked `Spread` of the rows `kept`, whose predictors and outcomes are X and y."""
        labels, weights = variables.data.index[kept], None
        if self.case_weights is not None:
            weights = _scaled(self.case_weights[kept], self.label, labels)
        if self.sigma is None:
            return Spread(weights)
        columns = predictor_columns(self.sigma, variables, kept, row_sums, evaluator)
        _check_rank(columns)
        _check_collapse(columns, X, y, labels)
        z, names = columns.X[:, 1:], tuple(f"sigma_{name}" for name in columns.names[1:])
        return Spread(weights, np.asfortranarray(z - z.mean(axis=0)), names, tuple(columns.terms[1:]))


def _parsed(sigma: object, formula: str, data: pd.DataFrame, *, keep_empty: bool = False) -> Formula | None:
    """`sigma` as a formula for the model's outcome, with an intercept; None if it has no other term."""
    if sigma is None:
        return None
    sides = (
        re.fullmatch(rf"(?:\s*(?:sigma\s*)?~)?((?:{QUOTED}|[^~])*\S\s*)", sigma)
        if isinstance(sigma, str)
        else None
    )
    if sides is None or "~" in re.sub(QUOTED, "", sides[1]):
        raise InputError(
            f"sigma must be a formula with nothing left of its ~, as in {_EXAMPLE}, not {sigma!r}."
        )
    outcome = re.match(rf"(?:{QUOTED}|[^~])*", formula)
    try:
        parsed = parse_formula(f"{outcome and outcome[0]}~ {sides[1].strip()} + 1", data)
    except InputError as error:
        raise InputError(f"In sigma={sigma!r}: {error}") from error
    for term, read in parsed.reads.items():
        if set(_outcome_columns(parsed)) <= set(read):
            raise InputError(
                f"The sigma term {term} is computed from the outcome, which a prediction cannot know. "
                "Remove it."
            )
    return parsed if len(parsed.terms) > 1 or keep_empty else None


def _outcome_columns(formula: Formula | None) -> list[Hashable]:
    return list(dict.fromkeys(name for name, _ in formula.outcome.inputs.values())) if formula else []


def _given_weights(values: object, data: pd.DataFrame) -> Floats:
    values = in_row_order("case_weights", values, data.index)
    try:
        column = pd.Series(values) if isinstance(values, Sequence) or hasattr(values, "__array__") else None
    except (TypeError, ValueError):
        column = None
    if column is None or len(column) != len(data):
        raise InputError(
            f"case_weights must be a column name, or one number for each of the {counted(len(data), 'row')}."
        )
    return _numeric(Variables(column.to_frame("case_weights")).get("case_weights", False), "case_weights")


def _numeric(column: pd.Series, what: str) -> Floats:
    if column.dtype.kind not in "iuf" and column.count():
        raise InputError(f"{what} must be positive numbers, not such as {column.dropna().iloc[0]!r}.")
    return column.to_numpy(float, na_value=np.nan, copy=True)


def _scaled(weights: Floats, label: str, labels: pd.Index) -> Floats | None:
    """The case weights, checked and scaled to a geometric mean of 1; None if all are the same."""
    faults = {"zero": weights == 0, "negative": weights < 0, "infinite": weights == np.inf}
    if found := [f"{fault} in {name_areas(labels, rows)}" for fault, rows in faults.items() if rows.any()]:
        raise InputError(
            f"The case weight {label} is {' and '.join(found)}. Each must be positive and finite: "
            "correct them, or set them to missing to leave those areas out."
        )
    logs = np.log(weights)
    return np.exp(logs - logs.mean()) if np.ptp(logs) else None


def _check_rank(columns: Columns) -> None:
    names = columns.names
    causes = [
        f"{names[j]} is a combination of {first_few(names[i] for i in parts if i)}"
        if any(parts)
        else f"{names[j]} is constant"
        for j, parts in redundant_columns(columns.X, intercept=True).items()
    ]
    if causes:
        raise InputError(f"In sigma, {'; '.join(causes[:5])}. Remove it from sigma.")


def _check_collapse(columns: Columns, X: Floats, y: Floats, labels: pd.Index) -> None:
    """Refuse a term that gives its own σ to areas which the coefficients can fit exactly."""
    for term in dict.fromkeys(columns.terms[1:]):
        values = columns.X[:, np.array(columns.terms) == term]
        if term in columns.categorical:
            cells = pd.DataFrame(values).groupby(list(range(values.shape[1]))).indices.values()
        else:  # a number singles out those areas where it departs from its usual value
            usual = np.median(values, axis=0)
            cells = [np.flatnonzero(apart) for apart in (values != usual).T if 2 * apart.sum() <= len(y)]
            cells += [np.flatnonzero(same) for same in (values == usual).T if 2 * same.sum() >= len(y)]
        for members in cells:
            known = members[~np.isnan(y[members])]
            if len(known) == 1 or (len(known) and _fitted_exactly(X[known], y[known], float(np.nanstd(y)))):
                cause = (
                    "one outcome says nothing of a spread"
                    if len(known) == 1
                    else "their outcomes fit exactly"
                )
                areas = name_areas(labels, np.isin(np.arange(len(y)), known))
                raise InputError(
                    f"The sigma term {term} lets the sigma of {areas} collapse to zero: {cause}. Merge "
                    "that group with others, or remove the term from sigma."
                )


def _fitted_exactly(X: Floats, y: Floats, spread: float) -> bool:
    """Whether there are more outcomes than the columns could fit by themselves, and no residual."""
    scaled = X / np.maximum(np.abs(X).max(axis=0), 1e-300)
    coefficients, _, rank, _ = np.linalg.lstsq(scaled, y)
    return bool(len(y) > rank and np.abs(y - scaled @ coefficients).max() < 1e-9 * spread)
