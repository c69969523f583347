"""Parsing numbered weeks, and dates that stand for weeks. A week is dated by its last day."""

import datetime as dt
import re
from collections.abc import Sequence

from epihelm.data.options import ISO_WEEKS, MMWR_WEEKS
from epihelm.data.parse.names import header_key, words

_MARKED_WEEK = re.compile(
    r"(\d{4})[-/ ]?(?:W|EW|KW|SunW|week) ?(\d\d?)(?:-([1-7]))?", re.IGNORECASE
)
_BARE_WEEK = re.compile(r"((?:19|20)\d\d)[-/ ]?(\d\d?)(?:\.0)?")
_WEEK_HEADER = re.compile(r"week(?!day)|woche(?!ntag)|semana|semaine|^(kw|mw|wc)$")
_WEEK_START_HEADER = re.compile(r"start|begin|commenc|from$|^from|weekof$|semainedu|^wc$")
_WEEK_START_TITLE = re.compile(r"(?i)weeks? (start|begin|commenc)|w/c")
_SYSTEM_DESCRIPTIONS = {
    ISO_WEEKS: "ISO weeks, ending on Sunday",
    MMWR_WEEKS: "MMWR weeks, ending on Saturday",
}
_CALENDARS = {ISO_WEEKS: "iso", MMWR_WEEKS: "cdc"}


def is_week_header(header: str) -> bool:
    return bool(_WEEK_HEADER.search(header_key(header)))


def are_weeks(texts: Sequence[str], header: str) -> bool:
    """Whether a column holds weeks, by its header or by texts such as 2021-W10."""
    return is_week_header(header) or any(map(_MARKED_WEEK.fullmatch, texts[:5]))


def week_system(header: str, date_format: str | None) -> str:
    """ISO or MMWR weeks: as the user chose, or else as the header suggests."""
    if date_format in _SYSTEM_DESCRIPTIONS:
        return date_format
    return MMWR_WEEKS if re.search("mmwr|epi|cdc", header_key(header)) else ISO_WEEKS


def calendar_that_fits(system: str, texts: Sequence[str], allow_bare: bool) -> str:
    """`system`, unless the texts have a week 53 that only the other calendar has."""
    from epiweeks import Year

    matches = (numbered_week(text, allow_bare) for text in texts if text.endswith("53"))
    years = [int(match[1]) for match in matches if match and match[2] == "53"]
    for candidate in (system, *_CALENDARS):
        if all(Year(year, _CALENDARS[candidate]).totalweeks() == 53 for year in years):
            return candidate
    return system


def are_first_days(dates: Sequence[dt.date], numbers: Sequence[int], header: str) -> bool:
    """Whether dates start the weeks whose numbers stand beside them, under `header`."""
    from epiweeks import Week

    def are_numbered_by(calendar: str) -> bool:
        pairs = zip(dates, numbers, strict=True)
        return all(Week.fromdate(date, calendar).week == number for date, number in pairs)

    if {date.weekday() for date in dates} == {0}:
        return are_numbered_by("iso") or are_numbered_by("cdc")
    # A Sunday ends an ISO week and starts an MMWR one, and in some years their numbers agree.
    may_be_iso = are_numbered_by("iso") and week_system(header, None) == ISO_WEEKS
    return {date.weekday() for date in dates} == {6} and are_numbered_by("cdc") and not may_be_iso


def system_note(system: str) -> str:
    other = MMWR_WEEKS if system == ISO_WEEKS else ISO_WEEKS
    return f"Weeks are read as {_SYSTEM_DESCRIPTIONS[system]}. If not, give --date-format {other}."


def numbered_week(text: str, allow_bare: bool) -> re.Match[str] | None:
    """Match a year and week such as 2021-W10, or 202110 too if `allow_bare`."""
    return _MARKED_WEEK.fullmatch(text) or (_BARE_WEEK.fullmatch(text) if allow_bare else None)


def day_of_week(system: str, week: re.Match[str]) -> dt.date:
    """The last day of a matched week, or the day that it names, as in 2021-W10-3."""
    from epiweeks import Week

    system = MMWR_WEEKS if "sunw" in week[0].lower() else system  # as DHIS2 writes them
    calendar_week = Week(int(week[1]), int(week[2]), _CALENDARS[system])
    weekday = week[3] if week.lastindex == 3 else 7
    return calendar_week.startdate() + dt.timedelta(int(weekday) - 1)


def days_to_week_end(
    dates: Sequence[dt.date], header: str, title: str, starts_weeks: bool | None, notes: list[str]
) -> int:
    """The days to add to reach each week's end: 6 if the dates start weeks, otherwise 0.

    `starts_weeks` is what the publisher or the weeks' numbers say, or None if neither tells.
    """
    a_week_apart = len(dates) > 1 and len({date.weekday() for date in dates}) == 1
    if not (a_week_apart or (is_week_header(header) and len(dates) == 1)):
        return 0
    if {"end", "ending", "ended"} & set(words(header)) or "weekend" in header_key(header):
        return 0
    is_said = _WEEK_START_HEADER.search(header_key(header)) or _WEEK_START_TITLE.search(title)
    if is_said or (starts_weeks and dates[0].weekday() in (0, 6)):
        notes.append("The dates are each week's first day. Weeks are dated here by their last.")
        return 6
    if starts_weeks is None and (is_week_header(header) or dates[0].weekday() in (0, 6)):
        notes.append(
            "Each date is taken as the last day of its week. If it is the first, name the column "
            "'week starting', or say so in a title."
        )
    return 0
