"""Summing a region's places and groups without counting anyone twice.

Rows can overlap in two ways: a total may stand beside its parts, and an age band may lie inside
another.
"""

import datetime as dt
from collections.abc import Mapping
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd

from epihelm.data.notes import Guess, Note, dated
from epihelm.data.options import flag_text
from epihelm.data.parse.age_bands import nested_bands, overlapping_bands, parse_age_band
from epihelm.data.parse.names import means_total, name_key
from epihelm.data.regions.areas import BLANK, AreaPath
from epihelm.data.regions.synonyms import state_synonyms
from epihelm.data.schema.sheet import Sheet, Span
from epihelm.data.schema.vocabulary import is_area_kind, is_site
from epihelm.errors import InputError, quoted_list
from epihelm.runtime.arrays import Mask
from epihelm.signals import WEEK

# A part with no value for longer than this at the end of the data has stopped reporting.
_MAX_REPORTING_GAP = pd.Timedelta(days=14)
# In a table that leaves zeros out, such a gap is zeros only after a count of at most this.
_MAX_COUNT_BEFORE_ZEROS = 20
_MAX_LABELS_COMBINED = 12
_MIN_RESTARTED = 50
# A part without a row may have had no events, unless it had this many in the reports beside it.
MIN_UNLIKE_ZERO = 5
# A part's first total is a history if it is worth this many of its next reports.
_MIN_REPORTS_IN_HISTORY = 3

# The tables here are dates x parts. NaN is a value that is not known, and ABSENT a missing row.
ABSENT = -np.inf


def format_parts(parts: "pd.Index[str] | list[str]") -> str:
    return quoted_list((part.replace("\t", ", ") for part in parts), 4)


def sum_present(table: pd.DataFrame) -> "pd.Series[float]":
    """Sum the parts that have a value on each date. NaN if none has."""
    return table.mask(table == ABSENT).sum(axis=1, min_count=1)


def side_by_side(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The parts of several regions in one table, each under its region's name."""
    dates = reduce(pd.Index.union, (table.index for table in tables.values()))
    named = (
        table.reindex(dates, fill_value=ABSENT).rename(
            columns={part: f"{name}\t{part}".rstrip("\t") for part in table.columns}
        )
        for name, table in tables.items()
    )
    return pd.concat(named, axis=1)


def sum_events(
    table: pd.DataFrame, span: Span, until: dt.date | None, notes: list[Note]
) -> "pd.Series[float]":
    """Sum a list of events over the parts. A date without a row is 0, to its end or to `until`."""
    file_end = pd.Timestamp(span.last)
    end = pd.Timestamp(until) if until and (span.step == 1 or until < file_end.date()) else file_end
    dates = pd.date_range(pd.Timestamp(span.first), end, freq=f"{span.step}D", unit="s")
    counts = sum_present(table).reindex(dates)
    is_zero = counts.isna()
    if not span.is_certain:
        # Rows that stop for long beside large counts are more likely missing than zeros.
        run_days = span.step * is_zero.groupby((~is_zero).cumsum()).transform("sum")
        beside = counts.ffill().fillna(counts.bfill())
        is_zero &= (run_days <= _MAX_REPORTING_GAP.days) | ~(beside > _MAX_COUNT_BEFORE_ZEROS)
        if is_zero.any():
            text = "The data never give a 0, so a date without a row is read as 0."
            notes.append(Note(None, Guess(f"{text} If they are unknown, give them blank rows.")))
    if end > file_end and is_zero.iloc[-1]:
        text = (
            f"The file ends here. The {(end - file_end).days} days from then to --until are read "
            "as having no events. If the file is not up to date, leave --until out."
        )
        notes.append(dated(file_end, Guess(text)))
    counts = counts.mask(is_zero, 0)
    return counts if span.is_certain else counts.dropna()


def may_overlap(sums: "pd.Series[float]") -> bool:
    """Whether, of some labels' sums in falling order, the first could be a total of others."""
    others = sums.iloc[1:_MAX_LABELS_COMBINED].tolist()
    subsets = (
        subset for size in range(2, len(others) + 1) for subset in combinations(others, size)
    )
    is_a_sum = any(abs(sum(subset) - sums.iloc[0]) <= 0.01 * sums.iloc[0] for subset in subsets)
    return is_a_sum or any(means_total(label) or "+" in label for label in sums.index)


def sum_reported(table: pd.DataFrame, is_missing: Mask, notes: list[Note]) -> "pd.Series[float]":
    """Sum the parts that are not missing, among which no row is 0. NaN if none has a value."""
    if ((table == ABSENT) & ~is_missing).any(axis=None):
        text = "A place or group with few events, and no row on a date, has none that day."
        notes.append(Note(None, Guess(f"{text} If it is unknown, give it a blank row.")))
    return sum_present(table)


def without_restarts(
    table: pd.DataFrame, is_stated: bool, role: str, notes: list[Note]
) -> pd.DataFrame:
    """Carry on the parts' totals where they start again.

    A fall by half is that in January, or if their header says so. At other times it must be a fall
    to almost nothing, which no later report undoes.
    """
    values = table.to_numpy(copy=True)
    rows = np.flatnonzero((values >= 0).any(axis=1))
    known = np.where(values >= 0, values, np.nan)[rows]
    last_known = pd.DataFrame(known).ffill().to_numpy()
    # Only the parts that report on a date can show that the totals have fallen by then.
    is_compared = ~np.isnan(known[1:] + last_known[:-1])
    sums = known[1:].sum(axis=1, where=is_compared)
    sums_before = last_known[:-1].sum(axis=1, where=is_compared)
    for step in np.flatnonzero(sums < sums_before).tolist():
        previous, date = table.index[rows[step : step + 2]]
        stays_low = sums[step] < sums_before[step] / 2
        stays_low &= np.nansum(known[step + 2 : step + 3]) < np.nansum(last_known[step])
        is_new_year = previous.year < date.year or date.day_of_year <= 2 * WEEK
        is_undone = (sums - sums_before)[step:].max() > sums_before[step] / 2
        is_afresh = sums[step] < sums_before[step] / 5 and not is_undone and step + 2 < len(rows)
        # A handful of cases can be struck out or moved elsewhere in one correction.
        is_afresh &= sums_before[step] >= _MIN_RESTARTED or date - previous > _MAX_REPORTING_GAP
        may_restart = is_stated or is_new_year or is_afresh
        if (stays_low and may_restart) or (is_stated and date.day_of_year <= WEEK):
            first_after = pd.DataFrame(known[step + 1 :]).bfill().to_numpy()[0]
            # A part that is past its old total may have carried on, as a first outbreak can.
            has_restarted = (first_after < last_known[step]) | is_stated
            carried = np.nan_to_num(last_known[step] * has_restarted)
            later = values[rows[step + 1] :]
            later += np.where(later >= 0, carried, 0)
            text = f"The total of {role} starts again from 0."
            notes.append(dated(date, text if is_stated else Guess(text), f"restart of {role}"))
        elif stays_low:
            text = (
                f"The total of {role} falls by over half, which is taken as a correction. If it "
                "starts again, put 'season to date' in its header."
            )
            notes.append(dated(date, Guess(text), f"halving of {role}"))
    return pd.DataFrame(values, table.index, table.columns)


def sum_totals(
    table: pd.DataFrame, role: str, notes: list[Note]
) -> tuple["pd.Series[float]", pd.DataFrame]:
    """The sum of running totals, and each part's increments, NaN before it joins or once it leaves.

    A part is 0 before its first row, unless it joins with a history of its own. It keeps its last
    value once it stops reporting. A gap in between makes the sum unknown, not smaller.
    """
    table = without_replaced_parts(table, notes)
    values = table.mask(table == ABSENT)
    not_begun = values.ffill().isna() & (table == ABSENT)
    increments = values.mask(not_begun, 0).ffill().diff().fillna(0)
    for part in values.columns[not_begun.iloc[0] & values.notna().any()]:
        first = values[part].dropna().index[0]
        total, usual = values[part][first], increments[part][first:].iloc[1 : 1 + WEEK].mean()
        is_added = increments.loc[first].sum() >= total  # and not moved from other parts
        if is_added and total >= max(_MIN_RESTARTED, _MIN_REPORTS_IN_HISTORY * usual):
            values.loc[:first, part], increments.loc[:first, part] = total, np.nan
    values = values.mask(not_begun & values.isna(), 0)
    for part in values.columns[values.iloc[-1].isna()]:
        last = values[part].last_valid_index()
        if isinstance(last, pd.Timestamp) and values.index[-1] - last > _MAX_REPORTING_GAP:
            values.loc[last:, part] = values[part][last]
            if increments[part][:last].tail(WEEK).mean() >= MIN_UNLIKE_ZERO:
                increments.loc[increments.index > last, part] = np.nan
            text = (
                f"The {role} of {format_parts([part])} end here. Their last value stays in the sum."
            )
            notes.append(dated(last, Guess(text), f"ended {role}"))
    return values.sum(axis=1, skipna=False), increments


def without_replaced_parts(table: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Where parts end and others carry on their value, as on a renaming, each is 0 meanwhile."""
    values = table.to_numpy(copy=True)
    has_row = values != ABSENT
    first, last = has_row.argmax(axis=0), len(values) - 1 - has_row[::-1].argmax(axis=0)
    for row in np.intersect1d(first, last + 1).tolist():
        ended, begun = last == row - 1, first == row
        before, after = np.nansum(values[row - 1, ended]), np.nansum(values[row, begun])
        if 0.8 * before <= after <= 1.5 * before + 10:
            values[row:, ended] = values[:row, begun] = 0
            text = (
                f"The rows for {format_parts(table.columns[begun])} take over from those for "
                f"{format_parts(table.columns[ended])}."
            )
            notes.append(dated(table.index[row], Guess(text), "replaced parts"))
    return pd.DataFrame(values, table.index, table.columns)


def without_double_counting(
    table: pd.DataFrame, sheet: Sheet, region: AreaPath, notes: list[Note], is_additive: bool = True
) -> pd.DataFrame:
    """Drop the parts whose people are already counted in other parts."""
    if len(table.columns) <= 1:
        return table
    paths = _without_nested_groups(
        _totals_by_label([tuple(part.split("\t")) for part in table.columns]), sheet
    )
    kept = _total_by_values(table[["\t".join(path) for path in paths]], region, notes)
    if dropped := [part for part in table.columns if part not in kept.columns]:
        names = format_parts(dropped)
        text = f"The rows for {names} are already counted in others, and are not added."
        notes.append(Note(None, text if len(kept.columns) == len(paths) else Guess(text)))
    if dropped and len(kept.columns) == 1 and is_additive:
        # Before a total's first row and after its last, its parts stand in for it.
        has_row = kept.iloc[:, 0] != ABSENT
        outside = ~has_row.cummax() | ~has_row[::-1].cummax()[::-1]
        if outside.any():
            parts = without_double_counting(table.loc[outside, dropped], sheet, region, [])
            kept = kept.copy()
            kept.loc[outside, kept.columns[0]] = sum_present(parts)
    return kept


def _totals_by_label(paths: list[AreaPath]) -> list[AreaPath]:
    """Replace parts by the row that is labelled as their total, where there is one."""
    for level in range(len(paths[0])):
        # A subtotal replaces only the parts that share its wider labels.
        totals = [path for path in paths if means_total(path[level])]
        totalled = {path[:level] for path in totals}
        paths = [path for path in paths if path[:level] not in totalled] + totals
    return paths


def _without_nested_groups(paths: list[AreaPath], sheet: Sheet) -> list[AreaPath]:
    """Drop age bands that lie inside others. Raises if groups overlap in any other way."""
    groups = sheet.used.get("groups", [])
    for level, header in enumerate(groups, -len(groups)):
        labels = {path[level] for path in paths}
        if is_area_kind(header) and len(labels) > 1:
            raise InputError(
                f"{sheet.name}: the rows here are of the kinds {quoted_list(sorted(labels))}, "
                "which would count people twice. Choose one with "
                f"{flag_text('--where', header, min(labels))}."
            )
        if is_site(header):
            continue
        # A band of all ages also holds those whose age is unknown.
        labels = {label for label in labels if parse_age_band(label) == (0, np.inf)} or labels
        labels -= nested_bands(labels)
        if crossing := overlapping_bands(labels):
            raise InputError(
                f"{sheet.name}: {crossing[0]!r} and {crossing[1]!r} under {header!r} overlap, so "
                "they cannot be added up. Keep one set of bands."
            )
        paths = [path for path in paths if path[level] in labels]
    return paths


def _total_by_values(table: pd.DataFrame, region: AreaPath, notes: list[Note]) -> pd.DataFrame:
    """Keep only the largest part, if its values show that it is the total of the others.

    It must equal their sum to within 1%, or else be at least that large and be blank or named as
    the region.
    """
    values = table.mask(table == ABSENT).fillna(0)
    largest = str(values.sum().idxmax())
    largest_values = values[largest][values[largest] > 0]
    others = values.sum(axis=1)[largest_values.index] - largest_values
    # Two complete breakdowns beside their total, as by origin and by vaccination, come to twice it.
    if largest_values.nunique() >= 5 and (others == 2 * largest_values).all():
        return table[[largest]]
    if (
        len(table.columns) < 3
        or len(largest_values) < 3
        or (largest_values >= 0.99 * others).mean() < 0.9
    ):
        return table
    names = {name_key(BLANK), *map(name_key, region)}
    names |= {synonym for name in names for synonym in state_synonyms(name)}
    if name_key(largest.split("\t")[0]) in names:
        return table[[largest]]
    if ((table != ABSENT).sum(axis=1) < 3).all():  # Two places can be alike.
        return table
    if (largest_values <= 1.01 * others).mean() >= 0.9:
        return table[[largest]]
    if (largest_values <= 1.25 * others).mean() >= 0.9:
        text = (
            f"The rows for {format_parts([largest])} are about the sum of all the others, and are "
            "added to them. If they are the total, name them 'Total'."
        )
        notes.append(Note(None, Guess(text)))
    return table
