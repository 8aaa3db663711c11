"""A run record holds only what is known to be harmless."""

import json

import pytest
import typer
from helpers import FRIENDS
from hypothesis import given
from hypothesis import strategies as st

from sparklp._util.harmless import harmless_address, harmless_argument, harmless_text
from sparklp.cli.commands import app

#: Each hides `s3cr3t`, or the digits 12345.
SECRETS = [
    "https://ann@example.com:s3cr3t@host/x",
    "jdbc:mysql://ann:12345/6@db",
    "hdfs://ann:12345/6@db",
    "Authorization: Bearer s3cr3t",
    "password: s3cr3t",
    "password=ab;s3cr3t",
    "password=ab s3cr3t",
    "DBPASS=s3cr3t",
    "https://host/s3cr3t/edges.csv",
    "s3a://bucket/x?anything=s3cr3t",
    "sc://host:443/;x=s3cr3t",
    "jdbc:oracle:thin:ann/s3cr3t@db:1521/x",
    "ann:s3cr3t@host/x",
    "password=file:/s3cr3t",
    "contacts=https://ann:s3cr3t@host/x",
    "contacts=hdfs:///x,token=s3cr3t",
]


def is_clean(shown):
    return "s3cr3t" not in str(shown) and "12345" not in str(shown)


@pytest.mark.parametrize("secret", SECRETS)
def test_no_argument_and_no_error_carries_a_secret_into_a_record(secret):
    settings = [{"spark.executorEnv.X": secret}, {"spark.app.name": secret}, dict([secret.partition("=")[::2]])]
    calls = [{name: secret} for name in ("edges", "output", "remote", "table", "a_later_flag")]
    calls += [{name: setting} for name in ("conf", "option") for setting in settings]
    for arguments in calls:
        ((name, value),) = arguments.items()
        assert is_clean(harmless_argument(name, value)), arguments
        for quoted in (secret, "s3cr3t" if "s3cr3t" in secret else "12345"):
            assert is_clean(harmless_text(f"Login failed for '{quoted}'.", arguments)), arguments


@given(st.text("abcXYZ019", min_size=8), st.text("abcXYZ_.", min_size=1))
def test_any_value_of_an_unknown_property_is_hidden(secret, key):
    assert harmless_argument("conf", {key: secret}) == {key: "***"}
    assert harmless_text(f"<{secret}>", {}, [(key, secret)]) == "<***>"


@pytest.mark.parametrize(
    "address",
    [
        "edges.csv",
        "/data/my links/dt=2026-01-31/*.parquet",
        "hdfs:///data/{a,b}",
        "hdfs://name-node:8020/x",
        "file:/x",
        "contacts=hdfs:///data/contacts",
        "contacts=path=s3a://bucket/dt=2026-01-31,time=none",
        "s3a://bucket",
        "abfss://box@account.dfs.core.windows.net/x",
        "local[*]",
        "spark://host:7077",
        "-",
    ],
)
def test_the_name_of_a_place_is_kept(address):
    assert harmless_address(address) == address


def test_sizes_are_kept_and_every_flag_of_text_is_known():
    sizes = {"spark.executor.memory": "8g", "spark.sql.shuffle.partitions": "200", "spark.app.name": "each night"}
    assert harmless_argument("conf", sizes) == sizes
    flags = [flag for command in typer.main.get_command(app).commands.values() for flag in command.params]
    texts = {flag.name.rstrip("_") for flag in flags if not isinstance(flag.default, bool | int | float)}
    numbers = {"min_common_neighbors", "min_score", "max_introducer_degree", "width", "beta", "header", "bipartite"}
    numbers |= {"repeats", "max_exposure", "max_change"}
    hidden = {name for name in texts - numbers if harmless_argument(name, "x") != "x"}
    assert hidden == {"conf", "option"}


def test_the_records_of_a_success_and_of_a_failure(on_spark, tmp_path, monkeypatch):
    monkeypatch.setenv("FROM_THE_VAULT", "correct horse")
    given = [*(f"spark.executorEnv.V{n}={secret}" for n, secret in enumerate(SECRETS)), "spark.executorEnv.PIN=12345"]
    command = ["top", FRIENDS, "-o", tmp_path / "out", *(word for setting in given for word in ("--conf", setting))]
    assert on_spark(*command)[0] == 0

    def fail(*_):
        raise OSError(f"refused {SECRETS}, s3cr3t and correct horse")

    monkeypatch.setattr("sparklp.api.prepared.say_summary", fail)
    assert on_spark(*command)[0] == 1
    records = [json.loads((tmp_path / name).read_text()) for name in ("out/_sparklp_run.json", "out.failed.json")]
    assert all(is_clean([record["arguments"]["conf"], record.get("error")]) for record in records)
    assert ("refused" in records[1]["error"], "horse" in records[1]["error"]) == (True, False)
