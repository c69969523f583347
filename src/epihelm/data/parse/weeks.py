"""Parsing numbered weeks, and dates that stand for weeks. A week is dated by its last day."""

import datetime as dt
import re
from collections.abc import Sequence

from epihelm.data.notes import Guess
from epihelm.data.options import ISO_WEEKS, MMWR_WEEKS, WEEK_ENDING, WEEK_STARTING, flag_text
from epihelm.data.parse.names import header_key, words
from epihelm.signals import WEEK

# DHIS2 marks a week that starts on another day than Monday, as in 2026WedW5, or that is two weeks.
_FORTNIGHT = "bi"
_FIRST_WEEKDAYS = {_FORTNIGHT: 0, "wed": 2, "thu": 3, "fri": 4, "sat": 5, "sun": 6}
_MARKED_WEEK = re.compile(
    rf"(?P<year>\d{{4}})[-/ ]?(?:(?P<mark>{'|'.join(_FIRST_WEEKDAYS)})?W|EW|KW|week) ?"
    r"(?P<week>\d\d?)(?:-(?P<day>[1-7]))?",
    re.IGNORECASE,
)
_BARE_WEEK = re.compile(r"(?P<year>(?:19|20)\d\d)[-/ ]?(?P<week>\d\d?)(?:\.0)?")
_WEEK_HEADER = re.compile(r"week(?!day)|woche(?!ntag)|semana|semaine|settimana|^(kw|mw|wc)$")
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
    is_mmwr = re.search("mmwr|epi|cdc", header_key(header)) and "iso" not in header_key(header)
    return MMWR_WEEKS if is_mmwr else ISO_WEEKS


def only_calendar_that_fits(texts: Sequence[str], allow_bare: bool) -> str | None:
    """The one system that has each week 53 among the texts, if the other lacks one."""
    from epiweeks import Year

    matches = (numbered_week(text, allow_bare) for text in texts if text.endswith("53"))
    years = [int(match["year"]) for match in matches if match and match["week"] == "53"]
    fitting = [
        system
        for system, calendar in _CALENDARS.items()
        if all(Year(year, calendar).totalweeks() == 53 for year in years)
    ]
    return fitting[0] if len(fitting) == 1 else None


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


def system_note(system: str, week: re.Match[str], header: str, is_settled: bool) -> str:
    """How weeks like this one are read. Unless something settles their system, that is a guess."""
    if _mark(week):
        return f"Periods are read as DHIS2's: {week[0]} ends on {day_of_week(system, week):%F}."
    text = f"Weeks are read as {_SYSTEM_DESCRIPTIONS[system]}."
    if is_settled or re.search("mmwr|cdc|iso", header_key(header)):
        return text
    other = MMWR_WEEKS if system == ISO_WEEKS else ISO_WEEKS
    return Guess(f"{text} If not, give --date-format {other}.")


def numbered_week(text: str, allow_bare: bool) -> re.Match[str] | None:
    """Match a year and week such as 2021-W10, or 202110 too if `allow_bare`."""
    return _MARKED_WEEK.fullmatch(text) or (_BARE_WEEK.fullmatch(text) if allow_bare else None)


def day_of_week(system: str, week: re.Match[str]) -> dt.date:
    """The last day of a matched week, or the day that it names, as in 2021-W10-3.

    In every system, week 1 is the one that holds 4 January. Raises ValueError past the last week.
    """
    first_weekday = _FIRST_WEEKDAYS.get(_mark(week), 6 if system == MMWR_WEEKS else 0)
    year, days = int(week["year"]), _days_in(week)

    def first_day(year: int) -> dt.date:
        fourth = dt.date(year, 1, 4)
        return fourth - dt.timedelta((fourth.weekday() - first_weekday) % WEEK)

    start = first_day(year) + dt.timedelta(days * (int(week["week"]) - 1))
    if not first_day(year) <= start < first_day(year + 1):
        raise ValueError
    return start + dt.timedelta(int(week.groupdict().get("day") or days) - 1)


def days_in_period(text: str) -> int:
    """The days in a numbered week: seven, unless it is marked as two weeks."""
    return _days_in(week) if (week := _MARKED_WEEK.fullmatch(text)) else WEEK


def _days_in(week: re.Match[str]) -> int:
    return 2 * WEEK if _mark(week) == _FORTNIGHT else WEEK


def _mark(week: re.Match[str]) -> str:
    return (week.groupdict().get("mark") or "").lower()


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
    weekday = dates[0].weekday()
    is_said = _WEEK_START_HEADER.search(header_key(header)) or _WEEK_START_TITLE.search(title)
    if is_said or (starts_weeks and weekday in (0, 6)):
        notes.append("The dates are each week's first day. Weeks are dated here by their last.")
        return 6
    # Weeks mostly start on a Sunday or a Monday, and hardly ever on a Saturday.
    if starts_weeks is None and (weekday in (0, 6) or (is_week_header(header) and weekday != 5)):
        starting, ending = (
            flag_text("--column", role, header) for role in (WEEK_STARTING, WEEK_ENDING)
        )
        remedy = f"give {starting}; if it is the last, {ending}" if header else "say so in a title"
        notes.append(
            Guess(f"Each date is taken as the last day of its week. If it is the first, {remedy}.")
        )
    return 0
