"""The laboratory files: their download from a local server, and the laws that they must give."""

import hashlib
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from eqgpt import InputError, discover, fit
from eqgpt.experiments import laboratory
from eqgpt.experiments.cases import sources
from eqgpt.experiments.cases.sources import MissingDataError, laboratory_file

NAME, CONTENT = "al_1s.csv", b"t,T\n0,20\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """The address of a server that has one file of the rod, and that file's path there."""
    served = tmp_path / "served" / sources.LABORATORIES["rod"] / NAME
    served.parent.mkdir(parents=True)
    served.write_bytes(CONTENT)
    monkeypatch.setitem(sources.SHA256, NAME, hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(sources, "BESIDE_CHECKOUT", tmp_path / "beside")
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(time, "sleep", lambda _: None)  # between the tries
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("EQGPT_DATA", raising=False)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", served
        running.shutdown()


def test_a_file_is_fetched_once_by_its_commit(server):
    address, served = server
    assert laboratory_file("rod", NAME, address).read_bytes() == CONTENT
    served.unlink()
    assert laboratory_file("rod", NAME, address).read_bytes() == CONTENT


def test_a_changed_or_missing_file_is_refused_with_its_address(server, tmp_path):
    address, served = server
    served.write_bytes(CONTENT + b"1,21\n")
    with pytest.raises(MissingDataError, match="wrong sha256"):
        laboratory_file("rod", NAME, address)
    served.unlink()
    with pytest.raises(MissingDataError, match=f"404.*get {address}/yashpincha/.*/5d71932"):
        laboratory_file("rod", NAME, address)
    with pytest.raises(MissingDataError, match="EQGPT_DATA"):
        laboratory_file("rod", NAME, None)
    assert not list((tmp_path / "cache").rglob("*.csv"))


def test_a_download_is_tried_again(server, monkeypatch):
    faults, serve = [503, 503], SimpleHTTPRequestHandler.do_GET
    monkeypatch.setattr(
        SimpleHTTPRequestHandler,
        "do_GET",
        lambda s: s.send_error(faults.pop()) if faults else serve(s),
    )
    assert laboratory_file("rod", NAME, server[0]).read_bytes() == CONTENT and not faults


def test_a_local_folder_comes_first_and_is_checked(server, monkeypatch):
    _, served = server
    monkeypatch.setenv("EQGPT_DATA", str(served.parent))
    assert laboratory_file("rod", NAME, None) == served
    served.write_bytes(b"")
    with pytest.raises(InputError, match="not the published file"):
        laboratory_file("rod", NAME, None)


def measured(load):
    try:
        return load(server=None)
    except MissingDataError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize("number", [1, 4])
@pytest.mark.slow
def test_one_period_of_the_rod_gives_the_heat_equation(number):
    result = discover(measured(laboratory.rod)[number], progress=False)
    assert result.coefficients.keys() == {"T_t", "T_xx"} and -75 < result.coefficients["T_xx"] < -50


def test_the_heat_equation_is_adequate_for_the_rod_at_its_longest_period():
    result = fit("T_t = D*T_xx", measured(laboratory.rod)[4], progress=False)
    assert result.adequate and 60 < result.parameters["D"]["value"] < 70


def test_the_flumes_lost_frame_is_not_taken_for_the_crest():
    runs = measured(partial(laboratory.flume, "test"))
    for (first, last), height in map(laboratory.crossing, runs):
        assert 0.2 < height < 0.7 and 4 < last - first < 7
