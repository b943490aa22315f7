"""Order models by their scores, and say how sure the order is."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..crossval.stacking import stacking_weights
from ..errors import InputError, Note, counted, warn
from ..inputs.areas import name_areas
from ..linalg.arrays import Floats
from .labelling import by_area, standard_error
from .pairing import aligned, paired_scores
from .records import Ranking, ScoreSet


def rank(loos: Mapping[str, ScoreSet], notes: Sequence[Note]) -> Ranking:
    """Pair the scores and order the models. `notes` holds the warnings of the work in hand, these too."""
    first, rows = paired_scores(loos)

    def column(name: str) -> Floats:
        return np.column_stack([aligned(loo, name, rows[model]) for model, loo in loos.items()])

    scores = column("elpd")
    common = ~np.isnan(scores).any(axis=1)
    if not common.any():
        raise InputError(
            "No area has a score in every model, so there is nothing to compare. Where groups hold out whole "
            "categories of a predictor, remove that term or give it a normal prior."
        )
    partly = np.asarray(~common & ~np.isnan(scores).all(axis=1))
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
    table["p_worse"] = ndtr(-table["elpd_diff"] / table["se_diff"])
    table["weight"] = stacking_weights(elpd)
    table["p_loo"] = column("p_loo")[common].sum(axis=0)
    flagged = column("flagged")[common].sum(axis=0)
    table["n_flagged"] = flagged if np.isnan(flagged).any() else flagged.astype(int)
    table = table.iloc[order]
    pointwise = by_area(first.pointwise, dict(zip(table.index, scores.T[order], strict=True)))
    own_notes = tuple(note for note in notes if not any(note in loo.notes for loo in loos.values()))
    ranked = {name: loos[name] for name in table.index}
    return Ranking(table, pointwise, ranked, rows, int(common.sum()), int(partly.sum()), own_notes)
