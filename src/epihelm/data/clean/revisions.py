"""How a count's recent dates were revised: its reporting triangle, from the vintages."""

import datetime as dt

import numpy as np
import pandas as pd

from epihelm.data.clean.vintages import Extract
from epihelm.data.options import NEW, TOTAL
from epihelm.data.series import Triangles

# Older dates say little of today's reporting.
_WINDOW = np.timedelta64(26 * 7, "D")


def reporting_triangles(
    extracts: list[Extract], kind: str | None, until: dt.date | None
) -> Triangles | None:
    """The triangles of one count, as known on `until`. None with fewer than two vintages."""
    if kind not in (NEW, TOTAL) or any(one.count.rows.as_of is None for one in extracts):
        return None
    own = _triangle(extracts, kind, until, all_regions=False)
    if len(own.columns) < 2:
        return None
    # Every region shares this one, and a backtest asks for it again at each date.
    kept, key = extracts[0].count.pooled_triangles, (until, kind, len(extracts))
    if key not in kept:
        kept[key] = _triangle(extracts, kind, until, all_regions=True)
    return Triangles(own, kept[key])


def _triangle(
    extracts: list[Extract], kind: str, until: dt.date | None, all_regions: bool
) -> pd.DataFrame:
    """Dates x vintages: the count, summed over its parts. NaN before a date's first report."""
    rows = pd.concat([_rows(extract, until, all_regions) for extract in extracts])
    if rows.empty:
        return pd.DataFrame()
    span, last = extracts[0].count.span, rows["as_of"].max()
    if span:
        last = pd.Timestamp(until or span.last)
    rows = rows[rows["date"] > last - _WINDOW].sort_values("as_of", kind="stable")
    rows["added"] = rows["value"] - rows.groupby(["part", "date"], observed=True)["value"].shift(
        fill_value=0
    )
    added = rows.groupby(["date", "as_of"])["added"].sum().unstack()
    if span and len(added):  # A day without a report was a day without cases.
        days = pd.date_range(added.index[0], last, unit="s")
        added = added.reindex(index=days[:: span.step], columns=days).fillna(0)
    known: pd.DataFrame = added.fillna(0).cumsum(axis=1).where(added.notna().cummax(axis=1))
    return known.diff() if kind == TOTAL else known


def _rows(extract: Extract, until: dt.date | None, all_regions: bool) -> pd.DataFrame:
    rows, values = extract.count.rows, extract.count.values.by_row()
    assert rows.as_of is not None
    parts = extract.sheet.areas.within(()) if all_regions else extract.parts
    is_kept = np.isin(rows.parts, list(parts)) & np.isfinite(values) & (rows.dates <= rows.as_of)
    if until:
        is_kept &= rows.as_of <= np.datetime64(until)
    labels = pd.Series({part: "\t".join(path) for part, path in parts.items()}, dtype="category")
    return pd.DataFrame(
        {
            "part": labels.reindex(rows.parts[is_kept]).array,
            "date": rows.dates[is_kept].astype("datetime64[s]"),
            "as_of": rows.as_of[is_kept].astype("datetime64[s]"),
            "value": values[is_kept],
        }
    )
