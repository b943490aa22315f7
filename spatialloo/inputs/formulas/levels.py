"""Which columns of a model matrix code the same categories, and with what levels."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def level_blocks(
    names: Sequence[str], factors: Sequence[Sequence[str]], is_categorical: Mapping[str, bool]
) -> NDArray[np.intp]:
    """Number the columns so that those which add up to one set of levels have one number.

    `factors` are those of each column's term. Columns go together if the same numbers multiply them, and
    they are linked by shared categories: `kind` with `kind:year`, and `x` with `kind:x`.
    """
    keys: dict[tuple[frozenset[str], str], int] = {}
    pairs = []
    for column, (name, own) in enumerate(zip(names, factors, strict=True)):
        # A factor of several columns, such as a spline, numbers them in brackets.
        parts = (re.search(rf"{re.escape(f)}(\[[^]]*])?", name) for f in own if not is_categorical[f])
        numbers = frozenset(part[0] for part in parts if part)
        for category in [f for f in own if is_categorical[f]] + [""] * bool(numbers):
            pairs.append((column, len(names) + keys.setdefault((numbers, category), len(keys))))
    size, ends = len(names) + len(keys), np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    links = sparse.csr_array((np.ones(len(pairs)), tuple(ends)), shape=(size, size))
    return connected_components(links, directed=False)[1][: len(names)].astype(np.intp)
