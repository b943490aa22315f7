"""Every check of a design's assumptions, in one call."""

from ...inputs.design import Design
from ...inputs.formulas.parsing import Formula
from ...inputs.formulas.variables import Variables
from ..records import Kind
from .dummies import warn_of_dummies
from .leaks import warn_of_leaks
from .outcome import warn_if_discrete


def check_assumptions(kind: Kind, design: Design, formula: Formula, variables: Variables) -> None:
    """Warn of a discrete outcome, predictors made from the outcome, and dummies in a panel's formula."""
    warn_if_discrete(design)
    warn_of_leaks(design, formula, variables)
    # Without spatial dependence, dummies and effects are the same model.
    if kind.specification.lag or kind.specification.error:
        warn_of_dummies(design)
