"""What cross-validation holds out, and what it finds for each area."""

from dataclasses import dataclass, field

import numpy as np

from ..linalg.arrays import Floats, Indices

PREDICTIVE = ("elpd", "loo_mean", "loo_sd", "pit")


@dataclass(frozen=True, eq=False)
class Fold:
    """Observed areas that are held out together. The first `scored` of them get a score."""

    members: Indices
    scored: int


@dataclass(frozen=True, eq=False)
class Scores:
    """Named columns for some of the model's areas."""

    areas: Indices
    columns: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def joined(cls, areas: Indices, parts: list[dict[str, Floats]]) -> "Scores":
        """From the columns of consecutive runs of the areas."""
        return cls(areas, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def merged(size: int, parts: list[Scores]) -> dict[str, Floats]:
    """Columns (size,) from the parts, NaN where none has a value. A later part overrides an earlier one."""
    table: dict[str, Floats] = {}
    for part in parts:
        for name, values in part.columns.items():
            if name not in table:
                table[name] = np.full(size, np.nan)
            table[name][part.areas] = values
    return table
