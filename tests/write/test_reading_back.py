"""What sparklp wrote, it reads back as the same ids."""

import json
import tempfile
from itertools import permutations
from pathlib import Path

import pandas as pd
import pytest
from helpers import rows
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sparklp

ODD = [
    "-kLVfa",
    "'-kLVfa",
    "''-kLVfa",
    "=1+1",
    " +x",
    "'-5",
    "-5",
    "@a b",
    "'",
    "#tag",
    'say "hi"',
    "a,b",
    "12.0",
    "007",
]


def star(folder, ids):
    pd.DataFrame({"src": "hub", "dst": ids}).to_parquet(folder / "edges.parquet")
    return folder / "edges.parquet"


@pytest.mark.parametrize("name", ["out.csv", "out.jsonl"])
@pytest.mark.parametrize("flags", [[], ["--per-user"], ["--no-formula-guard"]])
def test_a_result_names_the_same_pairs_when_it_is_read(in_process, name, flags):
    @settings(max_examples=12)
    @given(
        st.lists(
            st.sampled_from(ODD) | st.text("-=+@' \t\n\",#%ab1.", min_size=1, max_size=4),
            min_size=2,
            max_size=5,
            unique=True,
        )
    )
    @example(ODD)
    @example(["-kLVfa", "\n", " 1"])
    @example(["12.0", "12", "1e+05"])
    def round_trip(ids):
        with tempfile.TemporaryDirectory() as folder:
            edges, out = star(Path(folder), ids), Path(folder, name)
            code, _, messages = in_process(
                "recommend", edges, "-k", 99, "--index", "cn", "-o", out, "--as-written", *flags
            )
            assert code == 0, messages
            edges = sparklp.Graph(edges, as_written=True)
            assert sorted(row[:2] for row in rows(sparklp.score(edges, out, "ra"))) == sorted(permutations(ids, 2))
            assert rows(sparklp.recommend(edges, dismissed=out)) == []

    round_trip()


def test_a_run_says_when_the_guard_changed_an_id(sparklp_command, tmp_path):
    job = ["recommend", star(tmp_path, ["-kLVfa", "Ann", "Bob"]), "--index", "cn"]
    _, output, messages = sparklp_command(*job)
    assert "In 4 rows, text that a spreadsheet would run" in messages
    (tmp_path / "piped.csv").write_text(output)
    assert sparklp_command(*job, "--dismissed", tmp_path / "piped.csv")[1].splitlines()[1:] == []
    _, output, messages = sparklp_command(*job, "--no-formula-guard")
    assert ("\n-kLVfa," in output, "spreadsheet" in messages) == (True, False)


def test_so_does_one_that_spark_writes(on_spark, remote_folder, tmp_path):
    folder, address = remote_folder
    job = ["recommend", star(tmp_path, ["-kLVfa", "'-kLVfa", "Ann", "Bob"]), "--index", "cn"]
    assert "In 10 rows" in on_spark(*job, "-o", f"{address}/out.csv")[2]
    assert json.loads((folder / "out.csv.run.json").read_text())["rows_guarded"] == 10
    assert on_spark(*job, "--dismissed", f"{address}/out.csv")[1].splitlines()[1:] == []


def test_a_folder_of_results_is_read_without_their_records(in_process, tmp_path):
    edges = star(tmp_path, ["-kLVfa", "Ann", "Bob"])
    for user in ("Ann", "Bob"):
        assert in_process("recommend", edges, "--for", user, "-o", tmp_path / "shown" / f"{user}.csv")[0] == 0
    assert set(sparklp.recommend(edges, dismissed=tmp_path / "shown")["src"]) == {"-kLVfa"}


def test_in_any_other_file_a_quote_is_part_of_the_id(tmp_path):
    (tmp_path / "edges.csv").write_text("src,dst\nhub,-kLVfa\nhub,'-kLVfa\n")
    assert sparklp.Graph(tmp_path / "edges.csv").size.nodes == 3
