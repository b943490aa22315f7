"""What maps and files need to know of a result: its panel, if it has one, and its table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..analysis.records import Ranking, ScoreSet
from ..inputs.areas import variable
from ..inputs.design import Design
from ..inputs.panels.layout import read_layout
from .panels import PanelView


def view_of(design: Design) -> PanelView | None:
    """The area and period of every row of a model's data; None for a cross-section."""
    if (panel := design.panel) is None:
        return None
    # The model's own cells leave out the rows that it dropped, whose areas are on the map all the same.
    labels = pd.DataFrame({name: variable(design.table, name) for name in panel.names})
    layout = read_layout(labels, panel.names)
    view = PanelView(panel.names, layout.areas, layout.periods, layout.area, layout.period)
    return view.on_rows(np.arange(len(labels)))


def scores_view(scores: ScoreSet) -> PanelView | None:
    """The area and period of each row of the pointwise scores; None unless they are of a panel."""
    view = view_of(scores.fit.model.design) if scores.fit else None
    return view and replace(view, centred=_is_centred(scores))


def _is_centred(scores: ScoreSet) -> bool:
    """Whether each area has a level learnt from its own rows. A group may hold out a random one's all."""
    if not (scores.fit and (panel := scores.fit.model.design.panel)):
        return False
    return panel.cells.area_levels or (panel.cells.effects == "random" and not scores.scheme)


def ranking_view(ranking: Ranking) -> PanelView | None:
    """The area and period of each row of a comparison's `pointwise`; None if no model is of a panel."""
    for name, scores in ranking.scores.items():
        if view := scores_view(scores):
            centred = any(map(_is_centred, ranking.scores.values()))
            return replace(view.on_rows(ranking.rows[name]), centred=centred)
    return None


def scores_table(scores: ScoreSet) -> pd.DataFrame:
    """The pointwise table, for a file. A panel's index without a name counts rows, and not areas."""
    table = scores.pointwise
    if scores.fit and scores.fit.model.design.panel:
        return table.rename_axis(["row" if name is None else name for name in table.index.names])
    return table
