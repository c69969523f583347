"""Against a server on this machine."""

import http.server
import os
import socket
import threading

import pytest

import epihelm
from epihelm import InputError
from epihelm.cli import main

TABLE = b"date,state,fips,cases,deaths\n2021-03-01,Ohio,39,5,0\n"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        self.send_response(server.status)
        self.send_header("Content-Length", str(server.promised or len(server.body)))
        self.end_headers()
        self.wfile.write(server.body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def local_only(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIHELM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("epihelm.data.download.http._WAIT_SECONDS", (0, 0))


@pytest.fixture
def server():
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.body, server.promised, server.requests = 200, TABLE, None, []
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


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
        ({"promised": 9999}, "cut short"),
        ({"promised": 10**12}, "past the limit"),
        ({"body": b"<html>Sign in</html>"}, "not a table of counts"),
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


def test_an_emptied_copy_is_fetched_again(server, tmp_path):
    epihelm.download("nyt", mirror=server.address)
    next((tmp_path / "cache").glob("*/downloads/*")).write_bytes(b"")
    assert epihelm.download("nyt", mirror=server.address).files[0].read_bytes() == TABLE


def test_an_unknown_source(server):
    with pytest.raises(InputError, match="Did you mean 'owid'"):
        epihelm.download("owd", mirror=server.address)
