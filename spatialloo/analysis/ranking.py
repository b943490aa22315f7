"""Order models by their scores, and say how sure the order is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtr

from ..crossval.nearness import Nearness, along_links, among_points
from ..crossval.stacking import stacking_weights
from ..errors import InputError, Note, counted, first_few, warn
from ..inputs.areas import by_area, geometry_of
from ..linalg.arrays import Floats, Indices, Mask
from ..runtime.terminal import showing
from ..weights.geometry import distinct_places
from .labelling import standard_error
from .pairing import aligned, paired_scores, panel_of
from .records import Ranking, ScoreSet

if TYPE_CHECKING:
    from geopandas.array import GeometryArray


@showing("Finding standard errors")
def rank(loos: Mapping[str, ScoreSet], notes: Sequence[Note]) -> Ranking:
    """Pair the scores and order the models. `notes` holds the warnings of the work in hand, these too."""
    first, rows = paired_scores(loos)

    def column(name: str) -> Floats:
        return np.column_stack([aligned(loo, name, rows[model]) for model, loo in loos.items()])

    scores = column("elpd")
    common = np.asarray(~np.isnan(scores).any(axis=1))
    if not common.any():
        raise InputError(
            "No area has a score in every model, so there is nothing to compare. Where groups hold out whole "
            "categories of a predictor, remove that term or give it a normal prior."
        )
    partly = ~common & ~np.isnan(scores).all(axis=1)
    if partly.any():
        noun = "row" if any(map(panel_of, loos.values())) else "area"
        warn(
            f"The comparison uses the {counted(int(common.sum()), noun)} that every model scores, and leaves "
            f"out {counted(int(partly.sum()), noun)} ({first_few(first.pointwise.index[partly][:6])})."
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
    area = _areas(loos, rows)
    among_areas = _nearness(loos, rows, area, common)
    nearness = among_areas.of_rows(np.unique(area[common], return_inverse=True)[1])
    se_spatial = table["se_diff"]
    if nearness.informative:
        se_spatial = np.maximum(se_spatial, [nearness.standard_error(values) for values in gaps.T])
    table["p_worse"] = stdtr(nearness.freedom, -table["elpd_diff"] / se_spatial)
    table["weight"] = stacking_weights(elpd)
    table["p_loo"] = column("p_loo")[common].sum(axis=0)
    flagged = column("flagged")[common].sum(axis=0)
    table["n_flagged"] = flagged if np.isnan(flagged).any() else flagged.astype(int)
    table = table.assign(se_spatial=se_spatial).iloc[order]
    pointwise = by_area(first.pointwise, dict(zip(table.index, scores.T[order], strict=True)))
    own_notes = tuple(note for note in notes if not any(note in loo.notes for loo in loos.values()))
    ranked = {name: loos[name] for name in table.index}
    return Ranking(
        table,
        pointwise,
        ranked,
        rows,
        int(common.sum()),
        int(partly.sum()),
        among_areas.informative,
        own_notes,
    )


def _own_areas(scores: ScoreSet, rows: Indices) -> Indices | None:
    """A panel's area for each of the comparison's rows, or −1 for a row that it dropped."""
    if scores.fit is None or (panel := panel_of(scores)) is None:
        return None
    area = np.full(len(scores.pointwise) + 1, -1)
    area[scores.fit.model.design.kept] = panel.cells.area
    return area[rows]


def _areas(loos: Mapping[str, ScoreSet], rows: Mapping[str, Indices]) -> Indices:
    """Each row's area, or −1. Unless some model is a panel's, each row is its own."""
    found = (_own_areas(loos[name], rows[name]) for name in sorted(loos, key=str))
    panels = [area for area in found if area is not None]
    # Where panels disagree, the fewest areas give the most cautious error.
    return min(panels, key=np.max) if panels else np.arange(len(next(iter(rows.values()))))


def _shapes(scores: ScoreSet, rows: Indices) -> "GeometryArray | None":
    """The geometry of the areas of these rows. In a panel another period's row may hold it."""
    if scores.fit and (panel := panel_of(scores)):
        geometry, rows = geometry_of(scores.fit.model.design.table), panel.area_rows[_own_areas(scores, rows)]
    else:
        geometry = geometry_of(scores.pointwise)
    return None if geometry is None else geometry[rows]


def _nearness(
    loos: Mapping[str, ScoreSet], rows: Mapping[str, Indices], area: Indices, common: Mask
) -> Nearness:
    """Among the areas compared: by geometry, or else by all the models' links together."""
    names = sorted(loos, key=str)  # neither the order given nor the winner may choose
    compared, first = np.unique(area[common], return_index=True)
    for name in names:
        if (geometry := _shapes(loos[name], rows[name][common][first])) is not None:
            place, places = distinct_places(geometry)
            if len(places) and (found := among_points(places, place)).informative:
                return found
    linked = [
        (loos[name], rows[name])
        for name in names
        if (fit := loos[name].fit) and fit.model.design.W is not None
    ]
    if linked:
        strengths = reduce(sparse.csr_array.maximum, (_link_strengths(*each, area) for each in linked))
        # Outcomes stay with their areas however the rows are sorted, and so give an order of their own.
        keys = np.full((2, area.max() + 1), np.nan)
        for key, column in zip(keys, ("elpd", "observed"), strict=True):
            np.fmax.at(key, area[area >= 0], aligned(linked[0][0], column, linked[0][1])[area >= 0])
        order = np.lexsort(keys)[np.random.default_rng(0).permutation(keys.shape[1])]
        lengths = strengths.maximum(strengths.T)[order][:, order].sorted_indices().power(-1)
        found = along_links(lengths, counts := np.isin(order, compared))
        if found.informative:
            return replace(found, tile=found.tile[np.argsort(order[counts])])
    return Nearness.none(len(compared))


def _link_strengths(scores: ScoreSet, rows: Indices, area: Indices) -> sparse.csr_array:
    """A model's links among the comparison's areas, as shares of each row's strongest."""
    assert scores.fit is not None
    W = scores.fit.model.design.W
    assert W is not None
    owner, size = np.full(len(scores.pointwise) + 1, -1), area.max() + 1
    owner[rows] = area
    links, ours = W.tocoo(), owner[scores.fit.model.design.kept]
    shares = (links.data / W.max(axis=1).toarray().ravel()[links.row]).round(12)
    start, end = ours[links.row], ours[links.col]
    kept = (start >= 0) & (end >= 0) & (start != end) & (shares > 0)
    # A panel has each link once in every period.
    pair, pairs = pd.factorize(start[kept] * size + end[kept])
    strongest = np.zeros(len(pairs))
    np.maximum.at(strongest, pair, shares[kept])
    return sparse.csr_array((strongest, np.divmod(pairs, size)), (size, size))
