"""The layouts of published files, one declaration each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epihelm.data.options import DAY_FIRST, ISO_WEEKS, MMWR_WEEKS, MONTH_FIRST, NEW, ROLLING_WEEK
from epihelm.data.parse.names import header_key


@dataclass(frozen=True)
class Layout:
    """A publisher's columns, under the publisher's headers. A file may lack some of them."""

    name: str
    signature: tuple[str, ...]  # the columns that identify this layout
    date: str = "date"
    areas: tuple[str, ...] = ()  # from the widest to the narrowest
    codes: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()  # besides those that their headers give away
    labels: str | None = None  # the column that says what each row's value measures
    # From a header or label to its role, such as "new_cases". A pattern is matched with its key,
    # and any group in it holds the disease. Without these, the words decide.
    counts: Mapping[str, str] = field(default_factory=dict)
    added: tuple[str, ...] = ()  # the columns that are parts of one count
    usual_kind: str | None = None  # of the counts whose words do not say
    date_format: str | None = None
    weeks_by_first_day: bool = False
    parts_add_up: bool = False  # no row is a total of others
    dated_by_file_name: bool = False  # each file is one day's report, named MM-DD-YYYY
    wide_kind: str | None = None  # the kind of the counts in a table with a column for each date
    exact_columns: bool = False  # its headers are generic, so any extra column rules it out
    known_when: str | None = None  # a boolean column that is false where the counts are unknown
    value: str | None = None  # the column of the values that `labels` name, if its words do not say
    as_of: str | None = None  # likewise the column of the vintages
    where: Mapping[str, str] = field(default_factory=dict)  # the rows to read, as --where has it
    median_of_sites: bool = False  # a region's level is the median of its sites' levels

    def match(self, header: str) -> tuple[str, str] | None:
        """The role of a header or label, and the part of it that may name a disease."""
        key = header_key(header)
        for name, role in self.counts.items():
            if key == header_key(name):
                return role, header
            if found := re.fullmatch(name, key):
                return role, found[1] if found.lastindex else header
        return None


_JHU_COUNTS = {
    "Confirmed": "total_cases",
    "Deaths": "total_deaths",
    "Recovered": "total_recovered",
    "Active": "active",
    "People_Tested": "total_tests",
    "Total_Test_Results": "total_tests",
}
_CDC_DISEASE = "(c19|covid|covid19|flu|influenza|rsv)"
_DELPHI_SIGNALS = {
    f"confirmedadmissions{_CDC_DISEASE}(?:ew|ewprelim|1d)": "new_admissions",
    "confirmedincidencenum": "new_cases",
    "confirmedcumulativenum": "total_cases",
    "confirmedincidenceprop": "rate_cases",
    "deathsincidencenum": "new_deaths",
    "deathscumulativenum": "total_deaths",
    "deathsincidenceprop": "rate_deaths",
    f"pctedvisits{_CDC_DISEASE}": "ed_percent",
    "numili": "new_cases",
    "w?ili": "ili_percent",
}

LAYOUTS = (
    Layout(
        "JHU's daily reports for US states",
        signature=("Province_State", "Last_Update", "Confirmed", "Testing_Rate"),
        areas=("Province_State",),
        codes=("FIPS",),
        counts=_JHU_COUNTS,
        dated_by_file_name=True,
        parts_add_up=True,
    ),
    Layout(
        "JHU's daily reports",
        signature=("Province_State", "Country_Region", "Last_Update", "Confirmed"),
        areas=("Country_Region", "Province_State", "Admin2"),
        codes=("FIPS",),
        counts=_JHU_COUNTS,
        dated_by_file_name=True,
        parts_add_up=True,
    ),
    Layout(
        "JHU's time series for US counties",
        signature=("Admin2", "Province_State", "Combined_Key"),
        areas=("Province_State", "Admin2"),
        codes=("FIPS",),
        date_format=MONTH_FIRST,
        wide_kind="total",
        parts_add_up=True,
    ),
    Layout(
        "JHU's time series",
        signature=("Province/State", "Country/Region", "Lat"),
        areas=("Country/Region", "Province/State"),
        date_format=MONTH_FIRST,
        wide_kind="total",
        parts_add_up=True,
    ),
    Layout(
        "the COVID Tracking Project",
        signature=("date", "positive", "death", "hospitalizedCurrently"),
        areas=("state",),
        codes=("fips",),
        counts={
            "positive": "total_cases",
            "positiveIncrease": "new_cases",
            "death": "total_deaths",
            "deathIncrease": "new_deaths",
            "hospitalizedCumulative": "total_admissions",
            "hospitalizedCurrently": "hospitalized",
            "recovered": "total_recovered",
            "totalTestResults": "total_tests",
        },
    ),
    Layout(
        "The New York Times",
        signature=("date", "state", "fips", "cases", "deaths"),
        areas=("state", "county"),
        codes=("fips",),
        counts={"cases": "total_cases", "deaths": "total_deaths"},
        exact_columns=True,
        parts_add_up=True,
    ),
    Layout(
        "Our World in Data",
        signature=("continent", "date", "total_cases", "new_cases"),
        areas=("location", "country"),
        codes=("iso_code", "code"),
        counts={
            "total_cases": "total_cases",
            "new_cases": "new_cases",
            "total_deaths": "total_deaths",
            "new_deaths": "new_deaths",
            "weekly_hosp_admissions": f"{ROLLING_WEEK}_admissions",
            "hosp_patients": "hospitalized",
            "total_tests": "total_tests",
            "new_tests": "new_tests",
        },
    ),
    Layout(
        "WHO",
        signature=("Date_reported", "Country", "Cumulative_cases"),
        date="Date_reported",
        areas=("Country",),
        codes=("Country_code",),
        counts={
            "Cumulative_cases": "total_cases",
            "New_cases": "new_cases",
            "Cumulative_deaths": "total_deaths",
            "New_deaths": "new_deaths",
        },
    ),
    Layout(
        "ECDC",
        signature=("dateRep", "countriesAndTerritories"),
        date="dateRep",
        areas=("countriesAndTerritories",),
        codes=("geoId", "countryterritoryCode"),
        counts={
            "cases": "new_cases",
            "deaths": "new_deaths",
            "cases_weekly": "new_cases",
            "deaths_weekly": "new_deaths",
        },
        date_format=DAY_FIRST,
    ),
    Layout(
        "Italy's Protezione Civile",
        signature=("data", "totale_casi"),
        date="data",
        # By name, because Bolzano and Trento have at times shared a code.
        areas=("denominazione_regione", "denominazione_provincia"),
        codes=("codice_regione", "sigla_provincia"),
        counts={
            "totale_casi": "total_cases",
            "nuovi_positivi": "new_cases",
            "deceduti": "total_deaths",
            "totale_ospedalizzati": "hospitalized",
            "totale_positivi": "active",
            "dimessi_guariti": "total_recovered",
            "tamponi": "total_tests",
        },
        parts_add_up=True,
    ),
    Layout(
        "the hubverse's hospital admissions",
        signature=("state", "target_end_date", "value", "location"),
        date="target_end_date",
        areas=("state",),
        codes=("location",),
        counts={"value": "new_admissions"},
    ),
    Layout(
        "the outbreaks package, by onset",
        signature=("date", "onset", "death", "reporting"),
        counts={"onset": "new_cases", "death": "new_deaths"},
        known_when="reporting",
    ),
    Layout(
        "the outbreaks package, boarding school",
        signature=("date", "in_bed"),
        counts={"in_bed": "active"},
    ),
    Layout(
        "the CDC's NHSN",
        signature=("weekendingdate", "jurisdiction"),
        date="weekendingdate",
        areas=("jurisdiction",),
        counts={
            f"totalconf{_CDC_DISEASE}newadm": "new_admissions",
            f"totalconf{_CDC_DISEASE}hosppats": "hospitalized",
        },
    ),
    Layout(
        "the CDC's NHSN",
        signature=("Week Ending Date", "Geographic aggregation"),
        date="Week Ending Date",
        areas=("Geographic aggregation",),
        counts={
            f"(?:weekly)?total{_CDC_DISEASE}admissions": "new_admissions",
            f"totalpatientshospitalizedwith{_CDC_DISEASE}": "hospitalized",
            f"weeklyaverageprevalent{_CDC_DISEASE}hospitalizations": "hospitalized",
        },
    ),
    Layout(
        "the CDC's NSSP",
        signature=("week_end", "geography", "county"),
        date="week_end",
        areas=("geography", "county"),
        counts={f"percentvisits{_CDC_DISEASE}": "ed_percent"},
    ),
    Layout(
        "the CDC's FluView, influenza-like illness",
        signature=("YEAR", "WEEK", "ILITOTAL"),
        date="WEEK",
        areas=("REGION",),
        counts={"ILITOTAL": "new_cases", "%(?:un)?weightedili": "ili_percent"},
        date_format=MMWR_WEEKS,
    ),
    Layout(
        "the CDC's FluView, laboratories",
        signature=("YEAR", "WEEK", "TOTAL SPECIMENS"),
        date="WEEK",
        areas=("REGION",),
        counts={
            "TOTAL A": "new_cases",
            "TOTAL B": "new_cases",
            "TOTAL SPECIMENS": "new_tests",
            "PERCENT POSITIVE": "positivity",
        },
        added=("TOTAL A", "TOTAL B"),
        date_format=MMWR_WEEKS,
    ),
    Layout(
        "the CDC's RESP-NET",
        signature=("surveillance_network", "date", "state", "data_type", "estimate"),
        areas=("state",),
        labels="surveillance_network",
        value="estimate",
        counts={f"{_CDC_DISEASE}(?:surv)?net": "rate_admissions"},
        where={
            "date_type": "Week Ending Date",
            "data_type": "Weekly Rate",
            "rate_type": "Observed",
        },
    ),
    Layout(
        "the CDC's NWSS",
        signature=("state_territory", "site", "site_wval", "week_end"),
        date="week_end",
        areas=("state_territory",),
        counts={"site_wval": "wastewater"},
        median_of_sites=True,
    ),
    *(
        Layout(
            "Delphi's Epidata",
            signature=("geo_value", "signal", date, "value"),
            date=date,
            areas=("geo_value",),
            labels="signal",
            as_of="report_time",
            counts=_DELPHI_SIGNALS,
            date_format=MMWR_WEEKS,
            weeks_by_first_day=True,
        )
        for date in ("time_value", "reference_time")
    ),
    Layout(
        "Delphi's FluView",
        signature=("region", "epiweek", "wili"),
        date="epiweek",
        areas=("region",),
        counts={"num_ili": "new_cases", "wili": "ili_percent"},
        date_format=MMWR_WEEKS,
        weeks_by_first_day=True,
    ),
    Layout(
        "the UKHSA's dashboard",
        signature=("topic", "geography", "metric", "metric_value"),
        areas=("geography",),
        labels="metric",
        counts={
            r"(\w+?)casescasesby(?:day|week|onsetweek)": "new_cases",
            r"(\w+?)deathsonsby(?:day|week)": "new_deaths",
            r"(\w+?)healthcareadmissionbyday": "new_admissions",
            r"(\w+?)healthcare(?:hospital)?admissionratebyweek": "rate_admissions",
            r"(\w+?)healthcareoccupiedbedsbyday": "hospitalized",
            r"(\w+?)testingpcrcountbyday": "new_tests",
            r"(\w+?)testingpositivity(?:byweek|7dayrolling)": "positivity",
        },
        weeks_by_first_day=True,
    ),
    Layout(
        "the ECDC's ERVISS",
        signature=("countryname", "yearweek", "indicator", "value"),
        date="yearweek",
        areas=("countryname",),
        groups=("pathogensubtype",),
        labels="indicator",
        counts={
            "hospitaladmissions": "new_admissions",
            "hospitalinpatients": "hospitalized",
            "deaths": "new_deaths",
            "detections": "new_cases",
            "tests": "new_tests",
            "positivity": "positivity",
            "iliconsultationrate": "rate_cases",
        },
        date_format=ISO_WEEKS,
    ),
    Layout(
        "the ECDC's RespiCast",
        signature=("target", "location", "truth_date", "value"),
        date="truth_date",
        areas=("location",),
        labels="target",
        counts={"hospital admissions": "new_admissions", "ILI incidence": "rate_cases"},
    ),
    Layout(
        "the RKI's hospital admissions",
        signature=("Datum", "Bundesland", "Bundesland_Id", "Altersgruppe"),
        date="Datum",
        areas=("Bundesland",),
        codes=("Bundesland_Id",),
        counts={"(?:aktualisierte)?7thospitalisierungfaelle": f"{ROLLING_WEEK}_admissions"},
    ),
    Layout(
        "the RKI's notified cases",
        signature=("Meldewoche", "Region", "Fallzahl"),
        date="Meldewoche",
        areas=("Region",),
        codes=("Region_Id",),
        date_format=ISO_WEEKS,
        usual_kind=NEW,
    ),
    *(
        Layout(
            "DHIS2",
            (period, area),
            period,
            (area,),
            labels=labels,
            usual_kind=NEW,
            date_format=ISO_WEEKS,
        )
        for period, area, labels in (
            ("Period", "Organisation unit", "Data"),
            ("periodid", "organisationunitname", "dataname"),
            ("period", "orgunit", "dataelement"),
        )
    ),
    Layout(
        "Sciensano's hospitals",
        signature=("DATE", "REGION", "TOTAL_IN", "NEW_IN"),
        areas=("REGION", "PROVINCE"),
        counts={"NEW_IN": "new_admissions", "TOTAL_IN": "hospitalized"},
    ),
    Layout(
        "the COVID-19 Canada Open Data Working Group",
        signature=("name", "region", "date", "value", "value_daily"),
        areas=("region", "sub_region_1"),
        labels="name",
        counts={
            "cases": "total_cases",
            "deaths": "total_deaths",
            "hospitalizations": "hospitalized",
            "hosp_admissions": "total_admissions",
            "tests_completed": "total_tests",
        },
    ),
    Layout(
        "OpenDengue",
        signature=("adm_0_name", "calendar_end_date", "dengue_total"),
        date="calendar_end_date",
        areas=("adm_0_name", "adm_1_name", "adm_2_name"),
        counts={"dengue_total": "new_cases"},
    ),
    Layout(
        "EpiNow2",
        signature=("date", "confirm"),
        areas=("region",),
        usual_kind=NEW,
        exact_columns=True,
    ),
    *(
        Layout("EpiEstim", ("dates", *counts), "dates", counts=counts, exact_columns=True)
        for counts in ({"I": "new_cases"}, {"local": "new_local", "imported": "new_imported"})
    ),
)


def find_layout(keys: Sequence[str]) -> Layout | None:
    """The first layout that matches a table's header keys, if any."""
    return next((layout for layout in LAYOUTS if _matches(layout, set(keys) - {""})), None)


def _matches(layout: Layout, keys: set[str]) -> bool:
    if not keys >= set(map(header_key, layout.signature)):
        return False
    if layout.exact_columns:
        return keys <= set(map(header_key, (*layout.signature, *layout.areas)))
    # A few of a publisher's headers in a table of the user's own do not make it theirs.
    if layout.counts and not layout.labels and not any(map(layout.match, keys)):
        return False
    # These layouts have no date column, so a table with one is the user's own reshaping.
    has_no_dates = layout.wide_kind or layout.dated_by_file_name
    return not (has_no_dates and keys & {"date", "observationdate"})
