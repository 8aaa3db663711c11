"""A real Spark Connect server, on loopback."""

import gc
import os
import subprocess
import sys
from queue import SimpleQueue
from threading import current_thread

import pandas as pd
import pytest
from helpers import COMMAND, FRIENDS, ROOT, clean_environment, rows, social_links
from oracle import Oracle
from pyspark.errors import AnalysisException

import sparklp

under_connect = pytest.mark.skipif("SPARKLP_TEST_REMOTE" not in os.environ, reason="runs within the Connect test")


@pytest.mark.connect
def test_the_public_api_under_spark_connect(connect_server, tmp_path):
    tests = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-m", "essential"]
    done = subprocess.run(
        tests, cwd=ROOT, env=clean_environment(SPARKLP_TEST_REMOTE=connect_server), capture_output=True, text=True
    )
    print(done.stdout[-20_000:])
    assert done.returncode == 0
    for plan in ("tiles", "joins"):
        command = [*COMMAND, "top", FRIENDS, "-n", "2", "--index", "ra", "--plan", plan, "--remote", connect_server]
        subprocess.run([*command, "-o", tmp_path / f"{plan}.csv"], env=clean_environment(), check=True, timeout=300)
        assert list(pd.read_csv(tmp_path / f"{plan}.csv")["rank"]) == [1, 2]


@pytest.mark.essential
@under_connect
def test_a_service_that_forbids_persist_gives_the_same_rows_and_one_line(edges_of, said, monkeypatch):
    def forbid(*_):
        raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported.")

    monkeypatch.setattr(type(edges := edges_of(social_links())), "persist", forbid)
    assert rows(sparklp.recommend(edges, 2, "fr")) == Oracle(social_links()).recommend("fr", 2)
    assert said().count("does not allow persist") == 1


@pytest.mark.essential
@under_connect
def test_a_chained_result_keeps_its_cache_until_it_is_dropped(edges_of, monkeypatch):
    gc.collect()
    stored, freed, edges = [], SimpleQueue(), edges_of(social_links())
    persist = type(edges).persist
    monkeypatch.setattr(type(edges), "persist", lambda frame, level: stored.append(persist(frame, level)))
    monkeypatch.setattr(type(edges), "unpersist", lambda frame: freed.put((frame, current_thread())))
    chained = sparklp.recommend(edges, index="fr").where("rank = 1")
    gc.collect()
    assert chained.count() == 60
    last = stored.pop()
    stored.clear()
    while not freed.empty():
        assert freed.get()[0] is not last
    del chained
    gc.collect()
    _, thread = next(found for found in iter(lambda: freed.get(timeout=30), None) if found[0] is last)
    assert thread is not current_thread()  # the collector's own thread may be inside a call to the server
