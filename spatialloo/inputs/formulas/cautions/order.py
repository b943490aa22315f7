"""Terms that depend on the order of the rows, found by evaluating them on shuffled rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError, recording
from ....linalg.arrays import Indices
from ..expressions import Factor
from ..functions import has_state
from ..internals import unwrapped, with_state
from ..operators import Value
from ..variables import Variables

Function = Callable[..., Value]
# Evaluates a factor on the rows in this order. The second argument gives what to call for each function.
Run = Callable[[Indices, Callable[[Function], Function]], Value]

# The share of its size by which a sum may change with the order of its terms.
_ROUNDING = 1e-11
# A change in a term below this share of its range changes no fit.
_NEGLIGIBLE = 1e-6


def _array(values: Value) -> Any:
    """`values` as floats, or as objects if they are not numbers; None if they are no array or number."""
    inner = unwrapped(values)
    inner = pd.DataFrame(inner) if isinstance(inner, dict) and inner is not values else inner
    if not isinstance(inner, np.ndarray | pd.Series | pd.DataFrame | pd.Categorical | float):
        return None
    array = np.asarray(inner)
    return array.astype(np.float64 if array.dtype.kind in "biuf" else object, copy=False)


def _agree(first: Value, again: Value, order: Indices) -> bool:
    """Whether `again`, computed on the rows in `order`, gives each row what `first` does.

    Results that have no value for each row, such as that of np.diff, need only hold the same numbers.
    """
    a, b = _array(first), _array(again)
    if a is None or b is None:
        return a is b
    if a.shape != b.shape or a.dtype != b.dtype:
        return False
    if a.shape[:1] == order.shape:
        a = a[order]
    elif a.dtype == object:
        return True
    else:
        a, b = np.sort(a, axis=None), np.sort(b, axis=None)
    if a.dtype == object:
        missing = pd.isna(a)
        return np.array_equal(missing, pd.isna(b)) and np.array_equal(a[~missing], b[~missing])
    finite = a[np.isfinite(a)]
    slack = _NEGLIGIBLE * np.ptp(finite) if finite.size else 0.0
    return np.allclose(a, b, rtol=1e-14, atol=slack, equal_nan=True)


class _Evaluation:
    """A factor on the rows in one `order`, with the result of each call in it.

    A mean's last digit depends on the order of its terms, and decides x > mean(x) where they tie. So after a
    `first` evaluation, transforms use what they learnt there, and a result that differs from the one there
    by rounding alone is replaced by it.
    """

    def __init__(self, run: Run, order: Indices, first: "_Evaluation | None" = None) -> None:
        self._order, self._first = order, first
        self.states: dict[int, dict[str, Value]] = first.states if first else {}
        self.results: dict[int, Value] = {}
        self._calls, self.value, self.failed = 0, None, False
        try:
            self.value = run(order, self._watched)
        except InputError:
            self.failed = True

    def _watched(self, function: Function) -> Function:
        call = self._calls = self._calls + 1
        if isinstance(function, np.ufunc):
            return function
        if has_state(function):
            return with_state(function, self.states.setdefault(call, {}))

        def noting(*arguments: Value, **options: Value) -> Value:
            result = function(*arguments, **options)
            if self._first and call in self._first.results:
                inputs = [getattr(function, "__self__", None), *arguments]
                result = self._unrounded(result, self._first.results[call], inputs)
            self.results[call] = result
            return result

        return noting

    def _unrounded(self, result: Value, earlier: Value, inputs: list[Value]) -> Value:
        if isinstance(result, float) and isinstance(earlier, float):
            columns = [each for each in inputs if isinstance(each, pd.Series) and each.dtype.kind == "f"]
            size = max([abs(earlier), *(column.abs().mean() for column in columns)])
            return earlier if abs(result - earlier) <= _ROUNDING * size else result
        if all(
            isinstance(each, pd.Series) and each.dtype == np.float64 and len(each) == len(self._order)
            for each in (result, earlier)
        ):
            moved = earlier.to_numpy()[self._order]
            return result.mask(np.abs(result.to_numpy() - moved) <= _ROUNDING * earlier.abs().mean(), moved)
        return result

    def agrees_with(self, first: "_Evaluation") -> bool:
        """Whether each row has the value that it had in `first`. If both failed, the calls so far decide."""
        if self.failed and first.failed:
            shared = self.results.keys() & first.results.keys()
            return all(_agree(first.results[call], self.results[call], self._order) for call in shared)
        return self.failed == first.failed and _agree(first.value, self.value, self._order)


def depends_on_order(run: Run, size: int) -> bool:
    """Whether any of `size` rows gets another value from `run` when the rows are shuffled.

    They are also reversed, since a shuffle leaves two tied rows in their order half of the time.
    """
    rows = np.arange(size)
    with recording(silent=True), np.errstate(all="ignore"):
        first = _Evaluation(run, rows)
        orders = (np.random.default_rng(0).permutation(size), rows[::-1])
        return not all(_Evaluation(run, order, first).agrees_with(first) for order in orders)


def order_caution(factor: Factor, variables: Variables) -> str:
    """The cause and the remedy, for a `factor` that depends on the order of the rows."""
    cause = f"{factor.text} depends on the order of the rows: sorting the table gives another model."
    if variables.panel is None:
        return (
            f"{cause} The row before is not a neighbour: for a spatial lag, use an SLX, SDM or SDEM model. "
            "If the order is meant, compute the term as a column of the data."
        )
    area, period = variables.panel
    column = next((name for name, _ in factor.inputs.values() if name not in variables.panel), "x")
    return (
        f"{cause} A formula does not know the panel's areas and periods, so it can run from one area into "
        "the next. Compute it as a column, within each area and in the order of time. The period before is "
        f"data.sort_values({period!r}).groupby({area!r})[{column!r}].shift()."
    )
