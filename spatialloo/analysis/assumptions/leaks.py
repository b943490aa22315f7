"""Notice predictors that were made from the outcome: its lag in space or in time, or its group's mean."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from itertools import chain

import numpy as np
from scipy import sparse

from ...errors import InputError, first_few, recording, warn
from ...inputs.design import Design
from ...inputs.formulas.parsing import Formula
from ...inputs.formulas.terms import outcome_values
from ...inputs.formulas.variables import Variables
from ...linalg.arrays import Floats, Indices
from .evidence import Values, ranks
from .groups import group_means
from .neighbourhoods import MapSample, from_weights, other_periods, sample_of, selection

_NEARBY = 0.35  # the least rank correlation of a lag under other weights with one under the model's
_CLOSER = 0.8  # of what the own outcome's correlation lacks of 1, the most that this one may
_SPARED = 0.3  # of the rows, where some that a lag was made from are dropped or have no outcome
_HELD_OUT = "A held-out outcome stays in the predictors, so the scores are too good"


def _numbers(variables: Variables, names: list[Hashable]) -> dict[object, Floats]:
    columns = {name: variables.get(name, False) for name in names}
    return {name: column.to_numpy() for name, column in columns.items() if column.dtype.kind == "f"}


def _values(design: Design, formula: Formula, variables: Variables) -> list[Values]:
    """The numeric variables, and the terms that read the outcome's columns; nothing if there are none.

    First on the model's rows; then, if some were dropped, on all, as a predictor was probably made.
    """
    kept, size = design.kept, len(design.table)
    sources = list(dict.fromkeys(name for name, _ in formula.outcome.inputs.values()))
    read = {term: names for term, names in design.reads.items() if term not in design.categorical}
    found = _numbers(
        variables, [name for name in dict.fromkeys(chain(*read.values())) if name not in sources]
    )
    for j, term in enumerate(design.terms[: len(design.recipe.positions)]):
        if set(sources) & set(read.get(term, ())):
            found[design.names[j]] = np.full(size, np.nan)
            found[design.names[j]][kept] = design.X[:, j]
    if not (found := {name: x for name, x in found.items() if np.isfinite(x)[kept].all()}):
        return []
    y = design.y
    if len(kept) < size:
        y = np.full(size, np.nan)
        with suppress(InputError):
            y = outcome_values(formula, variables, np.arange(size))
        y[kept] = design.y
    forms: list[Floats] = [y]
    if len(sources) == 1 and formula.outcome.text != str(sources[0]):
        forms += _numbers(variables, sources).values()
    elif np.nanmin(y) > 0:
        forms.append(np.log(y))
    outcomes, X, spared = np.array(forms), np.array([*found.values()]), _SPARED * np.isnan(y).any()
    whole = Values(list(found), outcomes.T, X.T, np.arange(size), kept, spared)
    if len(kept) == size:
        return [whole]
    own = (each.take(kept, axis=1).T for each in (outcomes, X))
    return [Values(whole.names, next(own), next(own), kept, np.arange(len(kept)), _SPARED), whole]


def _suspects(values: Values, nearby: sparse.csr_array, rows: Indices) -> set[int]:
    """The predictors that follow the outcomes `nearby` (rows, N), and more closely than the row's own."""
    x, y = ranks(values.predictors[rows]), values.outcomes[:, 0]
    own, mean, total = ranks(np.column_stack([y[rows], nearby @ y, nearby.sign() @ y])).T @ x
    own, lag = own * np.sign(mean), np.maximum(np.abs(mean), np.abs(total))
    return set(np.flatnonzero((lag > _NEARBY) & (1 - lag < _CLOSER * (1 - own))).tolist())


def _copies(
    values: Values, operators: Iterable[sparse.csr_array], rows: Indices, suspects: set[int]
) -> set[int]:
    found = set[int]()
    for operator in operators if suspects else ():
        found.update(values.copies_through(operator, rows, sorted(suspects - found)))
        if found == suspects:
            break
    return found


def _spatial_lags(design: Design, versions: list[Values], rows: Indices) -> set[int]:
    """The predictors that are lags under the model's weights, or under others that its map would give."""
    values, W, found = versions[0], design.W, set[int]()
    if W is not None:
        suspects = _suspects(values, W[rows], rows)
        found = _copies(values, from_weights(W, rows), rows, suspects)
    else:
        places = MapSample.of(design, values)
        suspects = (
            {j for near in places.nearby() for j in _suspects(values, near, places.rows)} if places else set()
        )
    for values in reversed(versions):
        if suspects - found and (places := MapSample.of(design, values)):
            found |= _copies(values, places.operators(), places.rows, suspects - found)
    return found


def _lags_in_time(design: Design, values: Values, rows: Indices) -> set[int]:
    found, every = set[int](), list(range(values.predictors.shape[1]))
    for step, other in enumerate(other_periods(design.panel.cells) if design.panel else ()):
        operator = selection(other[rows], len(other))
        found.update(values.copies_through(operator, rows, every))
        if step == 0 and design.W is not None:
            found.update(values.copies_through(operator @ design.W, rows, every))
    return found


def warn_of_leaks(design: Design, formula: Formula, variables: Variables) -> None:
    """Warn of each predictor that is, on some scale, a lag or a group's mean of the outcome."""
    with np.errstate(all="ignore"), recording(silent=True):
        if not (versions := _values(design, formula, variables)):
            return
        names, rows = versions[0].names, sample_of(len(design.kept))
        in_time = _lags_in_time(design, versions[0], rows)
        in_space = _spatial_lags(design, versions, rows) - in_time
        means = {j for values in versions for j in group_means(design, values, values.modelled[rows])}
        means -= in_time | in_space
    outcome = design.outcome
    for found, text in (
        (
            in_space,
            f"a spatial lag of the outcome {outcome}. That depends on each area's own error, which biases "
            f"the coefficients. {_HELD_OUT}. Remove it, and use SAR or SDM, which estimate the lag as rho.",
        ),
        (
            means,
            f"the mean of the outcome {outcome} in a group of rows. That holds the group's errors, which "
            f"biases the coefficients. {_HELD_OUT}. Remove it, and give the groups levels with C(group), "
            "or in a panel with effects=.",
        ),
        (
            in_time,
            f"the outcome {outcome} in another period, which these models do not allow for: beside area "
            f"effects its coefficient is biased (Nickell's bias). {_HELD_OUT}. Remove it, and for "
            "persistence use serial=True (--serial).",
        ),
    ):
        if found:
            warn(f"The predictor {first_few(names[j] for j in sorted(found))} appears to be {text}")
