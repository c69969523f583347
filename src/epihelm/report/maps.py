"""Maps of regions or places, each filled by its value."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from epihelm.data.geojson import Rings
from epihelm.report.charts import Spec, chart

# From light to dark, so that they can be told apart without their colours.
_SHADES = ("#f3f7fb", "#c6dbef", "#8fbbdb", "#4f94c4", "#1f64a8", "#08306b")


def category_map(
    outlines: Mapping[str, Rings], values: Mapping[str, object], order: Sequence[str], title: str
) -> Spec:
    shades = [_SHADES[i] for i in np.linspace(0, len(_SHADES) - 1, len(order)).round().astype(int)]
    colour = {"type": "ordinal", "scale": {"domain": list(order), "range": shades}}
    return _choropleth(outlines, values, colour, title)


def number_map(outlines: Mapping[str, Rings], values: Mapping[str, object], title: str) -> Spec:
    colour = {"type": "quantitative", "scale": {"scheme": "oranges"}}
    return _choropleth(outlines, values, colour, title)


def _choropleth(
    outlines: Mapping[str, Rings], values: Mapping[str, object], colour: Spec, title: str
) -> Spec:
    titles = {"place": "Place", "value": title}
    table = pd.DataFrame({"place": list(values), "value": list(values.values()), "type": "Feature"})
    shapes = [{"type": "Polygon", "coordinates": outlines[name]} for name in values]
    layer = {
        "mark": {"type": "geoshape", "stroke": "#555555", "strokeWidth": 0.5},
        "projection": {"type": "identity", "reflectY": True},
        "encoding": {
            "color": colour | {"field": "value", "legend": {"title": None, "orient": "top"}},
            "tooltip": [{"field": field, "title": title} for field, title in titles.items()],
        },
    }
    return chart(table.assign(geometry=pd.Series(shapes)), [layer], 320, titles)
