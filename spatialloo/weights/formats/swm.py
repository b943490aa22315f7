"""ArcGIS's .swm files. libpysal's reader drops the id column's name, and does not check the file's length."""

import struct
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ..links import SuppliedWeights
from .lists import from_neighbours


def parse_swm(raw: bytes, name: str) -> SuppliedWeights:
    """The weights in the content of an ArcGIS .swm file.

    It has a line of settings and the number of areas; then each area's id, count, neighbours, weights and
    sum. Whole numbers have 32 bits, or all have 64 if the settings say so.
    """
    line, _, body = raw.partition(b"\n")
    fields = line.decode("utf-8", "replace").strip().split(";")
    # Before ArcGIS 10.1 the line held only the id column and the CRS.
    settings = {key.upper(): value for key, _, value in (field.partition("@") for field in fields)}
    column, fixed = settings.get("UNIQUEID", fields[0]), settings.get("FIXEDWEIGHTS", "").lower() == "true"
    damaged = InputError(
        f"{name} is not a whole ArcGIS weights file. Save it again, or convert it with ArcGIS's Convert "
        "Spatial Weights Matrix to Table and pass that table."
    )
    whole, size = ("q", 8) if settings.get("HASID64", "").lower() == "true" else ("i", 4)
    ids, counts, neighbours, values, at = [], [], [np.empty(0, int)], [np.empty(0)], 2 * size
    try:
        for _ in range(struct.unpack_from(f"<{whole}", body)[0]):
            area, count = struct.unpack_from(f"<2{whole}", body, at)
            ids.append(area)
            counts.append(count)
            at += 2 * size
            if not 0 <= count <= len(body):
                raise damaged
            if count:
                stored = 1 if fixed else count
                neighbours.append(np.frombuffer(body, f"<i{size}", count, at))
                values.append(np.resize(np.frombuffer(body, "<f8", stored, at + size * count), count))
                at += size * count + 8 * stored + 8
    except (struct.error, ValueError) as error:
        raise damaged from error
    if at != len(body) or not ids:
        raise damaged
    others = pd.Index(np.concatenate(neighbours))
    weights = from_neighbours(pd.Index(ids), counts, others, np.concatenate(values), name)
    return replace(weights, is_file=True, columns=() if column == "Unknown" else (column,))
