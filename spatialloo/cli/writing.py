"""The files of `--out`."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ..analysis.estimates import side_by_side
from ..analysis.records import Ranking
from ..analysis.validation import leave_one_out
from ..inputs.areas import geometry_of
from ..output.files import staged
from ..output.formats import write_layers, write_table
from ..output.tables.writing import write_estimates
from ..output.views import scores_table, scores_view
from ..runtime.terminal import showing


@showing("Writing results")
def write_results(ranking: Ranking, table: pd.DataFrame, folder: Path, done: Callable[[], object]) -> None:
    """Write all a run's files into `folder`, or none. `done` is called once they are there."""
    from ..output.plots.overview import save_overview
    from ..output.report import write_report

    tables = mapped = {name: scores_table(loo) for name, loo in ranking.scores.items()}
    name, best = next(iter(ranking.scores.items()))
    if best.threshold is None and best.fit:
        # Groups have no Pareto k. It belongs to the fit, so show the best model's from leave-one-out.
        best = leave_one_out(best.fit, "psis")
        mapped = {name: best.pointwise}
    with staged(folder, done) as scratch:
        write_table(table, scratch / "comparison.csv")
        if geometry_of(ranking.pointwise) is None:
            write_table(pd.concat(tables, names=["model"]), scratch / "areas.csv")
        else:
            write_layers(tables, scratch / "areas.gpkg")
        save_overview(mapped, best.threshold, scratch / "pareto_k.png", scores_view(best))
        estimates = side_by_side.of_ranking(ranking)
        write_estimates(estimates, scratch)
        write_report(ranking, scratch / "report.html", estimates)
