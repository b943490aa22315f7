"""What cross-validation holds out, and what it finds for each area."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..inference.quadrature.nodes import monte_carlo_error
from ..linalg.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Fold:
    """Observed areas that are held out together. The first `scored` of them get a score."""

    members: Indices
    scored: int

    def scored_but(self, unpredicted: Indices) -> Indices:
        """The areas that get a score, if nothing predicts those others once the fold is held out."""
        return np.setdiff1d(self.members[: self.scored], unpredicted)


@dataclass(frozen=True, eq=False)
class Scores:
    """Named columns for some of the model's areas."""

    areas: Indices
    columns: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def integrated(cls, areas: Indices, predictive: Sequence[Floats] | Floats, errors: Floats) -> "Scores":
        """Scores from `elpd`, `loo_mean`, `loo_sd` and `pit`, and the replicates' `errors` (areas, R).

        A grid has no replicates, and so no Monte Carlo error.
        """
        columns = dict(zip(("elpd", "loo_mean", "loo_sd", "pit"), predictive, strict=True))
        return cls(areas, columns | {"mcse": monte_carlo_error(errors), "errors": errors})

    @classmethod
    def joined(cls, areas: Indices, parts: list[dict[str, Floats]]) -> "Scores":
        """Scores from the columns of consecutive runs of the areas."""
        return cls(areas, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def merged(size: int, parts: list[Scores]) -> dict[str, Floats]:
    """Columns (size,) from the parts, NaN where none has a value. A later part overrides an earlier one."""
    table: dict[str, Floats] = {}
    for part in parts:
        for name, values in part.columns.items():
            if name not in table:
                table[name] = np.full((size, *values.shape[1:]), np.nan)
            table[name][part.areas] = values
    return table
