"""A web map of one column, for notebooks."""

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError, counted, import_extra, warn
from ...inputs.areas import geometry_of
from ..panels import PanelView
from .pages import fill
from .scales import NO_VALUE, mapped_column
from .shapes import sample_rows, shapes_of
from .text import digits_for, name_of, number

if TYPE_CHECKING:
    from folium import Map

_MOST_AREAS = 30_000


def explore_column(
    table: pd.DataFrame,
    column: Hashable,
    view: PanelView | None = None,
    *,
    period: object = None,
    threshold: float | None = None,
) -> "Map":
    """A folium map in the colours of the figures. Without a CRS there is no background."""
    folium = import_extra("folium", "explore")
    table, values, scale = mapped_column(table, column, view, period, threshold)
    shapes, array = shapes_of(table, polygons=0), geometry_of(table)
    if shapes is None or array is None:
        raise InputError("A web map needs geometry, and the data has none. Use .plot() instead.")
    title, rows = _inert(scale.title.replace("\n", ", ")), np.flatnonzero(shapes.placed)
    if len(rows) > _MOST_AREAS:
        warn(
            f"The web map shows {_MOST_AREAS:,} of {counted(len(rows))}: the most notable, and a sample "
            "of the rest. For all of them use .plot(), or open .to_file() in a GIS."
        )
        rows = rows[sample_rows(len(rows), _MOST_AREAS, scale.order(values[rows])[::-1])]
    rows = rows[scale.order(values[rows])]

    geometry = array[rows]
    if on_earth := bool(geometry.crs and geometry.crs.geodetic_crs):
        geometry = geometry.to_crs(4326)
    else:  # Leaflet's plain coordinates are pixels at the widest zoom
        zoom = 100 / shapes.size.max()
        geometry = geometry.affine_transform([zoom, 0, 0, zoom, *(-zoom * shapes.bounds[:2])])
    known = np.nan_to_num(values, posinf=0, neginf=0)
    digits = digits_for(float(pd.Series(values).dropna().median()), float(np.ptp(known)) / 100)
    features = [
        {
            "type": "Feature",
            "id": int(row),
            "geometry": shape.__geo_interface__,
            "properties": {
                "area": _inert(name_of(label, 200)),
                "value": number(values[row], digits) or NO_VALUE,
                "color": scale.colors[group] if group >= 0 else None,
            },
        }
        for row, label, shape, group in zip(
            rows, table.index[rows], geometry, scale.classes(values[rows]), strict=True
        )
    ]
    plain = {} if on_earth else {"tiles": None, "crs": "Simple"}
    page = folium.Map(prefer_canvas=True, control_scale=True, **plain)
    folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        style_function=_style,
        marker=folium.CircleMarker(radius=6 if len(rows) < 1000 else 3, fill=True),
        tooltip=folium.GeoJsonTooltip(["area", "value"], ["Area", title]),
    ).add_to(page)
    left, bottom, right, top = geometry.total_bounds.tolist()
    page.fit_bounds([[bottom, left], [top, right]])
    classes = list(zip(scale.colors, scale.labels, strict=True))[::-1]
    classes += [("transparent", NO_VALUE)] * bool(np.isnan(values).any())
    page.get_root().html.add_child(folium.Element(fill("legend.html", title=title, classes=classes)))
    return page


def _style(feature: dict[str, dict[str, str | None]]) -> dict[str, object]:
    color = feature["properties"]["color"]
    outline: dict[str, object] = {"color": "#52606d", "weight": 0.5}
    return outline | (
        {"fillColor": color, "fillOpacity": 0.85} if color else {"fillOpacity": 0, "dashArray": "3"}
    )


def _inert(text: str) -> str:
    """`text` with its symbols as character references, which survive Folium's Jinja, script and innerHTML."""
    return re.sub(r"[^\w ,.\-]", lambda found: f"&#{ord(found[0])};", text)
