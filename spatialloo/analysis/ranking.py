"""Order models by their scores, and say how sure the order is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtr

from ..crossval.nearness import Nearness, along_links, among_points
from ..crossval.stacking import stacking_weights
from ..errors import InputError, Note, counted, warn
from ..inputs.areas import geometry_of, name_areas
from ..linalg.arrays import Floats, Indices, Mask
from ..weights.geometry import distinct_places
from .labelling import by_area, standard_error
from .pairing import aligned, paired_scores
from .records import Ranking, ScoreSet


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
    nearness = _nearness(loos, rows, common)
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
        table, pointwise, ranked, rows, int(common.sum()), int(partly.sum()), nearness.informative, own_notes
    )


def _nearness(loos: Mapping[str, ScoreSet], rows: Mapping[str, Indices], common: Mask) -> Nearness:
    """Among the areas compared: by geometry, or else by all the models' links together."""
    names = sorted(loos, key=str)  # neither the order given nor the winner may choose
    for name in names:
        if (geometry := geometry_of(loos[name].pointwise)) is not None:
            place, places = distinct_places(geometry[rows[name][common]])
            if len(places) and (found := among_points(places, place)).informative:
                return found
    linked = [
        (loos[name], rows[name]) for name in names if (fit := loos[name].fit) and fit.problem.process.W.nnz
    ]
    if linked:
        strengths = reduce(sparse.csr_array.maximum, (_link_strengths(*each) for each in linked))
        # Outcomes stay with their areas however the rows are sorted, and so give an order of their own.
        keys = [aligned(linked[0][0], column, linked[0][1]) for column in ("elpd", "observed")]
        order = np.lexsort(keys)[np.random.default_rng(0).permutation(len(common))]
        lengths = strengths.maximum(strengths.T)[order][:, order].sorted_indices().power(-1)
        found = along_links(lengths, common[order])
        if found.informative:
            return replace(found, tile=found.tile[np.argsort(order[common[order]])])
    return Nearness.none(int(common.sum()))


def _link_strengths(scores: ScoreSet, rows: Indices) -> sparse.csr_array:
    """A model's links on the comparison's rows, as shares of each area's strongest."""
    assert scores.fit is not None
    W, position = scores.fit.problem.process.W, np.full(len(scores.pointwise) + 1, -1)
    position[rows] = np.arange(len(rows))
    links, ours = W.tocoo(), position[scores.fit.model.design.kept]
    shares = (links.data / W.max(axis=1).toarray().ravel()[links.row]).round(12)
    kept = (ours[links.row] >= 0) & (ours[links.col] >= 0) & (shares > 0)
    return sparse.csr_array((shares[kept], (ours[links.row[kept]], ours[links.col[kept]])), (len(rows),) * 2)
