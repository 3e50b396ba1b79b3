"""`sbfkit example`, against a server on loopback. The public address is never used."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.commands.examples.data_sets import DATA_SETS
from tests.data import FOLDERS


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        content, fault = self.server.files[self.path].read_bytes(), self.server.fault
        self.send_response(404 if fault == "gone" else 200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(
            {"lost": content[: len(content) // 2], "changed": content[::-1], "gone": b""}.get(fault, content)
        )

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(data):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.fault, server.address = [], None, f"http://127.0.0.1:{server.server_port}"
        server.files = {
            f"/{one.folder}/{file}": data / "catalogs" / FOLDERS.get(name, name) / Path(file).name
            for name, one in DATA_SETS.items()
            for file in one.checksums
        }
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def offline():
    """The address of a port of our own, on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize("name", DATA_SETS)
def test_each_example_is_fetched_once_and_is_ready_to_fit(cli, server, name):
    for _ in range(2):
        ran = cli("example", name, "--mirror", server.address)
        assert ran.status == 0 and f"sbfkit fit {Path(name, 'run.toml')}" in ran.out
    assert len(server.asked) == len(DATA_SETS[name].checksums)
    assert len(sbfkit.check(f"{name}/run.toml").problem.datasets[0].sample.values) > 1000


def test_the_stars_of_aquarius_fill_its_hess_diagram(server, data, tmp_path):
    folder = sbfkit.example("aquarius", tmp_path / "here", mirror=server.address).parent
    colours, magnitudes, *counts = (line.split() for line in (folder / "results_obshess.txt").read_text().splitlines())
    stars, edges = Table.read(folder / "stars.csv"), [np.array(one, float) for one in (colours, magnitudes)]
    found = np.histogram2d(stars["F475W"] - stars["F814W"], stars["F814W"], edges)[0]
    # Rounding to four decimals moves a few stars over an edge.
    assert len(stars) == 29_559 and np.abs(found - np.array(counts, float)).sum() < 0.005 * len(stars)
    ours, theirs = (Table.read(one / "errors.csv").to_pandas() for one in (folder, data / "catalogs/aquarius"))
    np.testing.assert_allclose(ours, theirs, atol=6e-4)


@pytest.mark.parametrize(("fault", "cause"), [("lost", "could not be"), ("changed", "wrong checksum"), ("gone", "404")])
def test_a_failed_download_leaves_nothing_and_can_be_repeated(cli, server, fault, cause):
    server.fault = fault
    ran = cli("example", "crater", "--mirror", server.address)
    assert ran.status == 2 and cause in ran.err and not list(Path("crater").iterdir())
    server.fault = None
    assert cli("example", "crater", "--mirror", server.address).status == 0


def test_offline_it_says_which_file_to_put_where(cli, data, offline):
    ran = cli("example", "crater", "--out", "mine", "--mirror", offline)
    assert ran.status == 2
    for file in DATA_SETS["crater"].checksums:
        assert (
            f"save {offline}/{DATA_SETS['crater'].folder}/{file}" in ran.err and f"as {Path('mine', file)}" in ran.err
        )
        Path("mine", file).write_bytes((data / "catalogs/crater" / file).read_bytes())
    assert cli("example", "crater", "--out", "mine", "--mirror", offline).status == 0


def test_nothing_of_the_users_is_replaced(cli, server):
    cli("example", "ngc4147", "--mirror", server.address)
    Path("ngc4147/run.toml").write_text("# mine")
    ran = cli("example", "NGC4147", "--mirror", server.address)
    assert ran.status == 0 and "left as it is" in ran.out + ran.err and Path("ngc4147/run.toml").read_text() == "# mine"
    Path("ngc4147/NGC4147.dat").write_text("mine")
    ran = cli("example", "ngc4147", "--mirror", server.address)
    assert ran.status == 2 and "checksum differs" in ran.err and Path("ngc4147/NGC4147.dat").read_text() == "mine"


def test_the_examples_are_listed_and_suggested(cli, offline):
    assert all(name in cli("example").out for name in DATA_SETS)
    assert 'Did you mean "aquarius"' in cli("example", "aquarious", "--mirror", offline).err
