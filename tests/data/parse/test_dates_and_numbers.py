"""Spellings of dates and numbers."""

import pytest
from support import csv_of, dates, noted, values

from epihelm import InputError


def dated(header, *texts):
    return f"{header};new_cases\n" + "".join(f"{text};1\n" for text in texts)


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-14", "2021/3/14", "20210314", "2021-03-14 23:30:00-05:00", "2021-03-14T00:00:00Z",
        "14/03/2021", "14.3.21", "3/14/2021 6:00 PM", "14 March 2021", "Sunday, March 14th, 2021",
        "14-Mar-21", "14MAR2021", "14. März 2021", "14 de marzo de 2021", "2021年3月14日",
        "2021-03-14*",
        "44269", "44269.75", "1615680000", "1615680000000", "2021-W10", "2021W10", "2021-W10-7",
    ],
)  # fmt: skip
def test_spellings_of_one_date(read, text):
    assert dates(read(dated("date", text))) == ["2021-03-14"]


@pytest.mark.parametrize(
    ("text", "options", "end"),
    [
        (dated("year_week", "2020-53"), {}, "2021-01-03"),
        (dated("epiweek", "202053"), {}, "2021-01-02"),
        (dated("MMWR year;MMWR week", "2015;1"), {}, "2015-01-10"),
        (dated("year;week", "2015;1"), {}, "2015-01-04"),
        (dated("year;week", "2015;1"), {"date_format": "mmwr-weeks"}, "2015-01-10"),
        (dated("Current MMWR Year;MMWR WEEK", "2015;1"), {}, "2015-01-10"),
        (dated("Meldejahr;MW", "2015;1"), {}, "2015-01-04"),
        (dated("week", "2021-03-08 to 2021-03-14"), {}, "2021-03-14"),
        (dated("week starting", "2021-03-08"), {}, "2021-03-14"),
        (dated("week_start;week_end", "2021-03-08;2021-03-14"), {}, "2021-03-14"),
    ],
)
def test_a_week_is_dated_by_its_last_day_and_covers_seven(read, text, options, end):
    inspection = read(text, **options)
    assert (dates(inspection), values(inspection, "days")) == ([end], [7])


def test_year_month_and_day_in_columns(read):
    assert dates(read(dated("year;month;day", "2021;3;4", "2021;3;5")))[0] == "2021-03-04"


def test_the_order_that_makes_dates_consecutive_is_taken_and_noted(read):
    inspection = read(dated("date", "01/02/2021", "02/02/2021", "03/02/2021"))
    assert dates(inspection) == ["2021-02-01", "2021-02-02", "2021-02-03"]
    assert noted(inspection, "day first")
    assert dates(read(dated("date", "02/01/2021", "02/08/2021"))) == ["2021-02-01", "2021-02-08"]


def test_an_ambiguous_day_and_month_order_needs_the_flag(read):
    text = dated("date", "01/05/2021", "04/09/2021")
    with pytest.raises(InputError, match="--date-format day-first"):
        read(text)
    assert dates(read(text, date_format="month-first"))[0] == "2021-01-05"


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (("13/01/2021", "01/14/2021"), "has the day first, and '01/14/2021' the month"),
        (("2021-02-28", "2021-02-30", "2021-03-01"), "'2021-02-30' on line 3 is not a date"),
        (("2021-02-28", "2201-03-01"), "on line 3"),
        (("spring", "summer"), "dates such as 'spring' cannot be read"),
    ],
)
def test_broken_dates_are_refused(read, texts, message):
    with pytest.raises(InputError, match=message):
        read(dated("date", *texts))


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["950", "1,020", "1,234,567"], [950, 1020, 1_234_567]),
        (["950", "1.020"], [950, 1020]),
        (["1 020", "1\u202f234", "1'500", "1,00,000"], [1020, 1234, 1500, 100_000]),
        (["12,5", "1.020,25"], [12.5, 1020.25]),
        (["12.5", "1.020"], [12.5, 1.02]),
        (["12.143", "13.429", "15.000"], [12.143, 13.429, 15]),
        (["5.0", "1E+03", "\u22123", "(4)", "17*", "\uff11\uff12"], [5, 1000, -3, -4, 17, 12]),
    ],
)
def test_spellings_of_numbers(read, texts, numbers):
    assert values(read(csv_of(new_cases=texts)), "cases") == numbers


def test_an_ambiguous_decimal_mark_needs_the_flag_or_semicolons(read):
    text = csv_of(new_cases=["1.234", "2.345"])
    with pytest.raises(InputError, match="--decimal-mark"):
        read(text)
    assert values(read(text, decimal_mark="comma"), "cases") == [1234, 2345]
    assert values(read(text, decimal_mark="point"), "cases") == [1.234, 2.345]
    european = read(text.replace(",", ";"))
    assert values(european, "cases") == [1234, 2345]
    assert noted(european, "read as thousands")


@pytest.mark.parametrize(
    "header", ["w/c", "start_date", "Wochenbeginn", "Semaine du", "By week commencing\nweek"]
)
def test_week_start_dates_are_moved_to_the_week_end(read, header):
    assert dates(read(dated(header, "2021-03-01", "2021-03-08"))) == ["2021-03-07", "2021-03-14"]


def test_a_date_that_could_be_either_end_of_its_week_is_noted(read):
    assert noted(read(dated("week", "2021-03-01", "2021-03-08")), "taken as the last day")
    assert dates(read(dated("start_date", "2021-03-01", "2021-03-02")))[0] == "2021-03-01"


def test_a_two_digit_year_in_front(read):
    assert dates(read(dated("date", "21-03-01", "21-03-02"))) == ["2021-03-01", "2021-03-02"]
    assert dates(read(dated("date", "21-03-21", "22-03-21"))) == ["2021-03-21", "2021-03-22"]


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    with pytest.raises(InputError, match="swapped"):
        read(dated("date", "2021-11-03", "2021-12-03", "13/03/2021", "14/03/2021"))
