"""How a count's recent dates were revised: its reporting triangle, from the vintages."""

import datetime as dt

import numpy as np
import pandas as pd

from epihelm.data.clean.vintages import Extract
from epihelm.data.options import NEW, TOTAL
from epihelm.data.parse.dates import Dates
from epihelm.data.regions.areas import AreaPath
from epihelm.data.series import Triangles
from epihelm.runtime.arrays import Floats, Integers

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


def first_revisions(extracts: list[Extract], until: dt.date | None) -> Floats:
    """For each recent date of an index: the log of its latest level over its first report."""
    if any(one.count.rows.as_of is None or len(one.parts) > 1 for one in extracts):
        return np.empty(0)
    known = _triangle(extracts, NEW, until, all_regions=False)
    if len(known.columns) < 2:
        return np.empty(0)
    # The first vintage holds old dates that were revised before, and the last has had no time.
    known = known[known.iloc[:, 0].isna() & known.iloc[:, -2].notna()]
    first, latest = known.bfill(axis=1).iloc[:, 0], known.iloc[:, -1]
    ratios = (latest / first)[(first > 0) & (latest > 0)]
    return np.asarray(np.log(ratios), np.float64)


def _triangle(
    extracts: list[Extract], kind: str, until: dt.date | None, all_regions: bool
) -> pd.DataFrame:
    """Dates x vintages: the count, summed over its parts. NaN before a date's first report."""
    labels: dict[AreaPath, int] = {}
    # The regions that are added up share their sheets, and each row is pooled once.
    extracts = list({id(one.count): one for one in extracts}.values()) if all_regions else extracts
    by_extract = (_rows(extract, until, all_regions, labels) for extract in extracts)
    parts, dates, as_of, values = map(np.concatenate, zip(*by_extract, strict=True))
    if not len(values):
        return pd.DataFrame()
    span = extracts[0].count.span
    last = as_of.max()
    if span:
        last = np.datetime64(until) if until else span.last
    recent = np.flatnonzero(dates > last - _WINDOW)
    order = recent[np.lexsort((as_of[recent], dates[recent], parts[recent]))]
    parts, dates, as_of, values = parts[order], dates[order], as_of[order], values[order]
    is_revision = (parts[1:] == parts[:-1]) & (dates[1:] == dates[:-1])
    values[1:] -= np.where(is_revision, values[:-1], 0)

    (days, row), (vintages, column) = (
        np.unique(axis, return_inverse=True) for axis in (dates, as_of)
    )
    added, is_reported = np.zeros((2, len(days), len(vintages)))
    np.add.at(added, (row, column), values)
    is_reported[row, column] = 1
    if span and len(days):  # A day without a report was a day without cases.
        every_day = pd.date_range(days[0], last, unit="s")
        table = pd.DataFrame(added, days, vintages)
        table = table.reindex(every_day[:: span.step], columns=every_day, fill_value=0)
        known = table.cumsum(axis=1)
    else:
        totals = np.where(is_reported.cumsum(axis=1) > 0, added.cumsum(axis=1), np.nan)
        known = pd.DataFrame(totals, days, vintages)
    known = known.rename_axis(index="date", columns="as_of")
    return known.diff() if kind == TOTAL else known


def _rows(
    extract: Extract, until: dt.date | None, all_regions: bool, labels: dict[AreaPath, int]
) -> tuple[Integers, Dates, Dates, Floats]:
    """Each value with its part, date and vintage. `labels` numbers the parts of all extracts."""
    rows, values = extract.count.rows, extract.count.values
    assert rows.as_of is not None
    parts = extract.sheet.areas.within(()) if all_regions else extract.parts
    member = "" if all_regions else extract.member
    kept = np.flatnonzero(np.isin(rows.parts, list(parts)))
    dates, as_of, numbers = rows.dates[kept], rows.as_of[kept], values.take(kept).by_row()
    is_known = np.isfinite(numbers) & (dates <= as_of)
    if until:
        is_known &= as_of <= np.datetime64(until)
    numbering = np.zeros(max(parts, default=0) + 1, np.int64)
    numbering[list(parts)] = [
        labels.setdefault((member, *path), len(labels)) for path in parts.values()
    ]
    return (
        numbering[rows.parts[kept[is_known]]],
        dates[is_known].astype("datetime64[s]"),
        as_of[is_known].astype("datetime64[s]"),
        numbers[is_known],
    )
