"""Against a server on this machine that pages, throttles and fails as the publishers' do."""

import datetime as dt
import http.server
import io
import json
import os
import random
import re
import threading
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import pandas as pd
import pytest

import epihelm
from epihelm import InputError
from epihelm.cli import main
from epihelm.data.download.sources import SOURCES

SATURDAYS = pd.date_range(end="2025-01-04", periods=400, freq="7D")
WAVE = (20 + 900 * np.cos(np.pi * (np.arange(400) - 404) / 52) ** 30).round()
STATES = {"MI": "Michigan", "OH": "Ohio", "CA": "California"}
WEEKS = [(day, code, count) for code in STATES for day, count in zip(SATURDAYS, WAVE, strict=True)]
OVERALL = {
    "date_type": "Week Ending Date", "data_type": "Weekly Rate", "rate_type": "Observed",
    "age_category": "Overall", "sex": "All", "race": "All",
}  # fmt: skip


def stamp(day):
    return f"{day:%Y-%m-%d}T00:00:00.000"


SOCRATA = {
    "ua7e-t2fy.json": [
        {"weekendingdate": stamp(day), "jurisdiction": code, "numinptbeds": "9"}
        | {"totalconfflunewadm": str(count), "totalconfc19newadm": "7"}
        for day, code, count in WEEKS
    ],
    "rdmq-nq56.json": [
        {"week_end": stamp(day), "geography": STATES[code], "county": county}
        | {f"percent_visits_{name}": str(count / 100) for name in ("influenza", "covid", "rsv")}
        for day, code, count in WEEKS
        for county in ("All", "Lake")
    ],
    "kvib-3txy.json": [
        {"date": stamp(day), "state": STATES[code], "surveillance_network": network}
        | OVERALL
        | {"sex": sex, "estimate": str(count / (100 if sex == "All" else 5))}
        for day, code, count in WEEKS
        for network, sex in (("FluSurv-NET", "All"), ("FluSurv-NET", "Male"), ("Combined", "All"))
    ],
    "atcp-73re.json": [
        {"week_end": stamp(day), "state_territory": STATES[code]}
        | {"pathogen_target": "Influenza A virus", "site_wval": str(site * count)}
        for day, code, count in WEEKS
        for site in (1, 2, 9)
    ],
}


FINAL, PRELIMINARY = "ua7e-t2fy.json", "mpgq-jmmr.json"
SOCRATA[PRELIMINARY] = [row | {"totalconfc19newadm": "6"} for row in SOCRATA[FINAL]]
NEXT_WEEK = {"weekendingdate": "2025-01-11T00:00:00.000", "jurisdiction": "OH"}


def hub_table(disease):
    table = pd.DataFrame({"target_end_date": SATURDAYS.date, "observation": WAVE, "location": "26"})
    earlier = table[:-1].assign(as_of="2025-01-01", observation=WAVE[:-1] - 1)
    return pd.concat([earlier, table.assign(as_of="2025-01-08")]).assign(
        target=f"wk inc {disease} hosp"
    )


def erviss_table(indicator, pathogens):
    rows = [
        ("Ireland", f"2024-W{week:02}", pathogen, indicator, "total", week)
        for week in range(1, 9)
        for pathogen in pathogens
    ]
    columns = ["countryname", "yearweek", "pathogen", "indicator", "age", "value"]
    return pd.DataFrame(rows, columns=columns).dropna(axis=1).to_csv(index=False).encode()


def parquet(table):
    table.to_parquet(file := io.BytesIO(), index=False)
    return file.getvalue()


FILES = {
    "locations.csv": b"abbreviation,location,location_name,population,count_rate1\n"
    b"MI,26,Michigan,10000000,100\nOH,39,Ohio,12000000,120\nCA,06,California,39000000,390\n",
    "time-series.csv": hub_table("flu").to_csv(index=False).encode(),
    "time-series.parquet": parquet(hub_table("covid")),
    "nonSentinelSeverity.csv": erviss_table("hospitaladmissions", ["Influenza", "RSV"]),
    "ILIARIRates.csv": erviss_table("ILIconsultationrate", [None]),
}


class Publishers(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        address, server = urlsplit(self.path), self.server
        name, query = address.path[1:], dict(parse_qsl(address.query))
        server.requests += 1
        status, fault = 200, server.faults.get(server.requests, server.faults.get(name))
        if name in FILES:
            body = FILES[name]
        elif name == "snapshot":
            status, body = self.delphi(query, fault)
        else:
            answer = self.socrata if name in SOCRATA else self.ukhsa
            body = json.dumps(answer(name, query, fault)).encode()
        if fault == "throttled":
            status, body = 429, b"Too many requests"
        if fault == "gone":
            status, body = 404, b"Not found"
        if fault == "sign in":
            body = b"<html>Sign in</html>"
        if fault == "another shape":
            body = b'{"error": true}'
        if fault == "processing":
            status, body = 202, b'{"message": "Still working"}'
        body = {"nothing": b"", "cut": body[: len(body) // 2]}.get(fault, body)
        self.send_response(status)  # With no length, only the content shows that it is cut.
        self.send_header("Retry-After", "0")
        self.end_headers()
        self.wfile.write(body)

    def socrata(self, name, query, fault):
        wanted = dict(re.findall(r"(\w+)='([^']*)'", query.get("$where", "")))
        rows = [row for row in SOCRATA[name] if wanted.items() <= row.items()]
        if query["$select"] == "count(*) AS n":
            return [{"n": str(len(rows) + (fault == "updated"))}]
        if "$order" not in query:
            random.Random(self.server.requests).shuffle(rows)
        page = rows[int(query.get("$offset", 0)) :][: min(int(query.get("$limit", 1000)), 1000)]
        columns = query["$select"].split(",")
        page = [{key: row[key] for key in columns if key in row} for row in page]
        return [] if fault == "no rows" else page

    def ukhsa(self, metric, query, fault):
        topic, is_daily = metric.split("_")[0], metric.endswith("Day")
        days = pd.date_range(end="2024-12-30", periods=400, freq="D" if is_daily else "7D")
        rows = [
            {"topic": topic, "geography": "England", "metric": metric, "age": age}
            | {"date": f"{day:%Y-%m-%d}", "metric_value": count if is_daily else count / 100}
            for day, count in zip(days, WAVE, strict=True)
            for age in ("all", "85+")
            if query.get("age", age) == age
        ]
        size, page = min(int(query.get("page_size", 5)), 365), int(query.get("page", 1))
        link = f"{self.server.address}/{metric}?{urlencode(query | {'page': page + 1})}"
        return {
            "count": len(rows),
            "next": link if page * size < len(rows) else None,
            "results": [] if fault == "no rows" else rows[(page - 1) * size :][:size],
        }

    def delphi(self, query, fault):
        method = query.pop("fill_method", None if fault == "every method" else "source")
        if query != {"source": "fluview_ilinet", "signal": "ili", "geo_type": "state"}:
            return 422, b"Unknown query"
        if fault == "no pool" and method != "source":
            return 422, b"Unknown fill_method"
        rows = [
            f"ili,2025-01-10T00:00:00Z,state,{place},all,{made_by},{day:%Y-%m-%d},{count / scale}\n"
            for place, scale in {
                "mi": 100,
                "oh": 100,
                "nyc": 125,
                "ny_minus_nyc": 500,
                "ny": 200,
            }.items()
            for made_by in ["nyc_plus_ny_minus_nyc" if place == "ny" else "source"]
            for day, count in zip(SATURDAYS, WAVE, strict=True)
            if method in (None, made_by) and fault != "no rows"
        ]
        random.Random(self.server.requests).shuffle(rows)
        header = (
            "signal,report_time,geo_type,geo_value,age_group,fill_method,reference_time,value\n"
        )
        return 200, "".join([header, *rows]).encode()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIHELM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("urllib3.util.retry.time.sleep", lambda _: None)
    monkeypatch.chdir(tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), Publishers) as server:
        server.requests, server.faults = 0, {}
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def download(server, source):
    return epihelm.download(source, mirror=server.address, refresh=True).files


def test_two_commands_give_this_weeks_influenza_in_one_state(server, tmp_path, capsys):
    server.faults = {1: "processing", 3: "throttled"}
    assert main(["download", "nhsn", "--mirror", server.address, "--refresh"]) == 0
    command = "forecast data/nhsn.csv --disease influenza --region Michigan"
    assert main([*command.split(), "--regions", "data/locations.csv"]) == 0
    assert "Michigan, from data up to 4 January 2025" in capsys.readouterr().out
    assert "Michigan" in (tmp_path / "forecast" / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv("data/nhsn.csv")["totalconfflunewadm"].tolist() == 3 * WAVE.tolist()


@pytest.mark.parametrize(
    ("source", "options", "column", "last"),
    [
        ("nssp", {"region": "Ohio", "disease": "rsv"}, "ed_percent", WAVE[-1] / 100),
        ("flusight", {}, "admissions", WAVE[-1]),
        ("flusight", {"until": "2025-01-02"}, "admissions", WAVE[-2] - 1),
        ("covid-hub", {}, "admissions", WAVE[-1]),
        ("ukhsa", {"population": 10**7}, "admissions", WAVE[-1]),
        ("erviss", {"disease": "rsv"}, "admissions", 8),
    ],
)
def test_each_source_is_read_as_it_comes(server, source, options, column, last):
    server.faults = {1: "throttled", 3: "nothing"}
    table = epihelm.inspect(download(server, source)[0], **options).table
    assert table[column].iloc[-1] == pytest.approx(last)


def test_the_histories_serve_the_pooled_forecaster_as_one_folder(server):
    tables = [pd.read_csv(file).iloc[-1] for file in download(server, "histories")]
    assert [table.iloc[0] for table in tables] == ["2025-01-04"] * 4
    assert (tables[2]["rate_flu"], tables[3]["wastewater_flu"]) == (WAVE[-1] / 100, 2 * WAVE[-1])
    recent = pd.DataFrame({"date": SATURDAYS, "state": "MI", "admissions": WAVE})[-20:]
    found = epihelm.forecast(
        recent, disease="influenza", population=10**7, history="data/histories"
    )
    assert found.forecasters["pooled"] > 0.3 and not found.warnings


@pytest.mark.parametrize(
    ("source", "faults", "message"),
    [
        ("covid-hub", {1: "cut"}, "cut short"),
        ("flusight", {1: "cut"}, "cut short"),
        ("nhsn", {3: "cut"}, "cut short"),
        ("nhsn", {3: "no rows"}, "1,000 rows came, and there are 1,200"),
        ("nhsn", {4: "updated"}, "there are 1,201"),
        ("nhsn", dict.fromkeys(range(3, 9), "throttled"), "429"),
    ],
)
def test_a_download_that_is_cut_off_never_replaces_a_whole_one(server, source, faults, message):
    whole = {file: file.read_bytes() for file in download(server, source)}
    server.requests, server.faults = 0, faults | {PRELIMINARY: "gone"}
    with pytest.raises(InputError, match=message):
        download(server, source)
    assert {file: file.read_bytes() for file in whole} == whole


@pytest.mark.parametrize(
    ("longer", "counts", "last"),
    [
        (PRELIMINARY, {"totalconfc19newadm": "5"}, ("2025-01-11", 5)),
        (FINAL, {"totalconfc19newadm": "8"}, ("2025-01-11", 8)),
        (PRELIMINARY, {"totalconfc19newadm": "null"}, ("2025-01-04", 7)),
        (None, {}, ("2025-01-04", 7)),
    ],
)
def test_nhsn_is_the_newer_release_or_else_the_final(server, monkeypatch, longer, counts, last):
    if longer:
        monkeypatch.setitem(SOCRATA, longer, [NEXT_WEEK | counts, *SOCRATA[longer]])
    result = epihelm.download("nhsn", mirror=server.address)
    row = pd.read_csv(result.files[0]).iloc[-1]
    assert (row["weekendingdate"], row["totalconfc19newadm"], result.warnings) == (*last, ())


@pytest.mark.parametrize(("day", "is_due"), [(14, False), (15, True)])
@pytest.mark.parametrize("fault", ["gone", "another shape"])
@pytest.mark.parametrize(("failed", "count"), [(FINAL, 6), (PRELIMINARY, 7)])
def test_one_nhsn_release_will_do_with_a_warning_if_a_newer_week_is_due(
    server, monkeypatch, failed, count, fault, day, is_due
):
    class Date(dt.date):
        @classmethod
        def today(cls):
            return cls(2025, 1, day)

    monkeypatch.setattr("epihelm.data.download.sources.dt", SimpleNamespace(date=Date))
    server.faults = {failed: fault}
    result = epihelm.download("nhsn", mirror=server.address)
    assert set(pd.read_csv(result.files[0])["totalconfc19newadm"]) == {count}
    assert ["newer week" in one and failed in one for one in result.warnings] == is_due * [True]


@pytest.mark.parametrize("default", ["source", "every method"])
def test_ilinet_has_new_york_once_and_whole(server, default):
    server.faults = {"snapshot": default}
    result = epihelm.download("histories", mirror=server.address)
    table = pd.read_csv(result.files[0])
    assert (list(table), result.warnings) == (["date", "state", "ili_percent"], ())
    assert table["state"].tolist() == [code for code in ("MI", "NY", "OH") for _ in WAVE]
    new_york = table[table["state"] == "NY"]
    assert new_york["date"].tolist() == SATURDAYS.strftime("%Y-%m-%d").tolist()
    assert new_york["ili_percent"].tolist() == pytest.approx(WAVE / 200)


def test_no_part_of_new_york_stands_in_for_the_state(server):
    server.faults = {"snapshot": "no pool"}
    result = epihelm.download("histories", mirror=server.address)
    assert set(pd.read_csv(result.files[0])["state"]) == {"MI", "OH"}
    assert "New York is missing" in result.warnings[0]


RSV_RATES = "RSV_healthcare_admissionRateByWeek"


@pytest.mark.parametrize(
    ("source", "faults", "missing", "cause"),
    [
        ("histories", {"snapshot": "no rows"}, "histories/ilinet.csv", "has no values"),
        ("histories", {"snapshot": "sign in"}, "histories/ilinet.csv", "not a table"),
        ("histories", {1: "cut"}, "histories/ilinet.csv", "cut short"),
        ("histories", {"rdmq-nq56.json": "gone"}, "histories/nssp.csv", "404"),
        ("histories", {"kvib-3txy.json": "sign in"}, "histories/respnet.csv", "not data"),
        ("histories", {"atcp-73re.json": "no rows"}, "histories/wastewater.csv", "0 rows came"),
        ("histories", {"kvib-3txy.json": "another shape"}, "histories/respnet.csv", "not a table"),
        ("ukhsa", {4: "no rows"}, "ukhsa-rsv.csv", "365 rows came, and there are 400"),
        ("ukhsa", {RSV_RATES: "nothing"}, "ukhsa-rsv.csv", "answered with nothing"),
        ("erviss", {"nonSentinelSeverity.csv": "gone"}, "erviss-severity.csv", "404"),
        ("flusight", {"locations.csv": "throttled"}, "locations.csv", "429"),
    ],
)
def test_one_file_that_fails_does_not_lose_the_others(server, source, faults, missing, cause):
    server.faults = faults
    result = epihelm.download(source, mirror=server.address)
    others = [Path("data", file.name) for file in SOURCES[source].files if file.name != missing]
    assert result.files == others and set(Path("data").rglob("*.csv")) == set(others)
    (warning,) = result.warnings
    assert warning.startswith(f"{missing} is missing") and cause in warning
    assert "still there" not in warning


def test_a_history_that_is_too_large_does_not_lose_the_others(server, monkeypatch):
    monkeypatch.setattr("epihelm.data.limits.MAX_ROWS", 3000)
    result = epihelm.download("histories", mirror=server.address)
    assert [file.stem for file in result.files] == ["ilinet", "nssp", "respnet"]
    assert "wastewater.csv is missing" in result.warnings[0] and "limit" in result.warnings[0]


def test_the_older_file_of_a_history_that_fails_is_kept_and_named(server):
    stale = download(server, "histories")[2]
    whole = stale.read_bytes()
    os.utime(stale, (1.6e9, 1.6e9))
    server.faults = {"kvib-3txy.json": "cut"}
    result = epihelm.download("histories", mirror=server.address, refresh=True)
    assert f"The older {stale}, from 2020-09-1" in result.warnings[0]
    assert stale.read_bytes() == whole and stale not in result.files


def test_it_is_an_error_if_every_history_fails(server):
    server.faults = dict.fromkeys(range(9), "gone")
    with pytest.raises(InputError, match=r"All 4 files failed.* 404"):
        download(server, "histories")
    assert not Path("data").exists()


@pytest.mark.parametrize("unknown", [{"estimate": None}, {}, {"estimate": "null"}])
def test_a_null_rate_is_unknown(server, monkeypatch, unknown):
    rows = [dict(row) for row in SOCRATA["kvib-3txy.json"]]
    week = next(row for row in rows if row["date"] == stamp(SATURDAYS[-2]))
    rows.append(week | {"surveillance_network": "RSV-NET", "estimate": "1.5"})
    del week["estimate"]
    week |= unknown
    monkeypatch.setitem(SOCRATA, "kvib-3txy.json", rows)
    table = pd.read_csv(download(server, "histories")[2]).query("state == 'Michigan'")
    assert table["rate_flu"].fillna(-1).tolist() == [*WAVE[:-2] / 100, -1, WAVE[-1] / 100]
    assert table["rate_rsv"].iloc[-2] == 1.5


@pytest.mark.parametrize("kept", [0, 3])
def test_a_history_with_no_values_is_missing(server, monkeypatch, kept):
    rows = [row | {"estimate": "null"} for row in SOCRATA["kvib-3txy.json"][:kept]]
    monkeypatch.setitem(SOCRATA, "kvib-3txy.json", rows)
    result = epihelm.download("histories", mirror=server.address)
    assert [file.stem for file in result.files] == ["ilinet", "nssp", "wastewater"]
    assert re.match(r"histories/respnet.csv is missing.* has no (rows|values)", result.warnings[0])


def test_the_help_names_every_source(capsys):
    main(["download", "--help"])
    shown = capsys.readouterr().out
    assert all(name in shown and f'"{name}"' in epihelm.download.__doc__ for name in SOURCES)
