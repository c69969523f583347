"""Charts as Vega-Lite specifications."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

Spec = dict[str, Any]
# The rows and the columns of cells that are there only to make lines meet. A CSV leaves them out.
Aid = tuple[Sequence[int], Sequence[str]]

BLUE, ORANGE, GREEN, PURPLE, BLACK, GREY = (
    "#0072b2", "#d55e00", "#007a58", "#a64d88", "#000000", "#555555",
)  # fmt: skip

# The y axis stops at this multiple of the tallest line, so that a wide band cannot flatten it.
_MAX_HEADROOM = 3
# A legend with a longer label than this takes one column, so that it fits on a phone.
_MAX_TWO_COLUMN_LABEL = 20
_CURVE_HEIGHT, _LANE_HEIGHT = 170, 30
_WEEK_PARTS = ("start", 7), ("middle", 3), ("date", 0)  # days before its end
_FONT = {"labelFontSize": 12, "titleFontSize": 12}
_LEGEND = {
    "title": None, "orient": "top", "columns": 2, "labelLimit": 170,
    "symbolType": "stroke", "symbolSize": 400, "symbolStrokeWidth": 2,
}  # fmt: skip


class Line(NamedTuple):
    """A column to draw, and its style. The dashes tell lines apart without their colours."""

    column: str
    label: str
    colour: str
    dashes: tuple[int, ...] = (1, 0)
    may_be_clipped: bool = False  # if so, it does not set the height of the y axis
    has_points: bool = False
    faint_group: str = ""  # if set, it is drawn faintly and shares this entry in the legend
    right_axis: str = ""  # if set, it has its own y axis with this title
    is_guide: bool = False  # if so, it is no result, and is in neither the tooltip nor the CSV


class Band(NamedTuple):
    """A shaded interval between two columns."""

    colour: str
    lower: str = "lower"
    upper: str = "upper"


class Curves(NamedTuple):
    """A line chart, and whether anything runs off its top."""

    spec: Spec
    is_clipped: bool


class Figure(NamedTuple):
    title: str
    caption: str
    spec: Spec

    @classmethod
    def from_curves(cls, title: str, caption: str, curves: Curves) -> "Figure":
        """A figure whose caption also says so if the chart is clipped."""
        note = " Part of it runs off the top." if curves.is_clipped else ""
        return cls(title, caption + note, curves.spec)


@dataclass(frozen=True)
class Timeline:
    """Draws tables against their `date` column, or else their `day`. Rows are in time order."""

    marker: Any = None  # a date to mark with a vertical line
    marker_label: str = ""

    def curves(
        self,
        table: pd.DataFrame,
        y_title: str,
        lines: list[Line],
        bands: Sequence[Band] = (),
        decimals: int = 0,
        aid: Aid = ((), ()),
    ) -> Curves:
        """A chart of lines and bands. A line with no values is left out."""
        lines = [line for line in lines if table[line.column].notna().any()]
        maxima = table.max(numeric_only=True)
        left = [line for line in lines if not line.right_axis]
        tallest = max(
            [10.0**-decimals, *(maxima[line.column] for line in left if not line.may_be_clipped)]
        )
        tops = [band.upper for band in bands] + [line.column for line in left]
        is_clipped = any(maxima[top] > _MAX_HEADROOM * tallest for top in tops)
        scale = {"domain": [0, _MAX_HEADROOM * float(tallest)]} if is_clipped else {"zero": True}
        axis = {"title": y_title, "format": ",~r", "tickCount": 5}
        y = {"type": "quantitative", "scale": scale, "axis": axis}
        # Columns can have users' names, and Vega would read a dot or bracket in one as a path.
        columns = [line.column for line in lines]
        columns += [end for band in bands for end in (band.lower, band.upper)]
        fields = {column: f"column{i}" for i, column in enumerate(dict.fromkeys(columns))}
        layers = [_band_layer(band, fields, y) for band in bands]
        layers += [_line_layer(line, lines, fields[line.column], y) for line in left]
        separate_scales = {}
        for line in (line for line in lines if line.right_axis):
            axis = {"title": line.right_axis, "orient": "right", "tickCount": 5}
            right = _line_layer(line, lines, fields[line.column], {"type": y["type"], "axis": axis})
            layers = [{"layer": layers}, right]
            separate_scales = {"resolve": {"scale": {"y": "independent"}}}
        labels = {line.column: line.label for line in lines}
        guides = {line.column for line in lines if line.is_guide}
        tooltips = [
            _tooltip(field, labels.get(column, column), f",.{decimals}f")
            for column, field in fields.items()
            if column not in guides
        ]
        spec = self._assemble(table, fields, layers, tooltips, 250, max(decimals, 2))
        spec["usermeta"]["aid"] = [list(aid[0]), [fields[one] for one in aid[1] if one in fields]]
        return Curves(spec | separate_scales, is_clipped)

    def modal_level(self, table: pd.DataFrame, names: list[str]) -> Spec:
        """A step chart of the most common level, with each level's share in the tooltip."""
        y = {
            "field": "level",
            "type": "nominal",
            "scale": {"domain": names[::-1], "type": "point", "padding": 0.4},
            "axis": {"title": None, "grid": True},
        }
        mark = {"type": "line", "interpolate": "step-before", "strokeWidth": 3, "color": BLUE}
        shares = {f"share_{name}": f"column{i}" for i, name in enumerate(names)}
        tooltips = [_tooltip(shares[f"share_{name}"], f"Paths at {name}", ".0%") for name in names]
        layers = [{"mark": mark, "encoding": {"y": y}}]
        fields = {"level": "level", **shares}
        return self._assemble(table, fields, layers, tooltips, 40 * len(names))

    def level_lines(self, table: pd.DataFrame, lines: list[Line], names: list[str]) -> Spec:
        """A chart of lines whose values are indices into the level `names`."""
        axis = {"title": None, "values": list(range(len(names)))}
        y = {
            "type": "quantitative",
            "scale": {"domain": [-0.2, len(names) - 0.8], "nice": False},
            "axis": axis | {"labelExpr": f"{json.dumps(names)}[datum.value]"},
        }
        layers = [_line_layer(line, lines, line.column, y) for line in lines]
        tooltips = [_tooltip(line.column, line.label, "d") for line in lines]
        fields = {line.column: line.column for line in lines}
        return self._assemble(table, fields, layers, tooltips, 250)

    def _assemble(
        self,
        table: pd.DataFrame,
        fields: dict[str, str],
        layers: list[Spec],
        tooltips: list[Spec],
        height: int,
        decimals: int = 2,
    ) -> Spec:
        """Add the data, time axis, marker and tooltip. `fields` maps columns to Vega's names."""
        data = table[list(fields)].rename(columns=fields).round(decimals)
        times = table["date"].dt.strftime("%Y-%m-%d") if "date" in table else table["day"]
        data["when"] = data["Day"] = times
        if self.marker is not None:
            marked = {"transform": [{"filter": {"field": "Day", "equal": str(self.marker)}}]}
            label = {"type": "text", "text": self.marker_label, "color": GREY, "align": "right"}
            layers.append(marked | {"mark": {"type": "rule", "strokeDash": [4, 3], "color": GREY}})
            layers.append(marked | {"mark": label, "encoding": {"y": {"value": -8}}})
        hover = {"type": "rule", "strokeWidth": 8, "opacity": 0}
        layers.append({"mark": hover, "encoding": {"tooltip": [{"field": "Day"}, *tooltips]}})
        csv_titles = {"Day": "Date" if "date" in table else "Day"}
        csv_titles |= {tooltip["field"]: tooltip["title"] for tooltip in tooltips}
        return chart(data, layers, height, csv_titles) | {"encoding": {"x": _time_axis(table)}}


def ratio_bars(table: pd.DataFrame, label_column: str, ratio_column: str, title: str) -> Spec:
    """A horizontal bar for each row, from 1 to its ratio."""
    data = table[[label_column, ratio_column]].set_axis(["label", "value"], axis=1).round(2)
    x = {"field": "value", "type": "quantitative", "title": title, "scale": {"zero": False}}
    bar = {
        "mark": {"type": "bar", "color": BLUE},
        "encoding": {
            "y": {"field": "label", "type": "nominal", "sort": None, "title": None},
            "x": x,
            "x2": {"datum": 1},
            "tooltip": [{"field": "label", "title": label_column}, _tooltip("value", title, ".2f")],
        },
    }
    return chart(data, [bar], 17 * len(data), {"label": label_column, "value": title})


def against_diagonal(table: pd.DataFrame) -> Spec:
    """A scatter plot on log scales, with the line y = x. The columns are a label, x and y."""
    titles = dict(zip(("label", "x", "y"), table.columns, strict=True))
    data = table.set_axis(list(titles), axis=1).round(1)
    counts = data[["x", "y"]].clip(lower=1)
    ends = [float(counts.min().min()) / 1.5, float(counts.max().max()) * 1.5]

    def axis(field: str) -> Spec:
        scale = {"type": "log", "domain": ends, "nice": False}
        labels = {"title": titles[field], "format": ",~r", "tickCount": 4, "labelOverlap": True}
        return {"field": f"drawn_{field}", "type": "quantitative", "scale": scale, "axis": labels}

    position = {"x": axis("x"), "y": axis("y")}
    diagonal = {
        "data": {"values": [{"drawn_x": end, "drawn_y": end} for end in ends]},
        "mark": {"type": "line", "color": GREY, "strokeDash": [8, 4], "strokeWidth": 1},
        "encoding": position,
    }
    tooltips = [{"field": field, "title": title} for field, title in titles.items()]
    points = {
        "mark": {"type": "point", "filled": True, "color": BLUE, "opacity": 0.6},
        "encoding": position | {"tooltip": tooltips},
    }
    return chart(data.join(counts.add_prefix("drawn_")), [diagonal, points], 250, titles)


def period_bars(table: pd.DataFrame, labels: list[str], last_day: int) -> Spec:
    """A Gantt chart. The table's columns are one of the `labels`, a start day and an end day."""
    titles = dict(zip(("label", "start", "end"), table.columns, strict=True))
    days = {"domain": [0, last_day], "nice": False}
    bar = {
        "mark": {"type": "bar", "color": BLUE},
        "encoding": {
            "y": {"field": "label", "type": "nominal", "scale": {"domain": labels}, "title": None},
            "x": {"field": "start", "type": "quantitative", "scale": days, "title": "Day"},
            "x2": {"field": "end"},
            "tooltip": [{"field": field, "title": title} for field, title in titles.items()],
        },
    }
    return chart(table.set_axis(list(titles), axis=1), [bar], 18 * len(labels), titles)


def weeks_in_force(
    rates: "pd.Series[float]",
    shaded: pd.DataFrame,
    rules: list[str],
    levels: list[str],
    thresholds: list[float],
    title: str,
) -> Spec:
    """A season's weekly rates, over a lane for each rule.

    `shaded` has a `rule`, a `level`, the `date` that ends a week, and the `share` that it held.
    """
    top, height = 1.05 * max(rates.max(), *thresholds), _CURVE_HEIGHT + _LANE_HEIGHT * len(rules)
    lane = top * _LANE_HEIGHT / _CURVE_HEIGHT
    floors = {rule: -lane * (index + 1) for index, rule in enumerate(rules)}
    data = pd.concat([rates.rename("rate").rename_axis("date").reset_index(), shaded])
    ends, floor = data["date"], data["rule"].map(floors).astype(float)
    data = data.assign(
        **{
            name: (ends - pd.Timedelta(days=days)).dt.strftime("%Y-%m-%d")
            for name, days in _WEEK_PARTS
        },
        floor=floor,
        ceiling=floor + 0.36 * lane,
    ).round(4)
    x = _time_axis(pd.DataFrame({"date": ends})) | {"field": "middle"}
    # The lanes lie below 0, where the axis says nothing.
    axis: Spec = {
        "title": title,
        "labelExpr": "datum.value < 0 ? '' : datum.label",
        "format": ",~r",
    }
    axis |= {"ticks": False, "grid": False, "titleAnchor": "end"}
    y = {
        "type": "quantitative",
        "scale": {"domain": [-lane * len(rules), top], "nice": False},
        "axis": axis,
    }
    used = [level for level in levels if level in set(shaded["level"])] or levels[:1]
    colours = {"domain": used, "range": [BLUE, ORANGE, PURPLE, GREEN, BLACK][: len(used)]}
    bars = {
        "transform": [_drop_missing("floor")],
        "mark": {"type": "rect"},
        "encoding": {
            "x": x | {"field": "start"},
            "x2": {"field": "date"},
            "y": y | {"field": "floor"},
            "y2": {"field": "ceiling"},
            "color": {
                "field": "level",
                "scale": colours,
                "legend": {"title": None, "orient": "top"},
            },
            "opacity": {"field": "share", "type": "quantitative", "scale": None},
            "tooltip": [
                {"field": "rule"},
                {"field": "level"},
                {"field": "date", "title": "Week to"},
            ],
        },
    }
    curve = {
        "transform": [_drop_missing("rate")],
        "mark": {"type": "line", "color": BLACK, "point": {"color": BLACK, "size": 16}},
        "encoding": {
            "x": x,
            "y": y | {"field": "rate"},
            "tooltip": [{"field": "date", "title": "Week to"}, _tooltip("rate", title, ",.3~r")],
        },
    }
    dashes = {
        "data": {"values": [{"rate": threshold} for threshold in thresholds]},
        "mark": {"type": "rule", "color": GREY, "strokeDash": [4, 3]},
        "encoding": {"y": y | {"field": "rate"}},
    }
    names = {
        "data": {"values": [{"rule": rule, "at": at + 0.6 * lane} for rule, at in floors.items()]},
        "mark": {"type": "text", "align": "left", "fontSize": 12},
        "encoding": {"x": {"value": 2}, "y": y | {"field": "at"}, "text": {"field": "rule"}},
    }
    titles = {"date": "Week to", "rate": title, "rule": "Rule", "level": "Level", "share": "Share"}
    return chart(data, [bars, curve, dashes, names], height, titles)


def chart(
    data: pd.DataFrame,
    layers: list[Spec],
    height: int,
    csv_titles: dict[str, str],
    aid: Aid = ((), ()),
) -> Spec:
    """A layered chart with its data inline. `csv_titles` heads each field of its CSV download."""
    return {
        "usermeta": {"columns": list(csv_titles.items()), "aid": [list(one) for one in aid]},
        "data": {"values": json.loads(data.to_json(orient="records"))},
        "layer": layers,
        "width": "container",
        "height": height,
        "config": {"view": {"stroke": None}, "axis": _FONT, "legend": _FONT},
    }


def _band_layer(band: Band, fields: dict[str, str], y: Spec) -> Spec:
    lower, upper = fields[band.lower], fields[band.upper]
    return {
        "transform": [_drop_missing(lower)],
        "mark": {"type": "area", "clip": True, "opacity": 0.2, "color": band.colour},
        "encoding": {"y": y | {"field": lower}, "y2": {"field": upper}},
    }


def _line_layer(line: Line, all_lines: list[Line], field: str, y: Spec) -> Spec:
    """The layer for one line, with the legend that it shares with `all_lines`."""
    entries = {entry.faint_group or entry.label: entry for entry in all_lines}
    has_long_label = max(map(len, entries)) > _MAX_TWO_COLUMN_LABEL
    legend = _LEGEND | {"columns": 1, "labelLimit": 290} if has_long_label else _LEGEND

    def channel(values: list[Any]) -> Spec:
        scale = {"domain": list(entries), "range": values}
        return {"field": "line", "type": "nominal", "scale": scale, "legend": legend}

    style: Spec = {}
    if line.faint_group:
        style = {"strokeWidth": 1, "strokeOpacity": 0.4}
    elif line.has_points:
        style = {"point": {"size": 28, "clip": True}, "strokeWidth": 1}
    label = json.dumps(line.faint_group or line.label)
    return {
        "transform": [_drop_missing(field), {"calculate": label, "as": "line"}],
        "mark": {"type": "line", "clip": True, "strokeWidth": 2, **style},
        "encoding": {
            "y": y | {"field": field},
            "color": channel([entry.colour for entry in entries.values()]),
            "strokeDash": channel([list(entry.dashes) for entry in entries.values()]),
        },
    }


def _time_axis(table: pd.DataFrame) -> Spec:
    axis: Spec = {"grid": False, "tickCount": 6}
    if "date" not in table:
        days = {"field": "when", "type": "quantitative", "title": "Day"}
        return {**days, "scale": {"nice": False}, "axis": axis}
    is_long = (table["date"].max() - table["date"].min()).days > 250
    axis = {"title": None, "format": "%b %Y" if is_long else "%-d %b", **axis}
    return {"field": "when", "type": "temporal", "scale": {"type": "utc"}, "axis": axis}


def _drop_missing(field: str) -> Spec:
    return {"filter": f"isValid(datum.{field})"}


def _tooltip(field: str, title: str, number_format: str) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, "format": number_format}
