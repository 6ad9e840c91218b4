"""Downloads, from a server on the loopback interface. The producers' hosts are never called."""

import io
import shutil
import ssl
import subprocess
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

from ctmodels import ModelError
from likelihood.data import _download, read_series, read_wealth

SERIES = b"observation_date,GPDIC1\n1947-01-01,227.242\n1947-04-01,209.836\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        if server.stall or not self.headers["User-Agent"].startswith("Python-urllib"):
            server.done.wait(5)
            return
        self.send_response(server.status)
        if server.withheld is not None:
            self.send_header("Content-Length", str(len(server.body) + server.withheld))
        self.end_headers()
        self.wfile.write(server.body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        vars(server).update(
            requests=[], body=SERIES, status=200, withheld=0, stall=False, done=threading.Event()
        )
        for producer in ("SCF", "FRED"):
            monkeypatch.setenv(f"CTMODELS_{producer}_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("CTMODELS_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.done.set()
        server.shutdown()


def test_a_series_is_fetched_once_until_refreshed(server):
    assert read_series("fred:gpdic1")["GPDIC1"].tolist() == [227.242, 209.836]
    server.body = SERIES.replace(b"227", b"228")
    cached = read_series("fred:GPDIC1")
    assert cached.iloc[0, 0] == 227.242 and "--refresh" in cached.attrs["notes"][0]
    assert server.requests == ["/fredgraph.csv?id=GPDIC1"]
    assert read_series("fred:GPDIC1", refresh=True).iloc[0, 0] == 228.242


def test_a_wave_of_the_scf(server):
    frame = pd.DataFrame({"yy1": [1, 1, 2], "wgt": [1.0, 1, 2], "networth": [5.0, 6, 7]})
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        frame.to_stata(stata := io.BytesIO(), write_index=False)
        archive.writestr("rscfp2013.dta", stata.getvalue())
    server.body = packed.getvalue()
    sample = read_wealth("scf:2013")
    assert server.requests == ["/scfp2013s.zip"]
    assert sample.wealth.tolist() == [5, 6, 7] and sample.clusters.tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 404}, "404. Check the year or series code"),
        ({"status": 503}, "503. Try again later"),
        ({"body": b"<html>Please log in</html>"}, "something other than the data"),
        ({"withheld": 100}, "broke off"),
        ({"withheld": None, "body": SERIES + b"1990-07-01,2"}, "broke off"),
        ({"body": SERIES + b"1990-07"}, "cut short"),
        ({"body": SERIES + b"<html>Gateway time-out</html>\n"}, "something other than the data"),
        ({"body": SERIES + b"1990-07-01,error\n"}, "something other than the data"),
        ({"body": b"observation_date,GPDIC1\n"}, "something other than the data"),
        ({"withheld": _download.MAX_DOWNLOAD}, "larger than"),
        ({"stall": True}, "timed out.*--timeout"),
    ],
)
def test_a_failed_download_is_explained_and_not_cached(server, tmp_path, fault, message):
    vars(server).update(fault)
    with pytest.raises(ModelError, match=message):
        read_series("fred:GPDIC1", timeout=0.2 if "stall" in fault else 30)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("change", [{"withheld": None}, {"body": SERIES.rstrip()}])
def test_a_stated_length_or_a_final_line_end_shows_that_a_series_is_whole(server, change):
    vars(server).update(change)
    for _ in range(2):
        assert read_series("fred:GPDIC1")["GPDIC1"].tolist() == [227.242, 209.836]
    assert len(server.requests) == 1


def test_an_archive_whose_table_is_damaged_is_not_cached(server, tmp_path):
    pd.DataFrame({"networth": range(500)}).to_stata(stata := io.BytesIO())
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("rscfp2013.dta", stata.getvalue()[:-999])
    server.body = packed.getvalue()
    with pytest.raises(ModelError, match="cut short"):
        read_wealth("scf:2013")
    assert not list(tmp_path.iterdir())


def test_a_cached_copy_that_was_cut_short_is_fetched_again(tmp_path):
    (tmp_path / "fred-GPDIC1.csv").write_bytes(SERIES[:-7])
    assert read_series("fred:GPDIC1")["GPDIC1"].tolist() == [227.242, 209.836]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_certificate_failure_is_not_blamed_on_the_time_out(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost".split()  # noqa: SIM905
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as secure:
        secure.socket = context.wrap_socket(secure.socket, server_side=True)
        monkeypatch.setenv("CTMODELS_FRED_URL", f"https://127.0.0.1:{secure.server_port}")
        threading.Thread(target=secure.handle_request, daemon=True).start()
        with pytest.raises(ModelError, match="certificate is not trusted.*SSL_CERT_FILE") as error:
            read_series("fred:GPDIC1")
    assert "--timeout" not in str(error.value)


def test_offline_only_the_cache_serves(server):
    read_series("fred:GPDIC1")
    server.shutdown()
    server.server_close()
    assert len(read_series("fred:GPDIC1")) == 2
    with pytest.raises(ModelError, match="offline"):
        read_series("fred:UNRATE")


@pytest.mark.parametrize("name", ["scf:2014", "scf:", "fred:a b", "fred:GDP&x=1"])
def test_a_bad_name_is_refused_without_a_request(server, name):
    with pytest.raises(ModelError, match="is not a"):
        read_series(name)
    assert not server.requests
