"""Each published layout, on a few made-up rows under the publisher's headers."""

import pytest
from support import dates, values

import epihelm
from epihelm import InputError

DAILY_US = "Province_State,Country_Region,Last_Update,Confirmed,Deaths,Active,FIPS,Testing_Rate\n"
DAILY = "FIPS,Admin2,Province_State,Country_Region,Last_Update,Confirmed,Deaths,Active\n"
EARLY_DAILY = "Province/State,Country/Region,Last Update,Confirmed,Deaths,Recovered\n"


@pytest.mark.parametrize(
    ("header", "first", "second", "expected"),
    [
        (
            "date,state,fips,cases,deaths",
            "2021-03-01,X,01,5,1",
            "2021-03-02,X,01,9,1",
            {"cases": 4},
        ),
        (
            "date,state,positive,death,hospitalized,hospitalizedCurrently",
            "20210301,XX,5,1,70,3",
            "20210302,XX,9,1,80,2",
            {"cases": 4, "hospitalized": 2},
        ),
        (
            "dateRep,cases,deaths,countriesAndTerritories,geoId",
            "01/03/2021,5,0,X,NA",
            "02/03/2021,9,1,X,NA",
            {"cases": 9},
        ),
        (
            "data,codice_regione,denominazione_regione,totale_positivi,deceduti,totale_casi",
            "2021-03-01T17:00:00,04,X,4,1,5",
            "2021-03-02T17:00:00,04,X,7,2,9",
            {"cases": 4, "active": 7, "deaths": 1},
        ),
        (
            "Date_reported,Country_code,Country,New_cases,Cumulative_cases",
            "2021-02-23,NA,X,5,5",
            "2021-03-02,NA,X,,5",
            {"cases": 0, "days": 7},
        ),
        (
            "country,continent,date,total_cases,new_cases,hosp_patients,code",
            "X,Y,2021-03-01,5,5,1,XXX",
            "X,Y,2021-03-02,9,4,2,XXX",
            {"cases": 4, "hospitalized": 2},
        ),
        (
            "state,target_end_date,value,location",
            "XX,2021-02-23,5,01",
            "XX,2021-03-02,9,01",
            {"admissions": 9, "days": 7},
        ),
        (
            "date,onset,death,reporting",
            "2021-03-01,1,0,TRUE",
            "2021-03-02,0,0,FALSE",
            {"cases": None},
        ),
    ],
)
def test_each_long_layout_gives_its_counts(read, header, first, second, expected):
    inspection = read(f"{header}\n{first}\n{second}\n")
    assert dates(inspection)[-1] == "2021-03-02"
    assert {column: values(inspection, column)[-1] for column in expected} == expected


def test_rolling_weekly_admissions_are_not_counted_seven_times(read):
    header = "location,continent,date,total_cases,new_cases,weekly_hosp_admissions\n"
    inspection = read(
        header + "".join(f"X,Y,2021-03-{day:02},{day},1,70\n" for day in range(1, 22))
    )
    assert inspection.table.dropna(subset="admissions")["date"].dt.day.tolist() == [7, 14, 21]


def test_daily_reports_are_dated_by_file_name(write):
    write(DAILY_US + "Ohio,US,2020-06-02 02:00:00,10,1,9,39,1\n", "days/06-01-2020.csv")
    last = write(DAILY_US + "Ohio,US,2020-06-03 02:00:00,14,1,13,39.0,1\n", "days/06-02-2020.csv")
    write("# About these files", "days/README.md")
    inspection = epihelm.inspect(last.parent, region="OH")
    assert (dates(inspection), values(inspection, "cases")) == (
        ["2020-06-01", "2020-06-02"],
        [10, 4],
    )
    with pytest.raises(InputError, match="dated by its file name"):
        epihelm.inspect(write(last.read_text(), "today.csv"))


def test_daily_reports_across_a_change_of_headers_and_places(write):
    write(EARLY_DAILY + "Hubei,Mainland China,x,10,1,0\n", "days/03-21-2020.csv")
    last = write(DAILY + ",,Hubei,China,x,11,1,10\n,,Hunan,China,x,3,0,3\n", "days/03-22-2020.csv")
    assert values(epihelm.inspect(last.parent, region="China"), "cases") == [10, 4]


def test_time_series_sum_provinces_and_join_cases_with_deaths(write):
    header = "Province/State,Country/Region,Lat,Long,3/1/20,3/2/20\n"
    files = [
        write(header + ",X,0,0,5,9\nIsle,X,0,0,1,2\n,Y,0,0,7,7\n", "time_series_confirmed.csv"),
        write(header + ",X,0,0,0,1\nIsle,X,0,0,0,1\n,Y,0,0,0,0\n", "time_series_deaths.csv"),
    ]
    inspection = epihelm.inspect(files, region="X")
    assert dates(inspection) == ["2020-03-01", "2020-03-02"]
    assert (values(inspection, "cases"), values(inspection, "deaths")) == ([6, 5], [0, 2])


def test_county_time_series_give_their_population(write):
    text = "UID,FIPS,Admin2,Province_State,Country_Region,Combined_Key,Population,3/1/20,3/2/20\n"
    text += "1,1001.0,A,Alabama,US,a,600,0,1\n2,1003.0,B,Alabama,US,b,400,1,3\n"
    inspection = epihelm.inspect(write(text, "time_series_covid19_deaths_US.csv"), region="AL")
    assert values(inspection, "deaths") == [1, 3]
    assert "population    1,000" in inspection.text


UKHSA = "topic,geography,metric,date,metric_value"
DELPHI = "geo_value,signal,time_value,issue,value"


@pytest.mark.parametrize(
    ("header", "row", "periods", "expected"),
    [
        (
            "Week Ending Date,Geographic aggregation,Total RSV Admissions,Total ICU Patients",
            "{},XX,9,1",
            ("2024-03-02", "2024-03-09"),
            {"admissions": 9, "date": "2024-03-09"},
        ),
        (
            "week_end,geography,county,percent_visits_rsv,percent_visits_smoothed_rsv",
            "{},X,All,0.4,0.5",
            ("2024-03-02", "2024-03-09"),
            {"ed_percent": 0.4},
        ),
        (
            DELPHI,
            "xx,confirmed_admissions_flu_ew,{},202411,9",
            ("202409", "202410"),
            {"admissions": 9, "date": "2024-03-09"},
        ),
        (
            DELPHI,
            "xx,deaths_incidence_num,{},20240305,9",
            ("20240301", "20240302"),
            {"deaths": 9, "days": 1},
        ),
        (
            UKHSA,
            "Influenza,X,influenza_testing_positivityByWeek,{},0.9",
            ("2024-02-26", "2024-03-04"),
            {"positivity": 0.9, "date": "2024-03-10"},
        ),
        (
            UKHSA,
            "Influenza,X,influenza_healthcare_hospitalAdmissionRateByWeek,{},0.9",
            ("2024-02-26", "2024-03-04"),
            {"admissions": 9},
        ),
        (
            "countryname,yearweek,pathogen,indicator,age,value",
            "X,{},RSV,detections,total,9",
            ("2024-W09", "2024-W10"),
            {"cases": 9},
        ),
        (
            "target,location,truth_date,year_week,value",
            "hospital admissions,XX,{},2024-W10,9",
            ("2024-03-03", "2024-03-10"),
            {"admissions": 9, "date": "2024-03-10"},
        ),
        (
            "Data,Period,Organisation unit,Value",
            "Measles cases,{},X,9",
            ("2024W9", "2024W10"),
            {"cases": 9, "date": "2024-03-10"},
        ),
        (
            "Data,Period,Organisation unit,Value",
            "Measles cases,{},X,9",
            ("2024SunW9", "2024SunW10"),
            {"date": "2024-03-09"},
        ),
        (
            "periodid,periodname,organisationunitname,Cholera deaths",
            "{},-,X,9",
            ("202401", "202402"),
            {"deaths": 9, "days": 29},
        ),
        ("date,confirm", "{},9", ("2024-03-01", "2024-03-02"), {"cases": 9}),
        ("dates,I", "{},9", ("2024-03-01", "2024-03-02"), {"cases": 9}),
        (
            "dates,local,imported",
            "{},9,2",
            ("2024-03-01", "2024-03-02"),
            {"cases": 11, "imported": 2},
        ),
    ],
)
def test_todays_layouts_need_no_flags(read, header, row, periods, expected):
    inspection = read("\n".join([header, *map(row.format, periods)]), population=1_000_000)
    last = inspection.table.iloc[-1].to_dict() | {"date": dates(inspection)[-1]}
    assert {column: last[column] for column in expected} == expected
