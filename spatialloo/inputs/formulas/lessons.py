"""What the calls in an expression learn from the fitted rows, to be used again on others."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ...errors import counted, warn
from .functions import has_state, transforms
from .internals import spline_range, unwrapped, with_state
from .operators import Value
from .terms import Learning

Function = Callable[..., Value]


@dataclass
class _Lesson:
    """What one call learnt."""

    state: dict[str, Value] = field(default_factory=dict)  # of a transform, such as a spline's knots
    summary: list[Value] = field(default_factory=list)  # its result, unless that had a value for each row


class Lessons:
    """What each call in the factor `text` learnt from `size` fitted rows, such as a mean or some knots.

    The calls are told apart by their order, which is the same in every evaluation.
    """

    def __init__(self, text: str, size: int) -> None:
        self._text, self._size = text, size
        self._lessons: list[_Lesson] = []

    def learning(self, function: Function) -> Function:
        """`function`, such that what it learns is kept."""
        self._lessons.append(lesson := _Lesson())
        if isinstance(function, np.ufunc):
            return function
        if has_state(function):
            return with_state(function, lesson.state)

        def noting(*arguments: Value, **options: Value) -> Value:
            result = function(*arguments, **options)
            inner: Value = unwrapped(result)
            is_array = isinstance(inner, np.ndarray | pd.Series | pd.DataFrame | pd.Categorical)
            if not (is_array and inner.shape[:1] == (self._size,)):
                lesson.summary.append(result)
            return result

        return noting

    def recalling(self) -> Learning:
        """A `Learning` for one more evaluation, in which each call uses its lesson and learns nothing."""
        lessons = iter(self._lessons)

        def recall(function: Function) -> Function:
            lesson = next(lessons)
            if lesson.summary:
                return lambda *arguments, **options: lesson.summary[0]
            if function is transforms()["bs"]:
                return partial(self._continued_spline, function, lesson.state)
            return with_state(function, lesson.state) if has_state(function) else function

        return recall

    def _continued_spline(
        self, spline: Function, state: dict[str, Value], x: Value, *arguments: Value, **options: Value
    ) -> Value:
        """bs() on `x`. As in R, it goes on beyond its range as its end polynomials, with a warning."""
        low, high = spline_range(state)
        if "extrapolation" not in options:
            options["extrapolation"], slack = "extend", 1e-3 * (high - low)
            if beyond := int(((x < low - slack) | (x > high + slack)).sum()):
                warn(
                    f"{self._text} was fitted from {low:g} to {high:g}, and is extrapolated in "
                    f"{counted(beyond, 'row')}, where it can swing widely. ns() goes on as a straight line."
                )
        elif options["extrapolation"] == "raise":  # the rows are then named as undefined
            options["extrapolation"] = "na"
        return with_state(spline, state)(x, *arguments, **options)
