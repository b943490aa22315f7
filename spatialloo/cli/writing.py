"""The files of `--out`."""

import shutil
from functools import partial
from pathlib import Path

import pandas as pd

from ..analysis.estimates import side_by_side
from ..analysis.records import Ranking
from ..analysis.validation import leave_one_out
from ..inputs.areas import geometry_of
from ..output.files import staged
from ..output.formats import write_table
from ..output.gis import epsg_code
from ..output.tables.writing import write_estimates
from ..output.views import scores_table, scores_view
from ..runtime.second_process import SecondProcess
from ..runtime.terminal import showing
from .areas import SameAreas, write_areas


def prepare_to_write(data: pd.DataFrame, second: SecondProcess) -> None:
    """Have the `second` process look up the map's projection while a core is idle."""
    if (geometry := geometry_of(data)) is not None and geometry.crs:
        second.warm_up(partial(epsg_code, geometry.crs))


@showing("Writing results")
def write_results(ranking: Ranking, table: pd.DataFrame, folder: Path, second: SecondProcess) -> None:
    """Write all a run's files into `folder`, or none. The `second` process does the areas and picture."""
    from ..output.report import write_report

    tables = mapped = SameAreas({name: scores_table(loo) for name, loo in ranking.scores.items()})
    name, best = next(iter(ranking.scores.items()))
    if best.threshold is None and best.fit:
        # Groups have no Pareto k. It belongs to the fit, so show the best model's from leave-one-out.
        best = leave_one_out(best.fit, "psis")
        mapped = SameAreas({name: best.pointwise})
    areas = "areas.csv" if geometry_of(ranking.pointwise) is None else "areas.gpkg"
    with staged(folder) as scratch:
        job = partial(write_areas, tables, scratch / areas, mapped, best.threshold, scores_view(best))
        with second.meanwhile(job):
            write_table(table, scratch / "comparison.csv")
            estimates = side_by_side.of_ranking(ranking)
            write_estimates(estimates, scratch)
            write_report(ranking, scratch / "report.html", estimates)
        for left in filter(Path.is_dir, list(scratch.iterdir())):  # by a second process that was killed
            shutil.rmtree(left)
