"""The server answers its own page, and nothing else."""

import json
import logging
from http.client import HTTPConnection
from pathlib import Path

import pytest
from batch_support import FAST, snapshot, write_recording
from click.testing import CliRunner

from neo_ai2 import batch
from neo_ai2._cli import main

OUT = Path("out")
VIEWS = ("fit", "sweep", "samples?stop=9", "histograms", "channels", "python")
# Every route, with a body for those that are posted to.
ROUTES = dict.fromkeys(["/", "/recordings", *(f"/recordings/0/{view}" for view in VIEWS)]) | {
    "/recordings/0": {"action": "reject"},
    "/recordings/0/check": {"action": "add", "value": {"baseline": 0}},
    "/recordings/0/copy": {"value": [0, {"n_levels": 2}]},
    "/recordings/0/spread": {"value": [[0, {"n_levels": 2}]]},
    "/recordings/0/place": {"value": "a.npy"},
    "/recordings/0/results": {"value": None},
}


@pytest.fixture
def server(serve):
    batch.run(write_recording(Path("a.npy"), 10), OUT, **FAST | {"formats": ["nix"]})
    return serve(OUT)


def ask(server, path, body=None, **headers):
    connection = HTTPConnection(server.host, server.port)
    headers = {"X-Token": server.token} | headers
    connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
    response = connection.getresponse()
    answer = response.status, response.read().decode()
    connection.close()
    return answer


def test_only_its_own_page_with_the_token_is_answered(server):
    before = snapshot(OUT)
    assert server.host == "127.0.0.1"
    strangers = [{"X-Token": ""}, {"X-Token": "guess"}, {"Origin": "null"}]
    strangers += [{"Origin": "http://other.example"}, {"Host": "other.example"}]
    for headers in strangers:
        for path, body in ROUTES.items():
            assert ask(server, path, body, **headers)[0] == 403
    assert snapshot(OUT) == before
    own = f"http://127.0.0.1:{server.port}"
    assert {ask(server, *route, Origin=own)[0] for route in ROUTES.items()} == {200}


def test_no_path_leads_to_a_file(server):
    for path in ("/summary.csv", "/recordings/../a.npy", "/recordings/1", "/recordings/-1"):
        assert ask(server, path)[0] == 404


def test_a_malformed_query_does_not_put_the_token_in_the_log(server, caplog):
    caplog.set_level(logging.DEBUG)
    for path in ("/", "/recordings/0/fit", "/unknown"):
        for query in (f"token={server.token}%ff", f"token={server.token}&sweep=%ff"):
            ask(server, f"{path}?{query}", **{"X-Token": ""})
    assert server.token not in caplog.text


def test_a_wrong_edit_is_explained_and_not_saved(server):
    for body, words in [
        ({"action": "add", "value": {"levels": [0, -1, 1]}}, "one side of 0"),
        ({"action": "add", "value": {"breaks": [float("nan")]}}, "finite"),
        ({"action": "note", "value": 3}, "cannot 'note'"),
        ({"value": 3}, "no action"),
        ({"action": "reject", "sweep": -1}, "whole number"),
        ({"action": "add", "value": {"edits": [[0, 1]]}, "sweep": 0}, "[from, to, level]"),
        ({"action": "add", "value": {"dead_time": 2, "critical_time": 1}}, "every closure"),
    ]:
        status, text = ask(server, "/recordings/0", body)
        assert (status, words in text) == (422, True)
    assert not (OUT / "a_corrections.json").exists()


def test_a_stored_result_is_shown_although_its_recording_is_gone(server):
    Path("a.npy").unlink()
    values = json.loads(ask(server, "/recordings/0/sweep")[1])["values"]
    assert ["Detected openings", "10", "10"] in values
    assert ask(server, "/recordings/0", {"action": "add", "value": {"n_levels": 2}})[0] == 200
    status, text = ask(server, "/recordings/0/fit")
    assert (status, "out of reach" in text) == (422, True)


def test_a_relink_takes_no_other_file(server):
    Path("a.npy").unlink()
    write_recording(Path("secret/b.npy"), 11)
    for place in ("secret", "secret/b.npy", "out/summary.csv"):
        assert ask(server, "/recordings/0/place", {"value": place})[0] == 422
    assert not json.loads(ask(server, "/recordings/0")[1])["reachable"]


def test_a_folder_without_results_is_explained():
    done = CliRunner().invoke(main, ["review", "."])
    assert (done.exit_code, "holds no results" in done.stderr) == (1, True)


def test_the_python_call_has_the_runs_number_of_channels_until_it_is_taken_back(serve):
    batch.run(write_recording(Path("a.npy"), 10), OUT, **FAST, n_channels=3)
    server = serve(OUT)
    for correction, kept in ({"method": "threshold"}, True), ({"n_channels": None}, False):
        assert ask(server, "/recordings/0", {"action": "add", "value": correction})[0] == 200
        status, call = ask(server, "/recordings/0/python")
        assert (status, "threshold" in call, "n_channels=3" in call) == (200, True, kept)
