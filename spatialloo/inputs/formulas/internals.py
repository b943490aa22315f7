"""Whatever we use of formulaic that its top level does not export, or that has an underscore in its name.

`tests/inputs/formulas/test_internals.py` has a test for each, which says what a new release has changed.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any


@dataclass(frozen=True)
class Token:
    """One word or sign of a formula."""

    text: str
    kind: str  # "name", "value", "operator", "context" for a bracket, or "python" for an expression
    span: slice  # for an expression, where it is in the formula, with any braces


def tokens_of(formula: str) -> list[Token]:
    """The tokens of `formula` as it is written. formulaic's parser would add an intercept, and refuse R."""
    from formulaic.parser.algos import tokenize

    tokens: list[Token] = []
    for token in tokenize(formula):
        start, kind = token.source_start, token.kind.value
        # The span of an expression in braces has the first of them, and not the last.
        braced = kind == "python" and formula[start] == "{"
        span, last = slice(start, token.source_end + 1 + braced), tokens[-1] if tokens else None
        # formulaic ends an expression at its bracket, so that log(x).diff() is two.
        if (
            last
            and last.kind == "python"
            and formula[start - 1] in ")]"
            and re.match(r"\.[^\W\d]", token.token)
        ):
            tokens[-1] = Token(last.text + token.token, "python", slice(last.span.start, span.stop))
        else:
            tokens.append(Token(token.token, kind, span))
    return tokens


def right_side(formula: str, dot: list[str]) -> Any:
    """formulaic's terms right of the ~, with `.` standing for the names `dot`."""
    from formulaic import Formula

    return Formula(formula, _context={"__formulaic_variables_available__": dot}).rhs


def formula_from(terms: Iterable[Sequence[str]]) -> Any:
    """A formula of `terms` in their own order, each the names of its factors. The intercept has none."""
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    intercept = [Factor("1", eval_method="literal")]
    parts = [Term([Factor(name, eval_method="lookup") for name in term] or intercept) for term in terms]
    return SimpleFormula(parts, _ordering="none")


def unwrapped(values: Any) -> Any:
    """The array, series or dict inside a transform's result or a model matrix. Other values pass through."""
    return getattr(values, "__wrapped__", values)


def metadata_of(values: Any) -> Any:
    """The kind, contrasts and column names that a transform put on its result; None for other values."""
    return getattr(values, "__formulaic_metadata__", None)


def is_stateful_transform(function: object) -> bool:
    """Whether `function` is one of formulaic's that learn from a column, as scale() learns its mean."""
    return hasattr(function, "__is_stateful_transform__")


def with_state(transform: Callable[..., Any], state: dict[str, Any]) -> Callable[..., Any]:
    """`transform`, such that its first call puts what it learns in `state`, and later calls use that."""
    return partial(transform, _state=state)


def spline_range(state: dict[str, Any]) -> tuple[float, float]:
    """The ends of the range that bs() was fitted on, from the `state` that it filled."""
    return state["lower_bound"], state["upper_bound"]
