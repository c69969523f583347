"""Against a server on this machine."""

import base64
import contextlib
import gzip
import http.server
import os
import socket
import threading

import pytest

import epihelm
from epihelm import InputError
from epihelm.cli import main

TABLE = b"date,state,fips,cases,deaths\n2021-03-01,Ohio,39,5,0\n"
LAST_LINE = b"2021-03-02,Ohio,39,9,12\n"
LONGER = TABLE + LAST_LINE
ZIPPED = {"headers": {"Content-Encoding": "gzip"}, "body": gzip.compress(LONGER, compresslevel=0)}


class Handler(http.server.BaseHTTPRequestHandler):
    """Answers as the server's attributes say, or as the next of its `first` answers does."""

    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        server.logins.append(self.headers["Proxy-Authorization"])
        answer = vars(server) | (server.first.pop(0) if server.first else {})
        body, headers = answer["body"], dict(answer["headers"])
        if answer["framing"] == "length":
            headers["Content-Length"] = answer["promised"] or len(body)
        elif answer["framing"] == "chunks":
            self.protocol_version, headers["Transfer-Encoding"] = "HTTP/1.1", "chunked"
            lines = [*body.splitlines(keepends=True), b""]
            body = b"".join(b"%x\r\n%s\r\n" % (len(line), line) for line in lines)
        self.send_response(answer["status"])
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            self.wfile.write(body[: len(body) - answer["lost"]])
            while answer["endless"]:
                self.wfile.write(body)

    def do_CONNECT(self):
        self.server.requests.append(f"CONNECT {self.path}")
        self.send_error(403)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def local_only(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIHELM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    monkeypatch.setattr("urllib3.util.retry.time.sleep", (seconds := []).append)
    return seconds


@contextlib.contextmanager
def serving():
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        vars(server).update(status=200, headers={}, body=TABLE, framing="length", promised=None)
        vars(server).update(lost=0, endless=False, first=[], requests=[], logins=[])
        server.host = f"127.0.0.1:{server.server_port}"
        server.address = f"http://{server.host}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def server():
    with serving() as server:
        yield server


@pytest.fixture
def proxy(monkeypatch):
    for name in ("no_proxy", "http_proxy", "https_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    with serving() as proxy:
        yield proxy


def fetched(server, **options):
    return epihelm.download("nyt", mirror=server.address, **options).files[0].read_bytes()


def test_a_download_is_cached_until_it_is_refreshed(server, tmp_path, capsys):
    assert main(["download", "nyt", "--mirror", server.address]) == 0
    assert "The New York Times" in capsys.readouterr().out
    server.body = TABLE + b"2021-03-02,Ohio,39,9,0\n"
    (file,) = epihelm.download("NYT", mirror=server.address, out="again").files
    assert (file.read_bytes(), server.requests) == (TABLE, ["/us-states.csv"])
    epihelm.download("nyt", mirror=server.address, refresh=True)
    assert (tmp_path / "data" / "us-states.csv").read_bytes() == server.body


def test_an_old_copy_stands_in_with_a_warning(server, tmp_path):
    epihelm.download("nyt", mirror=server.address)
    os.utime(next((tmp_path / "cache").glob("*/downloads/*")), (1.6e9, 1.6e9))
    server.status = 503
    result = epihelm.download("nyt", mirror=server.address)
    assert "copy from 2020-09-1" in result.warnings[0]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 404}, "answered 404"),
        ({"status": 202}, "answered 202"),
        ({"status": 206}, "answered 206"),
        ({"status": 429, "headers": {"Retry-After": 3600}}, "429 .* wait of over 120 seconds"),
        ({"status": 302, "headers": {"Location": "/again"}}, "redirects in circles"),
        ({"body": b""}, "answered with nothing"),
        ({"promised": 9999}, "cut short"),
        ({"promised": 10**12}, "past the limit"),
        ({"body": b"<html>Sign in</html>"}, "not a table of counts"),
        ({"body": b"<html>Sign in, please\n</html>", "framing": "close"}, "not a table of counts"),
        ({"body": LONGER, "framing": "chunks", "lost": 5}, "cut short"),
        ({"body": LONGER, "framing": "chunks", "lost": 9}, "cut short"),
        ({"body": LONGER, "framing": "close", "lost": 6}, "cut short"),
        ({"body": LONGER, "framing": "close", "first": [{"body": TABLE}]}, "cut short"),
        ({"body": LONGER, "framing": "close", "first": [{"lost": 2}]}, "cut short"),
        (ZIPPED | {"framing": "close", "lost": 4}, "cut short"),
        (ZIPPED | {"framing": "close", "lost": 8 + len(LAST_LINE)}, "cut short"),
        (ZIPPED | {"framing": "chunks", "body": ZIPPED["body"][:-10]}, "cut short"),
        (ZIPPED | {"body": ZIPPED["body"][:-10]}, "cut short"),
        (ZIPPED | {"body": LONGER}, "damaged"),
    ],
)
def test_a_failed_download_writes_nothing(server, tmp_path, fault, message):
    vars(server).update(fault)
    with pytest.raises(InputError, match=message):
        epihelm.download("nyt", mirror=server.address)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("listens", "message"), [(True, "in 0.2 seconds"), (False, "offline")])
def test_a_silent_server_and_none_at_all(listens, message):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        with pytest.raises(InputError, match=message):
            epihelm.download(
                "owid", mirror=f"http://127.0.0.1:{port.getsockname()[1]}", timeout=0.2
            )


@pytest.mark.parametrize(
    "busy",
    [
        *({"status": status, "body": b"Later"} for status in (202, 429, 500, 502, 503, 504)),
        {"status": 503, "headers": {"Retry-After": "soon"}},
        {"status": 503, "framing": "close", "endless": True},
        {"body": b""},
        {"body": b"", "framing": "chunks"},
        {"body": b"", "framing": "close"},
    ],
)
def test_a_busy_server_is_asked_again_for_a_minute(server, waits, busy):
    server.first = 5 * [busy]
    assert (fetched(server), waits) == (TABLE, [4, 8, 16, 32])


def test_refusals_and_empty_answers_share_six_attempts(server):
    server.first = 3 * [{"status": 202}, {"body": b""}]
    with pytest.raises(InputError, match="answered with nothing"):
        fetched(server)
    assert len(server.requests) == 6


def test_a_server_may_say_how_long_to_wait(server, waits):
    server.first = [{"status": status, "headers": {"Retry-After": 7}} for status in (202, 429)]
    assert (fetched(server), waits) == (TABLE, [7, 7])


def test_redirects_are_followed_and_use_up_no_attempts(server):
    moved = {"status": 302, "headers": {"Location": "moved/here.csv"}}
    server.first = [moved, *5 * [{"status": 503}]]
    assert (fetched(server), server.requests[-1]) == (TABLE, "/moved/here.csv")


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("limits.MAX_FILE_BYTES", 1000, "past the limit of 1,000 bytes"),
        ("download.http._MAX_SECONDS", -1, "it took over"),
    ],
)
def test_an_endless_answer_is_given_up(server, monkeypatch, limit, value, message):
    monkeypatch.setattr(f"epihelm.data.{limit}", value)
    server.framing, server.endless = "close", True
    with pytest.raises(InputError, match=message):
        fetched(server)


def test_progress_counts_the_bytes(server):
    seen = []
    fetched(server, progress=lambda *step: seen.append(step))
    assert seen[-1] == ("Fetching us-states.csv", len(TABLE), len(TABLE))


@pytest.mark.parametrize("scheme", ["http://", ""])
def test_a_proxy_is_used_with_its_login(server, proxy, monkeypatch, scheme):
    monkeypatch.setenv("HTTP_PROXY", f"{scheme}ann:p%40ss@{proxy.host}")
    assert (fetched(server), server.requests) == (TABLE, [])
    assert proxy.requests == [f"{server.address}/us-states.csv"]
    assert proxy.logins == [f"Basic {base64.b64encode(b'ann:p@ss').decode()}"]


def test_a_redirect_may_lead_to_a_host_that_needs_no_proxy(server, proxy, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", f"http://ann:secret@{proxy.host}")
    monkeypatch.setenv("NO_PROXY", server.host)
    proxy.status, proxy.headers = 301, {"Location": f"{server.address}/moved.csv"}
    assert (fetched(proxy), server.requests, server.logins) == (TABLE, ["/moved.csv"], [None])


def test_a_secure_address_goes_through_a_tunnel(server, proxy, monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", f"http://ann:secret@{proxy.host}")
    with pytest.raises(InputError, match=r"403 .* proxy in HTTPS_PROXY") as failure:
        epihelm.download("nyt", mirror=f"https://{server.host}")
    assert proxy.requests == [f"CONNECT {server.host}"] and "secret" not in str(failure.value)


@pytest.mark.parametrize(
    ("answer", "requests"),
    [({"framing": "chunks"}, 1), ({"framing": "close"}, 2), (ZIPPED | {"framing": "close"}, 1)],
)
def test_a_whole_file_with_no_length_replaces_the_old_one_and_is_cached(server, answer, requests):
    fetched(server)
    vars(server).update({"body": LONGER, "requests": []} | answer)
    result = epihelm.download("nyt", mirror=server.address, refresh=True)
    assert (result.files[0].read_bytes(), result.warnings) == (LONGER, ())
    assert (fetched(server), len(server.requests)) == (LONGER, requests)


@pytest.mark.parametrize("kept_in", ["cache", "folder"])
@pytest.mark.parametrize(
    ("whole", "cut"),
    [
        (LONGER, TABLE),
        (LONGER, TABLE.replace(b",5,", b",6000000000000000000000000000e-27,")),
        (LONGER, LONGER[:-2]),
        (LONGER[:-1], LONGER[:-2]),
        (TABLE, LONGER[:-2]),
    ],
    ids=["at a line's end", "revised", "in a number", "never ended in a newline", "grown"],
)
def test_a_file_that_is_always_cut_at_one_place_replaces_no_copy(
    server, tmp_path, monkeypatch, kept_in, whole, cut
):
    server.body = whole
    fetched(server)
    if kept_in == "folder":
        monkeypatch.setenv("EPIHELM_CACHE", str(tmp_path / "another"))
    server.body, server.framing = cut, "close"
    with pytest.raises(InputError, match="looks cut short"):
        fetched(server, refresh=True, out="data" if kept_in == "folder" else "empty")
    assert (tmp_path / "data" / "us-states.csv").read_bytes() == whole
    server.body, server.framing = whole, "chunks"
    assert fetched(server, out="later") == whole


def test_a_file_may_shrink_if_its_length_is_given(server):
    server.first = [{"body": LONGER}]
    assert (fetched(server), fetched(server, refresh=True)) == (LONGER, TABLE)


def test_a_file_with_no_length_that_ends_in_a_line_is_neither_written_nor_cached(server, tmp_path):
    server.body, server.framing = LONGER[:-2], "close"
    with pytest.raises(InputError, match="looks cut short"):
        fetched(server)
    assert not (tmp_path / "data").exists()
    server.body = LONGER
    assert fetched(server) == LONGER


def test_the_size_limit_holds_for_what_is_unzipped(server, monkeypatch):
    monkeypatch.setattr("epihelm.data.limits.MAX_FILE_BYTES", 1000)
    vars(server).update(ZIPPED, body=gzip.compress(100 * TABLE))
    with pytest.raises(InputError, match="past the limit"):
        fetched(server)


def test_an_emptied_copy_is_fetched_again(server, tmp_path):
    epihelm.download("nyt", mirror=server.address)
    next((tmp_path / "cache").glob("*/downloads/*")).write_bytes(b"")
    assert epihelm.download("nyt", mirror=server.address).files[0].read_bytes() == TABLE


def test_an_unknown_source(server):
    with pytest.raises(InputError, match="Did you mean 'owid'"):
        epihelm.download("owd", mirror=server.address)
