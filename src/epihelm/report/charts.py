"""The charts, as Vega-Lite specifications."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import altair as alt
import pandas as pd

Spec = dict[str, Any]

_GREY = "#555555"
# A band many times the height of the curves would flatten them.
_MOST_HEADROOM = 3


class Line(NamedTuple):
    """A column to draw, and its look. The dashes tell lines apart without their colours."""

    column: str
    label: str
    colour: str
    dashes: tuple[int, int] = (1, 0)
    may_run_off: bool = False  # like the band, it does not set the height of the chart


@dataclass(frozen=True)
class Timeline:
    """Charts of tables with a row a day, against their dates if they have them."""

    marker: Any = None  # where the training data end

    def curves(
        self, table: pd.DataFrame, title: str, lines: list[Line], band: str | None
    ) -> tuple[Spec, bool]:
        """Lines, and a band of this colour from `lower` to `upper`. Also whether it is cut off."""
        lines = [line for line in lines if table[line.column].notna().any()]
        heights = table.max(numeric_only=True)
        ceiling = _MOST_HEADROOM * max(
            1, *(heights[line.column] for line in lines if not line.may_run_off)
        )
        cut = bool(band and heights["upper"] > ceiling)
        scale = alt.Scale(domain=[0, ceiling]) if cut else alt.Scale(zero=True)
        axis = alt.Axis(title=title, format=",~r", tickCount=5)

        base = alt.Chart().encode(x=self._x(table))
        labels = [line.label for line in lines]
        legend = alt.Legend(title=None, orient="top", symbolType="stroke", symbolSize=400,
                            symbolStrokeWidth=2, columns=2, labelLimit=200)  # fmt: skip
        drawn = (
            base.transform_fold([*labels], as_=["line", "people"])
            .mark_line(clip=True, strokeWidth=2)
            .encode(
                y=alt.Y("people:Q", scale=scale, axis=axis),
                color=alt.Color("line:N", legend=legend).scale(
                    domain=labels, range=[line.colour for line in lines]
                ),
                strokeDash=alt.StrokeDash("line:N", legend=legend).scale(
                    domain=labels, range=[list(line.dashes) for line in lines]
                ),
            )
        )
        layers, columns = [drawn], {line.column: line.label for line in lines}
        if band:
            area = base.mark_area(clip=True, opacity=0.2, color=band)
            layers.insert(0, area.encode(y=alt.Y("lower:Q", axis=axis), y2="upper:Q"))
            columns |= {"lower": "lower", "upper": "upper"}
        tips = [alt.Tooltip(f"{label}:Q", format=",.0f") for label in columns.values()]
        return self._finish(table, columns, layers, tips, height=250), cut

    def levels(self, table: pd.DataFrame, names: list[str]) -> Spec:
        """The level that most paths are at."""
        order = alt.Scale(domain=names[::-1], type="point", padding=0.4)
        steps = (
            alt.Chart()
            .mark_line(interpolate="step-before", strokeWidth=3, color="#0072b2")
            .encode(x=self._x(table), y=alt.Y("level:N", scale=order).axis(title=None, grid=True))
        )
        shares = {f"share_{name}": f"Paths at {name}" for name in names}
        tips = [alt.Tooltip(f"{label}:Q", format=".0%") for label in shares.values()]
        return self._finish(table, {"level": "level", **shares}, [steps], tips, 40 * len(names))

    def _x(self, table: pd.DataFrame) -> alt.X:
        if "date" not in table:
            return alt.X("when:Q", title="Day").scale(nice=False).axis(grid=False, tickCount=6)
        axis = alt.Axis(title=None, format="%-d %b", grid=False, tickCount=6)
        return alt.X("when:T", scale=alt.Scale(type="utc"), axis=axis)

    def _finish(
        self,
        table: pd.DataFrame,
        columns: dict[str, str],
        layers: list[Any],
        tips: list[alt.Tooltip],
        height: int,
    ) -> Spec:
        data = table[list(columns)].rename(columns=columns).round(2)
        when = table["date"].dt.strftime("%Y-%m-%d") if "date" in table else table["day"]
        data["when"] = data["Day"] = when
        base = alt.Chart().encode(x=self._x(table))
        if self.marker is not None:
            end = base.transform_filter(alt.datum.Day == str(self.marker))
            label = end.mark_text(text="End of training", color=_GREY)
            layers += [end.mark_rule(strokeDash=[4, 3], color=_GREY), label.encode(y=alt.value(-8))]
        layers.append(base.mark_rule(strokeWidth=8, opacity=0).encode(tooltip=["Day:N", *tips]))
        chart = alt.layer(*layers, data=alt.NamedData("days")).properties(
            width="container", height=height
        )
        chart = chart.configure_view(stroke=None).configure_axis(labelFontSize=12, titleFontSize=12)
        spec: Spec = chart.configure_legend(labelFontSize=12).to_dict(validate=False)
        return {**spec, "datasets": {"days": json.loads(data.to_json(orient="records"))}}
