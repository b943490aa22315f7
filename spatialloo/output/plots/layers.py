"""Pack the areas and their values for the report's map, within a bounded size."""

from base64 import b64encode
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...linalg.arrays import Floats, Indices
from ..panels import CENTRES, PanelView, unit_of
from .scales import TITLES, Scale, difference_scale, scale_for
from .shapes import Shapes, sample_rows, shapes_of
from .text import digits_for, name_of

# What the map can show, in the order of its menu, and how to read each.
DIAGNOSTICS = {
    "pareto_k": "How much the fit leans on each area. Orange and dark red areas are flagged as influential.",
    "z_score": "Observed less predicted, in standard deviations. Red is higher than predicted.",
    "difference": "This model's elpd less the other's. Orange is where this model predicts better.",
    "elpd": "The log predictive density of each area's outcome. Dark areas are predicted worst.",
    "influence": "How far the posterior moves when the {unit} is left out, as a Kullback–Leibler divergence.",
    "t_weight": "The weight that the robust model gives each area. Dark areas are discounted.",
    "pit": "The predicted probability of a value below the one observed. Near 0 or 1 is a surprise.",
    "residual": "Observed less predicted. Red is higher than predicted.",
    "loo_mean": "The outcome as predicted without the {unit}'s own value.",
    "observed": "The outcome, on the scale of the formula.",
}
MOST_AREAS, _MOST_VALUES, _MOST_VERTICES = 100_000, 2_000_000, 600_000
_LAST_NEEDED = "elpd"  # single periods keep the diagnostics down to this one, however large the panel
_MAP_STEPS = 2**16 - 1

Models = dict[str, dict[str, Floats]]  # for each model, best first, its columns of `DIAGNOSTICS`


@dataclass(frozen=True, eq=False)
class MapData:
    """What the report's script reads, and where in it the rows of the comparison are."""

    content: dict[str, object]
    area: Indices  # for each row, its place among the map's areas, or −1
    period: Indices  # and among its periods


def map_data(
    table: pd.DataFrame,
    models: Models,
    thresholds: Mapping[str, float | None],
    notable: Indices,
    view: PanelView | None = None,
) -> MapData:
    """The map of `models`, on the rows of `table`. Where not all fit, the rows `notable` are kept first."""
    models, area = _with_differences(models), view.area if view else np.arange(len(table))
    areas, width = view.places(table) if view else table, sum(map(len, models.values()))
    # A panel leaves at least half of the room to its single periods.
    limit = min(MOST_AREAS, _MOST_VALUES // (width * (2 if view else 1)))
    rows = sample_rows(len(areas), max(limit, 1000), area[notable])
    # A sample of polygons would look like a map with holes, so it is drawn as points.
    shapes = shapes_of(
        areas.iloc[rows], polygons=MOST_AREAS * (len(rows) == len(areas)), vertices=_MOST_VERTICES
    )
    whole = {
        name: {key: _over_periods(view, key, each)[rows] for key, each in columns.items()}
        for name, columns in models.items()
    }
    arrays: dict[str, int] = {}  # each once: all models have the same outcome
    content: dict[str, object] = {
        "names": [name_of(label, 80) for label in areas.index[rows]],
        "shapes": shapes and _geometry(shapes),
        "models": _layers(whole, thresholds, arrays),
        "help": {key: text.format(unit=unit_of(view)) for key, text in DIAGNOSTICS.items()},
        "panel": None,
    }
    area, period = _places(area, rows, len(areas)), np.full(len(table), -1)
    if view:
        keys, periods = _within_room(models, view, _MOST_VALUES // len(rows) - width, notable)
        period = _places(view.period, periods, len(view.periods))
        diagnostics = {
            name: {
                key: _by_period(own[key], period, area, (len(periods), len(rows)))
                for key in keys
                if key in own
            }
            for name, own in models.items()
        }
        content["panel"] = {
            "name": name_of(view.names[1], 40),
            "periods": [name_of(name, 40) for name in np.array(view.period_names, dtype=object)[periods]],
            "captions": {
                key: "most extreme period" if view.cancels(key) else view.caption(key) for key in DIAGNOSTICS
            },
            "notes": {key: _extremes_note(view, key) for key in DIAGNOSTICS if view.cancels(key)},
            "models": _layers(diagnostics, thresholds, arrays),
        }
    return MapData(content | {"arrays": list(arrays)}, area, period)


def _over_periods(view: PanelView | None, key: str, values: Floats) -> Floats:
    """One value for each area. A mean that area effects cancel gives way to the most extreme period."""
    if view is None:
        return values
    return view.extremes(values, CENTRES[key]) if view.cancels(key) else view.of_areas(key, values)


def _extremes_note(view: PanelView, key: str) -> str:
    """Why the map shows extremes, and how large a z-score chance alone would give."""
    note = (
        "Area effects cancel an area's mean error however poor the fit, so its most extreme period is shown."
    )
    if key != "z_score":
        return note
    periods = np.count_nonzero(view.area >= 0) / len(view.areas)
    usual = ndtri((1 + 0.5 ** (1 / periods)) / 2)  # the median of the largest of so many |z|
    return f"{note} By chance alone, about half the areas would be beyond ±{usual:.1f}."


def _rivals(models: Models) -> dict[str, str]:
    """For each model, the one to set it against: the best, or for the best the second."""
    names = list(models)
    return {name: names[place == 0] for place, name in enumerate(names)} if len(names) > 1 else {}


def _with_differences(models: Models) -> Models:
    return models | {
        name: models[name] | {"difference": models[name]["elpd"] - models[rival]["elpd"]}
        for name, rival in _rivals(models).items()
    }


def _places(codes: Indices, kept: Indices, count: int) -> Indices:
    """Each code's position in `kept`, or −1."""
    places = np.full(count + 1, -1)
    places[kept] = np.arange(len(kept))
    return places[codes]


def _within_room(models: Models, view: PanelView, room: int, notable: Indices) -> tuple[list[str], Indices]:
    """The diagnostics and periods that fit in `room` values an area. Minor diagnostics give way first."""
    widths = {key: sum(key in columns for columns in models.values()) for key in DIAGNOSTICS}
    keys, count = list(widths), len(view.periods)
    while keys[-1] != _LAST_NEEDED and count * sum(map(widths.__getitem__, keys)) > room:
        keys.pop()
    limit = max(room // sum(map(widths.__getitem__, keys)), 1)
    return keys, sample_rows(count, limit, view.period[notable])


def _by_period(values: Floats, period: Indices, area: Indices, shape: tuple[int, int]) -> Floats:
    """The areas' values, one period after another."""
    table, shown = np.full(shape, np.nan), (period >= 0) & (area >= 0)
    table[period[shown], area[shown]] = values[shown]
    return table.ravel()


def _layers(
    models: Models, thresholds: Mapping[str, float | None], arrays: dict[str, int]
) -> list[list[dict[str, object]]]:
    """Each model's menu of diagnostics. Their values are added to `arrays`."""
    # One scale serves all models and periods, so that a change of colour means a change of value.
    pooled = {
        key: np.concatenate(found)
        for key in DIAGNOSTICS
        if (found := [columns[key] for columns in models.values() if key in columns])
    }
    scales = {
        key: difference_scale("", values) if key == "difference" else scale_for(key, values)
        for key, values in pooled.items()
    }
    digits, rivals = {key: _digits(values) for key, values in pooled.items()}, _rivals(models)

    def layer(name: str, key: str) -> dict[str, object]:
        values = models[name][key]
        scale: Scale = scale_for(key, values, thresholds[name]) if key == "pareto_k" else scales[key]
        packed = _packed(values, "<f4" if digits[key] <= 6 else "<f8")
        return asdict(scale) | {
            "key": key,
            "title": f"elpd against {name_of(rivals[name], 40)}" if key == "difference" else TITLES[key],
            "digits": digits[key],
            "array": arrays.setdefault(packed, len(arrays)),
        }

    return [[layer(name, key) for key in DIAGNOSTICS if key in models[name]] for name in models]


def _digits(values: Floats) -> int:
    if not len(finite := values[np.isfinite(values)]):
        return 4
    return max(digits_for(float(np.median(finite)), float(np.ptp(finite)) / 10), 4)


def _geometry(shapes: Shapes) -> dict[str, object]:
    """`shapes` for the report's script: in whole numbers on equal scales, with y running down the screen."""
    unit = _MAP_STEPS / shapes.size.max()

    def quantised(xy: Floats) -> Floats:
        return ((xy - shapes.bounds[[0, 3]]) * [unit, -unit * shapes.aspect]).round()

    owners = [row for row, rings in shapes.outlines.items() for _ in rings]
    rings = [ring[:-1] for rings in shapes.outlines.values() for ring in rings]
    return {
        "size": (shapes.size * unit).tolist(),
        "metres": shapes.metres and shapes.metres / unit,
        "places": _packed(quantised(shapes.places), "<f4"),
        "owners": _packed(owners, "<u4"),
        "lengths": _packed([len(ring) for ring in rings], "<u4"),
        "corners": _packed(quantised(np.concatenate(rings)) if rings else [], "<u2"),
    }


def _packed(values: ArrayLike, dtype: str) -> str:
    """`values` in base 64, which is shorter than JSON's digits, and holds NaN and infinity as JSON cannot."""
    with np.errstate(over="ignore"):
        return b64encode(np.asarray(values, dtype=dtype).tobytes()).decode()
