"""Pack the areas and their values for the report's map, within a bounded size."""

from base64 import b64encode
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...linalg.arrays import Floats, Indices
from .scales import TITLES, Scale, difference_scale, scale_for
from .shapes import Shapes, sample_rows, shapes_of
from .text import digits_for, name_of

# What the map can show, in the order of its menu, and how to read each.
DIAGNOSTICS = {
    "pareto_k": "How much the fit leans on each area. Orange and dark red areas are flagged as influential.",
    "z_score": "Observed less predicted, in standard deviations. Red is higher than predicted.",
    "difference": "This model's elpd less the other's. Orange is where this model predicts better.",
    "elpd": "The log predictive density of each area's outcome. Dark areas are predicted worst.",
    "influence": "How far the posterior moves when the area is left out, as a Kullback–Leibler divergence.",
    "t_weight": "The weight that the robust model gives each area. Dark areas are discounted.",
    "pit": "The predicted probability of a value below the one observed. Near 0 or 1 is a surprise.",
    "residual": "Observed less predicted. Red is higher than predicted.",
    "loo_mean": "The outcome as predicted without the area's own value.",
    "observed": "The outcome, on the scale of the formula.",
}
MOST_AREAS, _MOST_VALUES, _MOST_VERTICES = 100_000, 2_000_000, 600_000
_GRID = 2**16 - 1


def map_data(
    areas: pd.DataFrame,
    models: Mapping[str, Mapping[str, Floats]],
    thresholds: Mapping[str, float | None],
    notable: Indices,
) -> tuple[dict[str, object], Indices]:
    """What the report's script reads, and the rows of `areas` that it holds.

    `models`, best first, have the columns of `DIAGNOSTICS` that are not empty. Where not all areas fit, those
    in `notable` are kept first.
    """
    limit = min(MOST_AREAS, _MOST_VALUES // sum(len(columns) + 1 for columns in models.values()))
    rows = sample_rows(len(areas), max(limit, 1000), notable)
    # A sample of polygons would look like a map with holes, so it is drawn as points.
    shapes = shapes_of(
        areas.iloc[rows], polygons=MOST_AREAS * (len(rows) == len(areas)), vertices=_MOST_VERTICES
    )
    kept = {name: {key: values[rows] for key, values in columns.items()} for name, columns in models.items()}

    names = list(kept)
    rivals = {name: names[place == 0] for place, name in enumerate(names)} if len(names) > 1 else {}
    for name, rival in rivals.items():
        kept[name]["difference"] = kept[name]["elpd"] - kept[rival]["elpd"]
    # One scale serves all models, so that a change of colour means a change of value.
    pooled = {
        key: np.concatenate(found)
        for key in DIAGNOSTICS
        if (found := [columns[key] for columns in kept.values() if key in columns])
    }
    scales = {
        key: difference_scale("", values) if key == "difference" else scale_for(key, values)
        for key, values in pooled.items()
    }
    digits = {key: _digits(values) for key, values in pooled.items()}

    arrays: dict[str, int] = {}  # each once: all models have the same outcome

    def layer(name: str, key: str) -> dict[str, object]:
        values = kept[name][key]
        scale: Scale = scale_for(key, values, thresholds[name]) if key == "pareto_k" else scales[key]
        packed = _packed(values, "<f4" if digits[key] <= 6 else "<f8")
        return asdict(scale) | {
            "title": f"elpd against {name_of(rivals[name], 40)}" if key == "difference" else TITLES[key],
            "digits": digits[key],
            "array": arrays.setdefault(packed, len(arrays)),
        }

    layers = [[{"key": key} | layer(name, key) for key in DIAGNOSTICS if key in kept[name]] for name in names]
    data: dict[str, object] = {
        "names": [name_of(label, 80) for label in areas.index[rows]],
        "shapes": shapes and _geometry(shapes),
        "models": layers,
        "arrays": list(arrays),
        "help": DIAGNOSTICS,
    }
    return data, rows


def _digits(values: Floats) -> int:
    if not len(finite := values[np.isfinite(values)]):
        return 4
    return max(digits_for(float(np.median(finite)), float(np.ptp(finite)) / 10), 4)


def _geometry(shapes: Shapes) -> dict[str, object]:
    """On a grid of whole numbers with square cells, with y running down as on a screen."""
    unit = _GRID / shapes.size.max()

    def on_grid(xy: Floats) -> Floats:
        return ((xy - shapes.bounds[[0, 3]]) * [unit, -unit * shapes.aspect]).round()

    owners = [row for row, rings in shapes.outlines.items() for _ in rings]
    rings = [ring[:-1] for rings in shapes.outlines.values() for ring in rings]
    return {
        "size": (shapes.size * unit).tolist(),
        "places": _packed(on_grid(shapes.places), "<f4"),
        "owners": _packed(owners, "<u4"),
        "lengths": _packed([len(ring) for ring in rings], "<u4"),
        "corners": _packed(on_grid(np.concatenate(rings)) if rings else [], "<u2"),
    }


def _packed(values: ArrayLike, dtype: str) -> str:
    """As base 64, which is shorter than JSON's digits, and holds NaN and infinity as JSON cannot."""
    with np.errstate(over="ignore"):
        return b64encode(np.asarray(values, dtype=dtype).tobytes()).decode()
