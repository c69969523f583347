"""The sources that `download` knows: each one's files, and whom to credit."""

import datetime as dt
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd

from epihelm.data.download.http import Client, expecting_a_table
from epihelm.data.download.paging import delphi_table, socrata_table, ukhsa_table
from epihelm.data.history import read_history
from epihelm.data.options import ReadOptions
from epihelm.data.reader import read_dataset
from epihelm.data.regions.metadata import read_regions
from epihelm.data.regions.synonyms import state_abbreviations
from epihelm.errors import InputError
from epihelm.runtime.text import PathLike

_CDC = "https://data.cdc.gov/resource/{}.json"
_NHSN_RELEASES = {"final": "ua7e-t2fy", "preliminary": "mpgq-jmmr"}
# From the Saturday of one week to the Wednesday when the next is first published.
_NHSN_NEXT_WEEK = dt.timedelta(days=11)
_DELPHI = "https://delphi.cmu.edu/epidata/v5/snapshot/"
# Unlike raw.githubusercontent.com, this also gives the files that are kept in Git LFS.
_GITHUB = "https://github.com/{}/raw/main/{}"
_FLUSIGHT = "cdcepi/FluSight-forecast-hub"
_JHU = (
    "https://raw.githubusercontent.com/CSSEGISandData/COVID-19/master/csse_covid_19_data/"
    "csse_covid_19_time_series/{}"
)
_UKHSA = (
    "https://api.ukhsa-dashboard.data.gov.uk/themes/infectious_disease/sub_themes/respiratory/"
    "topics/{}/geography_types/Nation/geographies/England/metrics/{}"
)
_UKHSA_METRICS = {
    "Influenza": "influenza_healthcare_hospitalAdmissionRateByWeek",
    "RSV": "RSV_healthcare_admissionRateByWeek",
    "COVID-19": "COVID-19_healthcare_admissionByDay",
}


def _read_counts(path: PathLike, disease: str | None = None) -> object:
    return read_dataset(path, ReadOptions(disease=disease))


_read_influenza = partial(_read_counts, disease="influenza")
_read_history = partial(read_history, options=ReadOptions(disease="influenza"))


class PublicFile(NamedTuple):
    name: str
    fetch: Callable[[Client], bytes | pd.DataFrame]
    read: Callable[[PathLike], object] = _read_counts  # raises InputError on the wrong content
    is_auxiliary: bool = False  # of no use without a file that comes before it


class PublicSource(NamedTuple):
    credit: str
    files: tuple[PublicFile, ...]
    # A job that runs on the day of a weekly release must not get the copy from the day before.
    cache_hours: int = 1
    ended: str = ""  # when the publisher stopped


def _file(address: str) -> Callable[[Client], bytes]:
    return lambda client: client.get_table(client.locate(address))


def _nhsn(client: Client) -> pd.DataFrame:
    """The release with the later last week. On a tie it is the first, which is the final one."""
    releases, failures = {}, {}
    for kind, name in _NHSN_RELEASES.items():
        try:
            releases[kind] = _nhsn_release(client, _CDC.format(name))
        except InputError as error:
            failures[kind] = error
    if not releases:
        raise failures["final"]
    used = max(releases, key=lambda kind: releases[kind][0])
    last_week, table = releases[used]
    if dt.date.today() >= last_week + _NHSN_NEXT_WEEK:
        client.warnings += [
            f"This is the {used} release, up to {last_week}. The {kind} one may have a newer "
            f"week, but could not be fetched. {error}"
            for kind, error in failures.items()
        ]
    return table


def _nhsn_release(client: Client, address: str) -> tuple[dt.date, pd.DataFrame]:
    """The last week that has a count, and the table."""
    diseases = [f"totalconf{disease}" for disease in ("flu", "c19", "rsv")]
    counts = [f"{one}newadm" for one in diseases]
    keys, columns = ["weekendingdate", "jurisdiction"], list(counts)
    columns += [f"{one}perchosprep" for one in counts]
    columns += [f"{one}{end}" for end in ("hosppats", "icupats", "newadmped") for one in diseases]
    columns += [f"num{ward}beds{end}" for ward in ("inpt", "icu") for end in ("", "occ")]
    with expecting_a_table(client.locate(address)):
        table = _in_order(socrata_table(client, address, keys + columns), *keys)
        weeks = table.dropna(subset=counts, how="all")["weekendingdate"].dropna()
        return dt.date.fromisoformat(max(weeks)), table


def _nssp(client: Client) -> pd.DataFrame:
    shares = [f"percent_visits_{disease}" for disease in ("influenza", "covid", "rsv")]
    columns = ["week_end", "geography", "county", *shares]
    table = socrata_table(client, _CDC.format("rdmq-nq56"), columns, "county='All'")
    return _in_order(table, "week_end", "geography")


def _respnet(client: Client) -> pd.DataFrame:
    where = (
        "date_type='Week Ending Date' AND data_type='Weekly Rate' AND rate_type='Observed' "
        "AND age_category='Overall' AND sex='All' AND race='All'"
    )
    columns = ["date", "state", "surveillance_network", "estimate"]
    table = socrata_table(client, _CDC.format("kvib-3txy"), columns, where)
    networks = {"FluSurv-NET": "rate_flu", "COVID-NET": "rate_covid", "RSV-NET": "rate_rsv"}
    return _by_state(table[table["state"] != "Overall"], networks)


def _wastewater(client: Client) -> pd.DataFrame:
    columns = ["week_end", "state_territory", "pathogen_target", "site_wval"]
    viruses = {"Influenza A virus": "flu", "SARS-CoV-2": "covid", "RSV": "rsv"}
    table = socrata_table(client, _CDC.format("atcp-73re"), columns)
    return _by_state(table, {virus: f"wastewater_{name}" for virus, name in viruses.items()})


def _ilinet(client: Client) -> pd.DataFrame:
    """The CDC reports New York as `nyc` and `ny_minus_nyc`. Only Delphi's pool, `ny`, is kept."""
    query = {"source": "fluview_ilinet", "signal": "ili", "geo_type": "state"}
    table = _ili_of_states(client, query)
    if "NY" not in set(table["state"]):  # The documented default is the CDC's own rows only.
        try:
            pooled = _ili_of_states(client, query | {"fill_method": "nyc_plus_ny_minus_nyc"})
            table = pd.concat([table, pooled[pooled["state"] == "NY"]])
        except InputError as error:
            client.warnings.append(f"New York is missing. {error}")
    return _in_order(table, "date", "state")


def _ili_of_states(client: Client, query: dict[str, str]) -> pd.DataFrame:
    with expecting_a_table(client.locate(_DELPHI)):
        table = delphi_table(client, _DELPHI, query)
        states = table["geo_value"].str.upper()
        columns = {"date": table["reference_time"], "state": states, "ili_percent": table["value"]}
    return pd.DataFrame(columns)[states.isin(state_abbreviations())]


def _ukhsa(client: Client, topic: str) -> pd.DataFrame:
    table = ukhsa_table(client, _UKHSA.format(topic, _UKHSA_METRICS[topic]))
    return _in_order(
        table[["date", "topic", "geography", "metric", "metric_value"]], "date", "geography"
    )


def _by_state(table: pd.DataFrame, headers: dict[str, str]) -> pd.DataFrame:
    """From rows of date, state, label and value to a column for each label: its sites' median."""
    table = table.set_axis(["date", "state", "label", "value"], axis=1)
    values = pd.to_numeric(table["value"], errors="coerce")
    table = table.assign(label=table["label"].map(headers), value=values)
    medians = table.pivot_table("value", ["date", "state"], "label", "median")
    return _in_order(medians.round(6).reset_index(), "date", "state")


def _in_order(table: pd.DataFrame, date: str, region: str) -> pd.DataFrame:
    table = table.assign(**{date: table[date].str[:10]})  # without the time of day
    return table.sort_values([region, date], kind="stable")


def _hub(name: str, repository: str, kind: str) -> tuple[PublicFile, ...]:
    address = _GITHUB.format(repository, f"target-data/time-series.{kind}")
    return PublicFile(f"{name}.{kind}", _file(address)), _US_POPULATIONS


def _erviss(name: str) -> Callable[[Client], bytes]:
    return _file(_GITHUB.format("EU-ECDC/Respiratory_viruses_weekly_data", f"data/{name}"))


_US_POPULATIONS = PublicFile(
    "locations.csv",
    _file(_GITHUB.format(_FLUSIGHT, "auxiliary-data/locations.csv")),
    read_regions,
    is_auxiliary=True,
)
_JHU_FILES = [
    f"time_series_covid19_{count}_global.csv" for count in ("confirmed", "deaths", "recovered")
]
_NYT = "https://raw.githubusercontent.com/nytimes/covid-19-data/master/us-states.csv"
_OWID = "https://catalog.ourworldindata.org/garden/covid/latest/compact/compact.csv"

SOURCES = {
    "nhsn": PublicSource(
        "the CDC's National Healthcare Safety Network, with populations from FluSight",
        (PublicFile("nhsn.csv", _nhsn, _read_influenza), _US_POPULATIONS),
    ),
    "nssp": PublicSource(
        "the CDC's National Syndromic Surveillance Program, with populations from FluSight",
        (PublicFile("nssp.csv", _nssp, _read_influenza), _US_POPULATIONS),
    ),
    "flusight": PublicSource("the CDC's FluSight hub", _hub("flusight", _FLUSIGHT, "csv")),
    "covid-hub": PublicSource(
        "the CDC's COVID-19 Forecast Hub",
        _hub("covid-hub", "CDCgov/covid19-forecast-hub", "parquet"),
    ),
    "rsv-hub": PublicSource(
        "the CDC's RSV Forecast Hub", _hub("rsv-hub", "CDCgov/rsv-forecast-hub", "parquet")
    ),
    "histories": PublicSource(
        "the CDC's ILINet (through the Delphi Group's Epidata), NSSP, RESP-NET and NWSS",
        (
            PublicFile("histories/ilinet.csv", _ilinet, _read_history),
            PublicFile("histories/nssp.csv", _nssp, _read_history),
            PublicFile("histories/respnet.csv", _respnet, _read_history),
            PublicFile("histories/wastewater.csv", _wastewater, _read_history),
        ),
    ),
    "ukhsa": PublicSource(
        "the UK Health Security Agency's data dashboard, under the Open Government Licence",
        tuple(
            PublicFile(f"ukhsa-{topic.lower()}.csv", partial(_ukhsa, topic=topic))
            for topic in _UKHSA_METRICS
        ),
    ),
    "erviss": PublicSource(
        "the European Respiratory Virus Surveillance Summary, of the ECDC and WHO Europe",
        (
            PublicFile("erviss-severity.csv", _erviss("nonSentinelSeverity.csv"), _read_influenza),
            PublicFile("erviss-consultations.csv", _erviss("ILIARIRates.csv")),
        ),
    ),
    "owid": PublicSource(
        "Our World in Data, which compiles figures that keep their own terms",
        (PublicFile("compact.csv", _file(_OWID)),),
        cache_hours=24,
    ),
    "jhu": PublicSource(
        "JHU CSSE COVID-19 Data, CC BY 4.0",
        tuple(PublicFile(name, _file(_JHU.format(name))) for name in _JHU_FILES),
        cache_hours=24,
        ended="March 2023",
    ),
    "nyt": PublicSource(
        "The New York Times, for non-commercial use",
        (PublicFile("us-states.csv", _file(_NYT)),),
        cache_hours=24,
        ended="March 2023",
    ),
}
