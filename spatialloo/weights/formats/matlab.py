"""MATLAB's .mat files."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import InputError, first_few
from ...inputs.areas import find_name
from ...inputs.tables.workbooks import cell_text
from ..links import SuppliedWeights
from .cells import DataIds, as_ids, cells_of_rows
from .layouts import Weights, from_cells
from .roles import Columns


def _variables(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each array, and each field of a structure as "name.field"."""
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _variables(value, f"{prefix}{name}.")
        elif not name.startswith("__") and hasattr(value, "shape"):
            yield prefix + name, value


def _ids(variables: dict[str, Any], size: int, known: DataIds) -> tuple[str, pd.Index] | None:
    """The one vector beside the matrix that holds the data's ids."""
    vectors = {name: each for name, each in variables.items() if each.shape == (size,)}
    texts = {
        name: as_ids(np.array([cell_text(cell).strip() for cell in each.tolist()], object))
        for name, each in vectors.items()
    }
    found = [(name, ids) for name, ids in texts.items() if ids.is_unique and known.has(ids)]
    return found[0] if found else None


def read_mat(
    path: Path, known: DataIds, layer: str | None, layout: str | None, columns: Columns | None
) -> Weights:
    """The weights in a MATLAB file.

    They are the variable `layer`, or the only square matrix, or the only list of rows, columns and values.
    """
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            variables = dict(_variables(loadmat(file, simplify_cells=True)))
    except NotImplementedError as error:
        raise InputError(
            f"{path.name} is in MATLAB's format 7.3, which cannot be read. In MATLAB, save it again with "
            f"save('{path.name}', 'W', '-v7')."
        ) from error
    arrays = {name: each for name, each in variables.items() if each.ndim == 2 and each.dtype.kind in "biuf"}
    squares = [name for name, each in arrays.items() if each.shape[0] == each.shape[1]]
    lists = [
        name
        for name, each in arrays.items()
        if not sparse.issparse(each) and each.shape[1] in (2, 3) and (each[:, :2] % 1 == 0).all()
    ]
    names = squares or lists if layer is None else [str(find_name(layer, variables, "variable"))]
    if len(names) > 1:
        sizes = (f"{name} ({' × '.join(map(str, arrays[name].shape))})" for name in names)
        raise InputError(
            f"{path.name} holds several matrices: {first_few(sizes, 20)}. Choose one with "
            f'sl.weights.read(path, data, layer="{names[0]}").'
        )
    if not names or names[0] not in squares + lists:
        raise InputError(
            f"{path.name} holds no square matrix of real numbers{f' called {layer}' if layer else ''}. Its "
            f"variables are: {first_few(variables, 20) or 'none'}. Save the weights as one, dense or sparse."
        )
    array = arrays[names[0]]
    if names[0] not in squares or layout not in (None, "matrix") or columns:
        cells = (array.toarray() if sparse.issparse(array) else array).tolist()
        rows = [(i + 1, [cell_text(cell) for cell in row]) for i, row in enumerate(cells)]
        return from_cells(cells_of_rows(list(rows), path.name), known, layout, None, True, columns)
    matrix = sparse.csr_array(array, dtype=np.float64)
    if found := _ids(variables, matrix.shape[0], known):
        return SuppliedWeights(matrix, found[1], path.name, True, (found[0],), is_matrix=True)
    return matrix
