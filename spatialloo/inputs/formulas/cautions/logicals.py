"""Terms with a variable of true and false, which is one column here and two categories in R."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ....errors import warn
from ....linalg.arrays import Floats
from ..expressions import Factor
from ..operators import Value
from ..parsing import Formula

# Our ifelse() gives numbers even where both of its sides are truth values.
_CHOOSES_TRUTH = re.compile(r"if_?else\(.*\b(TRUE|FALSE|True|False) *\)")


def _without_margin(formula: Formula, values: dict[str, Value]) -> Iterator[tuple[str, Factor]]:
    """Each term and a factor of 0 and 1 in it, where the rest of the term is not in the formula."""
    present = {frozenset(f.text for f in term) for term in formula.terms.values()}
    for label, term in formula.terms.items():
        for factor in term:
            own, rest = values[factor.text], frozenset(f.text for f in term) - {factor.text}
            if rest not in present and type(own) is np.ndarray and ((own == 0) | (own == 1)).all():
                yield label, factor


def _adds_to(X: Floats, more: Floats, net: Callable[[Floats], Floats]) -> bool:
    """Whether the columns `more` are not all combinations of X's and of what `net` takes out."""
    X, more = (net(each / np.maximum(np.abs(each).max(axis=0), 1e-300)) for each in (X, more))
    return bool(np.abs(more - X @ np.linalg.lstsq(X, more)[0]).max() > 1e-7)


def warn_of_logicals(
    formula: Formula,
    values: dict[str, Value],
    X: Floats,
    is_logical: Callable[[Factor], bool],
    coded: Callable[[Formula, dict[str, Value]], Floats],
    net: Callable[[Floats], Floats],
) -> None:
    """Warn of each term to which R would give a column for false, if that makes another model than X.

    `values` are the factors', `coded` makes a formula's columns of them, and `net` takes a panel's levels
    out of columns.
    """
    said = set()
    for label, factor in _without_margin(formula, values):
        if label in said or not (_CHOOSES_TRUTH.fullmatch(factor.text) or is_logical(factor)):
            continue
        term = formula.terms[label]
        false = coded(replace(formula, terms={label: term}), values | {factor.text: 1 - values[factor.text]})
        if np.isfinite(false).all() and _adds_to(X, false, net):
            said.add(label)
            name = factor.text if factor.text.isidentifier() or "(" in factor.text else f"`{factor.text}`"
            warn(
                f"In the term {label}, {factor.text} counts as 1 where true and 0 where false, so the term "
                "is held at zero where it is false. R gives false a coefficient too. For R's model write "
                f"C({name}) in its place, and to keep this one as.numeric({name})."
            )
