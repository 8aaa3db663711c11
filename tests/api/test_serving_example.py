"""examples/serve.py, on loopback."""

import json
import runpy
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Thread
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from helpers import FRIENDS, ROOT
from werkzeug.serving import make_server

import sparklp


@pytest.fixture
def call(tmp_path):
    sparklp.Graph(FRIENDS, engine="in-process").save(tmp_path / "graph")
    app = runpy.run_path(str(ROOT / "examples" / "serve.py"))["create_app"](str(tmp_path / "graph"))
    server = make_server("127.0.0.1", 0, app, threaded=True)
    Thread(target=server.serve_forever, daemon=True).start()

    def call(path, body=None):
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"http://127.0.0.1:{server.port}{path}", data, {"Content-Type": "application/json"})
        with build_opener(ProxyHandler({})).open(request, timeout=120) as response:
            return json.loads(response.read() or "null")

    yield call
    server.shutdown()
    server.server_close()


def scored_for(call, user):
    return {row["dst"] for row in call(f"/suggestions/{user}") if row["reason"] == "index"}


def test_a_new_user_gets_popular_accounts_and_then_friends_of_friends(call):
    assert {row["reason"] for row in call("/suggestions/Noa")} == {"popular"}
    call("/links", [["Noa", "Ada"]])
    assert scored_for(call, "Noa") == {"Ben", "Cleo", "Dev"}


@pytest.mark.parametrize("body", [str(FRIENDS), [["Noa"]], [["Noa", "ada"]], [[{"path": "x"}, "Ada"]]])
def test_bad_links_are_refused_and_change_nothing(call, body):
    with pytest.raises(HTTPError, match="400"):
        call("/links", body)
    assert scored_for(call, "Noa") == set()


def test_a_new_pack_is_swapped_in_and_no_request_fails(call, tmp_path):
    call("/links", [["Noa", "Ada"]])
    cut, is_over = time.time(), Event()
    call("/links", [["Noa", "Pia"]])

    def keep_asking():
        answers = [scored_for(call, "Noa")]
        while not is_over.is_set():
            answers.append(scored_for(call, "Noa"))
        return [*answers, scored_for(call, "Noa")]

    with ThreadPoolExecutor(3) as pool:
        askers = [pool.submit(keep_asking) for _ in range(3)]
        try:
            tonight = [("Pia", "Rex"), ("Rex", "Ada"), ("Ada", "Ben")]
            sparklp.Graph(tonight, engine="in-process").save(tmp_path / "graph", overwrite=True)
            call(f"/reload?since={cut}", [])
        finally:
            is_over.set()
    for answers in (asker.result() for asker in askers):
        assert all(answer in ({"Ben", "Cleo", "Dev"}, {"Rex"}) for answer in answers)
        assert answers[-1] == {"Rex"}
