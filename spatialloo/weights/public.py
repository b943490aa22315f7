"""The two functions of `spatialloo.weights`."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from ..errors import warn
from ..inputs.tables.frames import as_table
from ..inputs.tables.text import FilePath
from ..runtime.terminal import showing
from .files import WeightsFile, read_frame
from .graphs import to_graph
from .matrix import matched_by, read_links

if TYPE_CHECKING:
    from libpysal.graph import Graph


@showing("Building weights")
def build(data: object, spec: str) -> "Graph":
    """Build weights from geometry, as a libpysal Graph labelled by ``data.index`` and not standardised.

    Parameters
    ----------
    data
        A GeoDataFrame, or the path of a GIS file.
    spec
        ``"queen"``, ``"rook"``, ``"knn:6"``, ``"band:500"``, ``"kernel:500"``, ``"delaunay"``;
        ``"inverse"``, or with a cut-off and a power ``"inverse:500,power=2"``; ``"queen:order=2"``; or
        ``"queen:0.5"`` to bridge gaps. Distances are in the CRS's units, or in metres for longitude
        and latitude.

    Examples
    --------
    >>> import spatialloo as sl
    >>> sl.weights.build(sl.datasets.load("columbus").data, "queen").n_edges
    236
    """
    from .specs import build_links

    table = as_table(data)
    links = build_links(table, spec)
    if links.remedy:
        warn(links.remedy)
    return to_graph(links, table.index)


@showing("Reading weights")
def read(
    path: FilePath | pd.DataFrame,
    data: object,
    ids: Hashable | None = None,
    values: bool = False,
    *,
    layout: str | None = None,
    labels: bool | None = None,
    layer: str | None = None,
    columns: Sequence[str | int] | None = None,
) -> "Graph":
    """Read a file of weights, as a libpysal Graph labelled by ``data.index`` and not standardised.

    Parameters
    ----------
    path
        A GAL, GWT or KWT file; a matrix or a list of links in a CSV, text, Excel or Stata file; MATLAB's
        ``.mat``; or ArcGIS's ``.swm``. A DataFrame is read as its CSV file would be.
    data
        The table whose areas it links.
    ids
        The column that holds the file's ids. By default, the one that the file's header names.
    values
        Whether a GWT file's values are weights. By default every link is 1, since they may be distances.
        Other files' values are weights, but for a list's column that is called distance.
    layout
        Where a table could be read two ways: ``"matrix"``; ``"links"``, one a row; ``"pairs"``, links that
        each hold both ways; or ``"neighbors"``, an area and its neighbours in each row.
    labels
        Whether a matrix's first column holds labels, where it could as well hold weights.
    layer
        The worksheet, or the variable of a ``.mat`` file, where there are several.
    columns
        In a list of links, the columns of the areas, of their neighbours and perhaps of the weights, by
        name or by number from 1. With two, every link is 1. By default they are found, and a warning
        names them if there was a choice.

    Examples
    --------
    >>> graph = read("tracts.gal", tracts, ids="GEOID")  # doctest: +SKIP
    """
    table = as_table(data)
    if isinstance(path, pd.DataFrame):
        given = read_frame(path, table, WeightsFile("", values, layout, labels, layer, columns))
        return to_graph(matched_by(given, table, ids, "The table"), table.index)
    file = WeightsFile(path, values, layout, labels, layer, columns)
    return to_graph(read_links(file, table, ids), table.index)
