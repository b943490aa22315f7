"""Models side by side, as a table for a paper."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike

from .analysis.estimates.side_by_side import SideBySide, of_scores
from .analysis.records import ScoreSet
from .analysis.validation import leave_one_out
from .errors import InputError, first_few
from .fit import Fit
from .output.tables import plain, writing
from .output.tables.sheet import sheet_of
from .results import Loo
from .runtime.terminal import working


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Estimates, impacts and predictive figures. Made by ``sl.table`` and ``comparison.coefficients()``."""

    _record: SideBySide

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write LaTeX (.tex, for booktabs), Word (.docx), .html, Markdown (.md) or .csv, by the suffix."""
        writing.write_side_by_side(self._record, path)

    def __repr__(self) -> str:
        return plain.text(sheet_of(self._record))

    def _repr_html_(self) -> str:
        return plain.html(sheet_of(self._record))


def table(models: Mapping[str, Fit | Loo]) -> Table:
    """Set models side by side: estimates with intervals, impacts, N, elpd, LOO R² and RMSE.

    Parameters
    ----------
    models
        Names, each with a `Fit`, which gets ``.loo()``, or with a `Loo`. They keep their order.

    Examples
    --------
    >>> import spatialloo as sl
    >>> d = sl.datasets.load("columbus")
    >>> "LOO R²" in str(sl.table({"lag": sl.SAR(d.formula, d.data, d.weights).fit(seed=1)}))
    True
    """
    if not isinstance(models, Mapping) or not models:
        raise InputError('table takes a dict of names and fits, such as {"lag": sar.fit()}.')
    if odd := [name for name, entry in models.items() if not isinstance(entry, Fit | Loo)]:
        raise InputError(
            f"Each entry must be a Fit or a Loo, which these are not: {first_few(odd)}. "
            "Call .fit() on a model first."
        )
    with working():
        return Table(of_scores({name: _scores(entry) for name, entry in models.items()}))


def _scores(entry: Fit | Loo) -> ScoreSet:
    if isinstance(entry, Loo):
        return entry._record  # noqa: SLF001
    return leave_one_out(entry._record, diagnostics=False)  # noqa: SLF001
