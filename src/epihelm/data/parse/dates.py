"""Parsing dates and weeks in their common formats. A timestamp's time and zone are ignored."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epihelm.data.notes import Guess
from epihelm.data.options import DAY_FIRST, ISO_WEEKS, MMWR_WEEKS, MONTH_FIRST
from epihelm.data.parse import weeks
from epihelm.data.parse.names import words
from epihelm.errors import InputError

Dates = NDArray[np.datetime64]

_TIME = r"(?:(?:T|,? )\d{1,2}[:.]\d\d.{0,30}|Z)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[日.]?{_TIME}")
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(\d\d)(\d\d)(?:\.0|T\d{4,6}Z?)?")
_YEAR_LAST = re.compile(rf"X?(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_TIME}")
_RANGE = re.compile(r" (?:to|bis|au|-|\u2013) |(?<=\d-\d\d-\d\d)/(?=\d{4}-)")
_MONTH = re.compile(r"((?:19|20)\d\d)([-/]|-?M|)(\d\d?)")
_YEAR_FIRST_SHORT = re.compile(r"\d\d-\d\d-\d\d")
_SERIAL = re.compile(r"([2-6]\d{4})(?:[.,]\d+)?")
_EPOCH = re.compile(r"(\d{9,10})(?:\d{3})?(?:\.0)?")
_MONTH_NAMES = (
    "jan january januar janvier janv enero ene gennaio gen janeiro januari",
    "feb february februar fevrier fevr febrero febbraio fevereiro fev februari",
    "mar march marz mars marzo marco maart mrz",
    "apr april avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "jun june juni juin junio giugno giu junho",
    "jul july juli juillet juil julio luglio lug julho",
    "aug august aout agosto ago augustus",
    "sep sept september septembre septiembre settembre set setembro",
    "oct october oktober okt octobre octubre ottobre ott outubro out",
    "nov november novembre noviembre novembro",
    "dec december dezember dez decembre diciembre dic dicembre dezembro",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}


def is_date(text: str) -> bool:
    """Whether the text is recognisable as a date without context. A bare number is not."""
    text = _RANGE.split(text)[-1]
    readings = (_parse(text, order, ISO_WEEKS, False) for order in (DAY_FIRST, MONTH_FIRST))
    return not re.fullmatch(r"[\d.,]{1,7}|\d{9,}(\.0)?", text) and any(readings)


def is_month(text: str) -> bool:
    """Whether the text is a month of a year, such as 2025-01 or January 2025."""
    return _parse_month(text, allow_compact=False) is not None


def is_serial(text: str) -> bool:
    """Whether the text could be a spreadsheet's serial date, in days since 1899-12-30."""
    return bool(_SERIAL.fullmatch(text))


def parse_dates(
    texts: Sequence[str],
    source: str,
    header: str = "",
    title: str = "",
    date_format: str | None = None,
    publisher_order: str | None = None,
    allow_week_start: bool = False,
    starts_weeks: bool | None = None,
) -> tuple[Dates, list[str]]:
    """Return each text's date or NaT, and notes on how the texts were read.

    A week or a month is dated by its last day. `publisher_order` is this layout's usual date
    format, which holds unless the dates rule it out. `allow_week_start` marks the dates as those of
    a series of counts. Their spacing may then settle the order of day and month, and a date that
    starts a week is moved to its end. `starts_weeks` says whether the dates do, if that is known.
    `source` names the table in error messages.
    """
    notes: list[str] = []
    system = weeks.week_system(header, date_format or publisher_order)
    # A publisher of ISO weeks marks them, and may write a month as 202501.
    weekly = weeks.is_week_header(header) or system == date_format or publisher_order == MMWR_WEEKS
    is_settled = system in (date_format, publisher_order)
    if system != date_format and (fitting := weeks.only_calendar_that_fits(texts, weekly)):
        system, is_settled = fitting, True
    publisher_order = publisher_order if publisher_order in (DAY_FIRST, MONTH_FIRST) else None
    if not weekly and (months := _parse_months(texts, header)):
        notes.append("The dates are read as months. Each is dated here by its last day.")
        return np.array(months, "datetime64[D]"), notes
    are_ranges = any(map(_RANGE.search, texts[:5]))
    texts = [_RANGE.split(text)[-1] for text in texts] if are_ranges else texts
    order = date_format
    if order not in (DAY_FIRST, MONTH_FIRST):
        texts = _with_centuries(texts, notes)
        order = _day_month_order(
            list(dict.fromkeys(texts)), publisher_order, source, notes, allow_week_start
        )
    parsed = [_parse(text, order, system, weekly) for text in texts]
    _refuse_half_swapped(texts, parsed, source)

    dates = np.array(parsed, "datetime64[D]")
    example = next((text for text, date in zip(texts, parsed, strict=True) if date), "")
    if week := weeks.numbered_week(example.rstrip("*†‡ "), weekly):
        notes.append(weeks.system_note(system, week, header, is_settled))
    elif allow_week_start and not are_ranges:
        distinct = sorted(set(filter(None, parsed)))
        dates += weeks.days_to_week_end(distinct, header, title, starts_weeks, notes)
    if is_serial(example):
        notes.append(
            f"Dates are read as spreadsheet serials: {example} is {_parse_serial(example)}."
        )
    return dates, notes


def _parse_months(texts: Sequence[str], header: str) -> list[dt.date | None]:
    """The last day of each text's month, or nothing if most texts are not months."""
    allow_compact = bool(re.search("(?i)month|period|monat|mois", header))
    if not any(_parse_month(text, allow_compact) for text in texts[:5]):
        return []
    months = [_parse_month(text, allow_compact) for text in texts]
    return months if 2 * sum(map(bool, months)) > len(texts) else []


def _parse_month(text: str, allow_compact: bool) -> dt.date | None:
    if (match := _MONTH.fullmatch(text)) and (match[2] or (allow_compact and len(text) == 6)):
        year, month = int(match[1]), int(match[3])
    elif len(text) < 20 and len(parts := sorted(words(text))) == 2 and parts[1] in _MONTHS:
        year, month = (
            int(parts[0]) if re.fullmatch(r"(19|20)\d\d", parts[0]) else 0,
            _MONTHS[parts[1]],
        )
    else:
        return None
    return (
        dt.date(year, month, calendar.monthrange(year, month)[1])
        if year and 1 <= month <= 12
        else None
    )


def _with_centuries(texts: Sequence[str], notes: list[str]) -> Sequence[str]:
    """Add the century to dates such as 21-03-01, if year first makes them consecutive."""
    short = [text for text in texts if _YEAR_FIRST_SHORT.fullmatch(text)]
    if not _is_regular([_parse(f"20{text}", DAY_FIRST, ISO_WEEKS, False) for text in short]):
        return texts
    text = (
        f"Dates such as {short[0]!r} are read year first, which makes them consecutive. If that is "
        f"wrong, give --date-format {DAY_FIRST} or --date-format {MONTH_FIRST}."
    )
    notes.append(Guess(text))
    return [f"20{text}" if _YEAR_FIRST_SHORT.fullmatch(text) else text for text in texts]


def _refuse_half_swapped(texts: Sequence[str], dates: list[dt.date | None], source: str) -> None:
    """Raise if a spreadsheet has swapped the day and month of some dates.

    A spreadsheet set to the other order converts the days up to the 12th, and leaves the rest as
    text.
    """
    converted = [not _YEAR_LAST.fullmatch(text) for text in texts]
    if all(converted) or not any(converted) or _is_regular(dates):
        return
    swapped = [
        date.replace(month=date.day, day=date.month)
        if was_converted and date and date.day <= 12
        else date
        for date, was_converted in zip(dates, converted, strict=True)
    ]
    if _is_regular(swapped):
        raise InputError(
            f"{source}: a spreadsheet seems to have swapped the day and month of the dates up to "
            "the 12th. Give epihelm the file as it was before the spreadsheet opened it."
        )


def _day_month_order(
    texts: list[str],
    publisher_order: str | None,
    source: str,
    notes: list[str],
    allow_week_start: bool,
) -> str:
    """Choose day first or month first.

    The order that gives valid dates wins, then the publisher's, then the one that gives a regular
    series.
    """
    texts = [text for text in texts if _YEAR_LAST.fullmatch(text)]
    readings = {
        order: [_parse(text, order, ISO_WEEKS, False) for text in texts]
        for order in (DAY_FIRST, MONTH_FIRST)
    }
    day_first, month_first = readings.values()
    rows = list(zip(texts, day_first, month_first, strict=True))
    only_day_first = [
        text for text, as_day_first, as_month_first in rows if as_day_first and not as_month_first
    ]
    only_month_first = [
        text for text, as_day_first, as_month_first in rows if as_month_first and not as_day_first
    ]
    if only_day_first and only_month_first:
        raise InputError(
            f"{source}: {only_day_first[0]!r} has the day first, and {only_month_first[0]!r} the "
            "month. Write all the dates one way, best as 2020-06-09."
        )
    if only_day_first or only_month_first or day_first == month_first:
        return MONTH_FIRST if only_month_first else DAY_FIRST
    if publisher_order:
        return publisher_order
    example = next(
        text for text, as_day_first, as_month_first in rows if as_day_first != as_month_first
    )
    regular = [
        order for order, dates in readings.items() if allow_week_start and _is_regular(dates)
    ]
    regular = regular or [
        order
        for order, dates in readings.items()
        if allow_week_start and len(texts) > 12 and {date.day for date in dates if date} == {1}
    ]
    if len(regular) != 1:
        raise InputError(
            f"{source}: it cannot be told whether {example!r} has the day or the month first. "
            f"Give --date-format {DAY_FIRST} or --date-format {MONTH_FIRST}."
        )
    (other,) = readings.keys() - regular
    text = (
        f"Dates such as {example!r} are read {regular[0].replace('-', ' ')}, because only that "
        f"makes them consecutive. If that is wrong, give --date-format {other}."
    )
    notes.append(Guess(text))
    return regular[0]


def _is_regular(dates: list[dt.date | None]) -> bool:
    """Whether no gap between the dates exceeds two weeks, and half or more are 1 or 7 days."""
    gaps = np.diff(sorted({date.toordinal() for date in dates if date}))
    return len(gaps) > 0 and gaps.max() <= 14 and 2 * np.isin(gaps, (1, 7)).sum() >= len(gaps)


def _parse(text: str, order: str, system: str, weekly: bool) -> dt.date | None:
    """One text's date, or None if it is invalid or outside the years 1800 to 2100."""
    try:
        date = (
            _parse_any_format(text.rstrip("*†‡ "), order, system, weekly)
            if len(text) < 60
            else None
        )
    except ValueError:
        return None
    return date if date and 1800 <= date.year <= 2100 else None


def _parse_any_format(text: str, order: str, system: str, weekly: bool) -> dt.date | None:
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return dt.date(*map(int, match.groups()))
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[2]) if order == DAY_FIRST else (match[2], match[1])
        return dt.date(_full_year(match[3]), int(month), int(day))
    if match := weeks.numbered_week(text, weekly):
        return weeks.day_of_week(system, match)
    if is_serial(text):
        return _parse_serial(text)
    if match := _EPOCH.fullmatch(text):
        return dt.date(1970, 1, 1) + dt.timedelta(seconds=int(match[1]))
    return _parse_with_month_name(text)


def _parse_serial(text: str) -> dt.date:
    return dt.date(1899, 12, 30) + dt.timedelta(int(text[:5]))


def _parse_with_month_name(text: str) -> dt.date | None:
    """Parse a date such as 14 March 2021, in any of the languages of `_MONTH_NAMES`."""
    parts = words(re.sub(r"\d\d?:\d\d(:\d\d)?( ?[-+]\d\d:?\d\d)?", " ", text))
    months = [_MONTHS[part] for part in parts if part in _MONTHS]
    numbers = [part for part in parts if part.isdigit()]
    # A weekday, "th", "of" and a time zone are allowed. A sentence is not.
    if not months or len(numbers) != 2 or len(parts) > 6 or any(len(part) > 10 for part in parts):
        return None
    if sum(len(part) > 4 and part not in _MONTHS and not part.endswith("day") for part in parts):
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return dt.date(_full_year(year), months[-1], int(day)) if len(year) in (2, 4) else None


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year > 68 else 2000)
