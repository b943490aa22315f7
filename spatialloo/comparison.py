"""Compare models by their cross-validation scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from . import verdicts
from .crossval.stacking import stacking_weights
from .errors import InputError, Note, counted, first_few, warn
from .fit import Fit
from .inputs.areas import find_name, name_areas
from .inputs.options import Seed, fixed_seed
from .linalg import parallel
from .models import Model
from .output import refuse_overwrite, replacing
from .pairing import aligned, paired_scores
from .results import Loo
from .tables import by_area, standard_error
from .terminal import working

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = {"p_worse": "{:.2f}", "weight": "{:.2f}", "n_flagged": "{:.0f}"}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Models ranked by how well they predict. Printing one gives the table and a verdict.

    Attributes
    ----------
    table
        One row for each model, best first: `elpd` and `se`; `elpd_diff` from the best and its `se_diff`;
        `p_worse`, the probability of predicting worse than the best; the stacking `weight`; `p_loo`; and
        `n_flagged`.
    pointwise
        Each area's score, one column for each model, with the data's index and geometry.
    """

    table: pd.DataFrame
    pointwise: pd.DataFrame
    _loos: dict[str, Loo]  # best first
    _rows: dict[str, np.ndarray]  # each result's row for each row of `pointwise`, or −1
    _count: int  # of areas compared
    _left_out: int  # areas that only some models score
    _notes: tuple[Note, ...] = ()
    _run: dict[str, str] = field(default_factory=dict)  # settings of a command-line run, for the report
    _failures: dict[str, str] = field(default_factory=dict)  # why specifications could not be fitted

    def to_html(self, path: str | PathLike[str]) -> None:
        """Write a report: one file that works offline."""
        from .report import render

        refuse_overwrite(path, [source for loo in self._loos.values() for source in loo._sources])
        with replacing(path) as scratch:
            scratch.write_text(render(self), encoding="utf-8")

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Each model's difference from the best, with its error."""
        from .plots.comparison import plot_differences

        return plot_differences(self.table, ax=ax)

    def plot_pointwise(self, a: str, b: str, *, ax: "Axes | None" = None) -> "Axes":
        """The areas' scores under model `a` against those under `b`."""
        from .plots.comparison import plot_pointwise

        return plot_pointwise(self.pointwise, self._model(a), self._model(b), ax=ax)

    def plot_difference(self, a: str, b: str, *, ax: "Axes | None" = None) -> "Axes":
        """A map of `a`'s score less `b`'s: positive where `a` predicts better."""
        from .plots.maps import plot_difference

        return plot_difference(self.pointwise, self._model(a), self._model(b), ax=ax)

    def _model(self, name: str) -> Any:
        return find_name(name, self.table.index, "model")

    def _heading(self) -> str:
        scheme = next(iter(self._loos.values()))._scheme
        kind = f"Cross-validation ({scheme})" if scheme else "Leave-one-out comparison"
        return f"{kind} over {counted(self._count)}, best first"

    def _shown(self) -> pd.DataFrame:
        """The table as text, without the columns that are empty."""
        table = self.table.dropna(axis=1, how="all").rename_axis(None)
        columns = {
            name: [
                "" if pd.isna(value) else _FORMATS.get(name, "{:.1f}").format(value) for value in table[name]
            ]
            for name in table
        }
        return pd.DataFrame(columns, index=table.index)

    def __repr__(self) -> str:
        return "\n".join([self._heading(), "", self._shown().to_string(), "", *verdicts.of_comparison(self)])

    def _repr_html_(self) -> str:
        from .plots.notebook import card

        return card(self._heading(), self._shown(), verdicts.of_comparison(self))


def compare(
    models: Mapping[str, Loo | Fit | Model], *, seed: Seed = None, executor: Any = None
) -> Comparison:
    """Rank models by cross-validation, pairing their scores area by area.

    Parameters
    ----------
    models
        Names, each with a `Loo`, a `Fit` or a model. Models are fitted first, and fits get ``.loo()``.
    seed
        For those fits.
    executor
        A ``concurrent.futures`` executor or a Dask client, which takes one model at a time.

    Examples
    --------
    >>> import spatialloo as sl
    >>> d = sl.datasets.load("columbus")
    >>> models = {"ols": sl.OLS(d.formula, d.data), "sem": sl.SEM(d.formula, d.data, d.weights)}
    >>> list(sl.compare(models, seed=1).table.index)
    ['sem', 'ols']
    """
    if not isinstance(models, Mapping) or not models:
        raise InputError(
            'compare takes a dict of names and results, such as {"lag": sar.loo(), "error": sem.loo()}.'
        )
    if odd := [name for name, entry in models.items() if not isinstance(entry, Loo | Fit | Model)]:
        raise InputError(
            f"Each entry must be a Loo, a Fit or a model, which these are not: {first_few(odd)}."
        )
    if "geometry" in models:
        raise InputError(
            'A model cannot be called "geometry", which is the name of the map\'s column. Rename it.'
        )
    seed = None if seed is None else fixed_seed(seed)
    with working(executor) as notes:
        pending = {name: entry for name, entry in models.items() if not isinstance(entry, Loo)}
        done = dict(zip(pending, parallel.spread(_score, seed, list(pending.values())), strict=True))
        loos = {name: entry if isinstance(entry, Loo) else done[name] for name, entry in models.items()}
        return _ranked(loos, notes)


def _score(seed: int | None, entry: Fit | Model) -> Loo:
    return entry.loo(seed=seed) if isinstance(entry, Fit) else entry.fit(seed=seed).loo()


def _ranked(loos: dict[str, Loo], notes: list[Note]) -> Comparison:
    first, rows = paired_scores(loos)

    def column(name: str) -> np.ndarray:
        return np.column_stack([aligned(loo, name, rows[model]) for model, loo in loos.items()])

    scores = column("elpd")
    common = ~np.isnan(scores).any(axis=1)
    if not common.any():
        raise InputError(
            "No area has a score in every model, so there is nothing to compare. Where groups hold out whole "
            "categories of a predictor, remove that term or give it a normal prior."
        )
    if (partly := ~common & ~np.isnan(scores).all(axis=1)).any():
        warn(
            f"The comparison uses the {counted(int(common.sum()))} that every model scores, and leaves out "
            f"{name_areas(first.pointwise.index, partly)}."
        )
    scores[~common] = np.nan
    elpd = scores[common]
    order = np.argsort(-elpd.sum(axis=0), kind="stable")
    gaps = elpd - elpd[:, order[:1]]
    table = pd.DataFrame(
        {
            "elpd": elpd.sum(axis=0),
            "se": [standard_error(values) for values in elpd.T],
            "elpd_diff": np.minimum(gaps.sum(axis=0), 0),
            "se_diff": [standard_error(values) for values in gaps.T],
        },
        index=pd.Index(list(loos), name="name", tupleize_cols=False),
    )
    table["p_worse"] = ndtr(-table["elpd_diff"] / table["se_diff"])
    table["weight"] = stacking_weights(elpd)
    table["p_loo"] = column("p_loo")[common].sum(axis=0)
    flagged = column("flagged")[common].sum(axis=0)
    table["n_flagged"] = flagged if np.isnan(flagged).any() else flagged.astype(int)
    table = table.iloc[order]
    pointwise = by_area(first.pointwise, dict(zip(table.index, scores.T[order], strict=True)))
    own_notes = tuple(note for note in notes if not any(note in loo._notes for loo in loos.values()))
    ranked = {name: loos[name] for name in table.index}
    return Comparison(table, pointwise, ranked, rows, int(common.sum()), int(partly.sum()), own_notes)
