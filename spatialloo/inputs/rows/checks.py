"""Check that a model's rows are one area each."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .panels import find_panel, warn_of_panel
from .places import codes_of, places_of
from .repeats import warn_of_copies


def warn_of_repeated_areas(
    rows: pd.DataFrame, used: Sequence[Hashable], observed: NDArray[np.bool_], W: sparse.csr_array | None
) -> None:
    """Report a long panel or copied rows.

    `used` is the model's columns, the outcome's first, and `W` its weights among `rows` if it uses any.
    """
    places = places_of(rows)
    panel = find_panel(rows, places)
    if not observed.all():
        rows, places = rows[observed], None if places is None else codes_of(places[observed])
    # Copies of every row would pass for periods that no column names.
    copied = (panel is None or panel.column is None) and warn_of_copies(rows, places, used)
    if panel and not copied:
        warn_of_panel(panel, W)
