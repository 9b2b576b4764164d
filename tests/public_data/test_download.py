"""The downloader, against a server on loopback; and the manifest, against the real files."""

import hashlib
import re
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest

from tests.public_data import download, manifest

SIGNAL = bytes(range(256)) * 1000
TABLE = b'id,remark,force\r\n1,"no, none",8\r\n'
CUT_TABLE = b"id,force\n1,8\n"
SIGNAL_URL = "/abc/raw/a b+[1].eeg"
TABLE_URL = "/abc/table.csv"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, wanted = unquote(self.path), self.headers["Range"]
        self.server.requests.append((path, wanted))
        if path not in self.server.files:
            self.send_error(404)
            return
        is_partial = wanted and self.server.serves_ranges
        start = int(re.search(r"\d+", wanted)[0]) if is_partial else 0
        body = self.server.files[path][start:]
        self.send_response(206 if is_partial else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: self.server.hangs_up_after])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {SIGNAL_URL: SIGNAL, TABLE_URL: TABLE}
        server.requests, server.serves_ranges, server.hangs_up_after = [], True, None
        thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01})
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def run(server, folder, tmp_path, capsys):
    """Runs the downloader on a manifest of two files, and gives its status and stderr."""

    def run(cut_table=CUT_TABLE):
        path = tmp_path / "manifest.toml"
        path.write_text(f"""
            [[sources]]
            address = "http://127.0.0.1:{server.server_port}/{{commit}}/"
            commit = "abc"

            [[sources.files]]
            path = "eeg/a.eeg"
            from = "raw/a b+[1].eeg"
            size = {len(SIGNAL)}
            sha256 = "{hashlib.sha256(SIGNAL).hexdigest()}"

            [[sources.files]]
            path = "table.csv"
            from = "table.csv"
            size = {len(cut_table)}
            sha256 = "{hashlib.sha256(cut_table).hexdigest()}"
            published_size = {len(TABLE)}
            published_sha256 = "{hashlib.sha256(TABLE).hexdigest()}"
            columns = ["id", "force"]
        """)
        server.requests.clear()
        status = download.main(["--manifest", str(path), "--folder", str(folder)])
        return status, capsys.readouterr().err

    return run


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


COMPLETE = {"eeg/a.eeg": SIGNAL, "table.csv": CUT_TABLE}


def test_files_are_downloaded_once_and_a_table_is_cut_to_its_columns(run, server, folder):
    assert run() == (0, "")
    assert contents(folder) == COMPLETE
    assert run() == (0, "")
    assert server.requests == []


@pytest.mark.parametrize("serves_ranges", [True, False])
def test_a_broken_download_is_continued(run, server, folder, serves_ranges):
    server.hangs_up_after = 100_000
    status, errors = run()
    assert status == 1
    assert "FAILED eeg/a.eeg: the connection ended after 100000 of 256000 bytes" in errors
    assert contents(folder) == {"eeg/a.eeg.part": SIGNAL[:100_000], "table.csv": CUT_TABLE}
    server.hangs_up_after, server.serves_ranges = None, serves_ranges
    assert run() == (0, "")
    assert server.requests == [(SIGNAL_URL, "bytes=100000-")]
    assert contents(folder) == COMPLETE


@pytest.mark.parametrize("name", ["a.eeg", "a.eeg.part"])
@pytest.mark.parametrize("size", [10, len(SIGNAL), len(SIGNAL) + 1])
def test_a_damaged_file_is_downloaded_again(run, folder, name, size):
    (folder / "eeg").mkdir(parents=True)
    (folder / "eeg" / name).write_bytes(b"x" * size)
    assert run() == (0, "")
    assert contents(folder) == COMPLETE


@pytest.mark.parametrize("served", [SIGNAL[::-1], b"<html>Sign in</html>", SIGNAL + b"x"], ids=len)
def test_other_bytes_than_the_manifest_describes_are_discarded(run, server, folder, served):
    server.files[SIGNAL_URL] = served
    status, errors = run()
    assert status == 1
    assert "FAILED eeg/a.eeg: its size or SHA-256 differs" in errors
    assert contents(folder) == {"table.csv": CUT_TABLE}


def test_a_cut_table_is_verified_too(run, folder):
    status, errors = run(cut_table=b"id,force\n1,9\n")
    assert status == 1
    assert "FAILED table.csv: the table that was cut from it" in errors
    assert contents(folder) == {"eeg/a.eeg": SIGNAL}


def test_each_failure_is_named_and_no_empty_folder_is_left(run, server, folder):
    server.files.clear()
    status, errors = run()
    assert status == 1
    assert re.findall(r"FAILED (.+): HTTP Error 404", errors) == ["eeg/a.eeg", "table.csv"]
    assert f"from http://127.0.0.1:{server.server_port}{TABLE_URL}" in errors
    assert not folder.exists()


def test_tests_use_the_named_folder_or_else_the_downloaded_one(monkeypatch, folder):
    monkeypatch.setattr(manifest, "DEFAULT_FOLDER", folder)
    monkeypatch.delenv("NOCISTATION_TEST_DATA", raising=False)
    assert manifest.data_folder() is None
    folder.mkdir()
    assert manifest.data_folder() == folder
    monkeypatch.setenv("NOCISTATION_TEST_DATA", str(folder / "missing"))
    assert manifest.data_folder() == folder / "missing"


def test_every_source_states_its_credit_and_licence_and_a_verified_one_its_commit():
    sources = tomllib.loads(manifest.MANIFEST.read_text("utf-8"))["sources"]
    assert sources
    for source in sources:
        assert source["credit"] and source["licence"]
        if source["verified"]:
            assert re.fullmatch("[0-9a-f]{40}", source["commit"])
            assert "{commit}" in source["address"]


def test_the_data_folder_holds_the_files_of_the_manifest(data):
    files = manifest.read_manifest()
    assert [file.path for file in files if not file.checksum.matches(data / file.path)] == []
