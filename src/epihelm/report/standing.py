"""Where a disease stands in its season: in words, as a chart, and as a row among the regions."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epihelm.forecasting.standing import TOTAL, Standing
from epihelm.report.charts import BLACK, BLUE, GREY, Figure, Spec, chart
from epihelm.report.format import about, long_date, short_date
from epihelm.scenario.diseases import DISEASES
from epihelm.signals import SIGNALS

PASSED = 0.9  # A peak is said to be behind with this probability.
# From pale to dark, so that they can be told apart without their colours.
_BAND_SHADES = ("#ffffff", "#fff6d9", "#fde3b4", "#f9c5a3", "#f2a59a", "#e68a8a")
_SPARK_WEEKS = 12
# A year's chart leaves out this many weeks at each end, unless today is near one.
_QUIET_WEEKS = 7


class DeskRow(NamedTuple):
    label: str
    title: str
    standing: Standing
    level: str | None
    has_own_warning: bool


def title_of(name: str) -> str:
    titles = {str(key): known.short_title for key, known in DISEASES.items()}
    return titles.get(name, "Total" if name == TOTAL else name)


def unit_of(standing: Standing) -> str:
    """As in "Admissions a week per 100,000"."""
    return SIGNALS[standing.signal].title + " per 100,000" * bool(standing.scale)


def rate_text(rate: float) -> str:
    return f"{rate:.1f}" if 1 <= rate < 100 else about(rate, 1 + (rate >= 0.1) + (rate >= 100))


def describe_peak(standing: Standing) -> str:
    """For a table. Empty without one."""
    if (peak := standing.peak) is None:
        return ""
    height, week = rate_text(peak.rate["median"]), short_date(peak.week["median"])
    height += f" ({peak.intensity})" * bool(peak.intensity)
    if peak.chance_passed >= PASSED:
        return f"{height}, passed on {week}"
    lower, upper = (rate_text(peak.rate[end]) for end in ("lower", "upper"))
    if peak.week["median"] <= standing.week_end:
        return f"{height}, perhaps passed; could reach {upper}"
    return f"{height}, around {week}; {lower} to {upper}"


def sparkline(values: "pd.Series[float]") -> str:
    """The points of an SVG polyline, 100 wide and 20 high."""
    heights = 20 - 20 * values.to_numpy() / (np.nan_to_num(values.max()) or 1)
    points = zip(np.linspace(0, 100, len(heights)), heights, strict=True)
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in points if np.isfinite(y))


def recent_line(standing: Standing) -> str:
    weeks = standing.weeks.set_index("date")["median"]
    return sparkline(weeks[: str(standing.week_end)].tail(_SPARK_WEEKS))


def standing_record(standing: Standing) -> dict[str, Any]:
    record = asdict(replace(standing, weeks=pd.DataFrame()))
    return {key: value for key, value in record.items() if key != "weeks"}


def season_figures(standings: Mapping[str, Standing]) -> list[Figure]:
    """The first is the tallest."""
    return [
        Figure(
            title_of(name),
            f"{unit_of(one)}. Black is this season, to {long_date(one.week_end)}, and grey is any "
            "earlier one. Blue is the forecast, with 90% of what may happen. The diamond is the "
            "expected peak: it is above the dashed line, as its week is unsure.",
            _season_chart(one, is_main=not index),
        )
        for index, (name, one) in enumerate(standings.items())
    ]


def _season_chart(standing: Standing, is_main: bool) -> Spec:
    table, today = _weeks_to_draw(standing), pd.Timestamp(standing.week_end)
    seasons, cuts, peak = list(standing.earlier_peaks), standing.cut_points, standing.peak
    is_ahead = peak is not None and peak.week["median"] > standing.week_end
    tallest = max(table[["reported", "median", *seasons]].max().max(), 1e-3)
    tallest = max(
        tallest, peak.rate["median"] if peak and is_ahead else 0, *list(cuts.values())[1:2]
    )
    top = float(1.15 * max(tallest, min(np.nan_to_num(table["upper"].max()), 1.5 * tallest)))
    dates = {"field": "date", "type": "temporal", "scale": {"type": "utc"}}
    months = {"title": None, "grid": False, "format": "%b", "tickCount": 8 if is_main else 4}
    x = dates | {"axis": months}
    y = {
        "type": "quantitative",
        "scale": {"domain": [0, top], "nice": False},
        "axis": {"title": None, "tickCount": 4, "format": ",~r", "grid": False},
    }

    def line(field: str, **style: Any) -> Spec:
        return {
            "transform": [{"filter": f"isValid(datum['{field}'])"}],
            "mark": {"type": "line", "clip": True, **style},
            "encoding": {"x": x, "y": y | {"field": field}},
        }

    def marks(rows: list[Spec], mark: Spec, **encoding: Spec) -> Spec:
        return {"data": {"values": rows}, "mark": mark, "encoding": encoding}

    starts = [(name, start) for name, start in cuts.items() if start < top]
    ends = [*(start for _, start in starts[1:]), top]
    shades = np.linspace(0, max(len(cuts) - 1, 3), len(cuts)).astype(int).clip(max=5)
    bands: list[Spec] = [
        {"band": name, "start": start, "end": end, "shade": _BAND_SHADES[shade]}
        for (name, start), end, shade in zip(starts, ends, shades, strict=False)
    ]
    small = {"type": "text", "fontSize": 11 if is_main else 10, "color": GREY}
    highest = {
        one: table.iloc[int(table[one].argmax())] for one in seasons if table[one].notna().any()
    }
    # The worst is named, and the latest too where there is room.
    worst = sorted(highest, key=lambda one: highest[one][one])[-1:]
    tops = [
        {"date": f"{row['date']:%Y-%m-%d}", "at": round(row[one], 4), "season": one}
        for one, row in highest.items()
        if one in worst
        or (is_main and one == seasons[-1] and row[one] < highest[worst[0]][worst[0]] - top / 8)
    ]
    fan = line("lower", type="area", color=BLUE, opacity=0.2)
    fan["encoding"]["y2"] = {"field": "upper"}
    titles = {"date": "Week to", "reported": "Reported", "median": "Forecast"}
    titles |= {"lower": "5%", "upper": "95%"} | {one: one for one in seasons}
    tooltips = [{"field": field, "title": title} for field, title in titles.items()]
    layers = [
        marks(
            bands,
            {"type": "rect"},
            y=y | {"field": "start"},
            y2={"field": "end"},
            color={"field": "shade", "scale": None},
        ),
        *(line(one, color="#8a8a8a", strokeWidth=1) for one in seasons),
        fan,
        line("median", color=BLUE, strokeDash=[5, 3], strokeWidth=2),
        line("reported", color=BLACK, strokeWidth=2.5),
        marks(
            [one for one in bands if one["end"] - one["start"] > top / 12],
            small | {"align": "left", "baseline": "top", "dx": 3, "dy": 2},
            x={"value": 0},
            y=y | {"field": "end"},
            text={"field": "band"},
        ),
        marks(tops, small | {"dy": -6}, x=x, y=y | {"field": "at"}, text={"field": "season"}),
        {
            "mark": {"type": "rule", "strokeWidth": 8, "opacity": 0},
            "encoding": {"x": x, "tooltip": tooltips},
        },
    ]
    if peak and is_ahead and pd.Timestamp(peak.week["median"]) <= table["date"].max():
        spot = [{"date": str(peak.week["median"]), "at": round(peak.rate["median"], 4)}]
        diamond = {"type": "point", "shape": "diamond", "filled": True, "color": BLUE, "size": 70}
        layers.insert(-1, marks(spot, diamond | {"opacity": 1}, x=x, y=y | {"field": "at"}))
    layers = [layer for layer in layers if layer.get("data") != {"values": []}]
    aid = np.flatnonzero(table["date"] == today).tolist(), ["median", "lower", "upper"]
    data = table.assign(date=table["date"].dt.strftime("%Y-%m-%d")).round(3)
    return chart(data, layers, 125 if is_main else 80, titles, aid)


def _weeks_to_draw(standing: Standing) -> pd.DataFrame:
    """The forecast opens from the latest week, so that the two lines meet."""
    table, today = standing.weeks.copy(), pd.Timestamp(standing.week_end)
    table.loc[table["date"] < today, ["median", "lower", "upper"]] = np.nan
    margin, first = dt.timedelta(weeks=_QUIET_WEEKS), table["date"].iloc[0]
    last = max(first + dt.timedelta(weeks=52) - margin, today + margin)
    return table[table["date"].between(min(first + margin, today - margin), last)].reset_index(
        drop=True
    )
