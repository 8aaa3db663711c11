"""Test links, rule tables and node tables get the checks that edges get, and keys by which to follow their advice."""

import re
import shlex

import networkx as nx
import pytest
from helpers import FRIENDS

import sparklp

LINKS = [(a + 100, b + 100) for a, b in nx.powerlaw_cluster_graph(60, 4, 0.7, seed=2).edges]
MEASURE = ("--index", "ra", "--auc", "exact")


def saved(path, links, form="{1} {2}"):
    path.write_text("".join(form.format(1 + row % 2, *link) + "\n" for row, link in enumerate(links)))
    return path


@pytest.mark.parametrize("are_edges_typed", [False, True])
def test_the_columns_of_test_links_are_asked_about_and_can_be_named(in_process, tmp_path, are_edges_typed):
    train, test = [link for link in LINKS if link not in LINKS[::7]], LINKS[::7]
    right = in_process("evaluate", saved(tmp_path / "a", train), "--test", saved(tmp_path / "b", test), *MEASURE)[1]
    edges = [saved(tmp_path / "c", train, "{} {} {}"), "--src", 2, "--dst", 3] if are_edges_typed else [tmp_path / "a"]
    code, _, messages = in_process("evaluate", *edges, "--test", saved(tmp_path / "d", test, "{} {} {}"), *MEASURE)
    advice = shlex.split(re.search(r"Pass (--test \S+)", messages)[1])
    assert (code, advice[1]) == (2, f"path={tmp_path / 'd'},src=2,dst=3")
    assert in_process("evaluate", *edges, *advice, *MEASURE)[:2] == (0, right)


def test_the_keys_of_a_table_in_python_in_a_flag_and_in_a_job_file(in_process, tmp_path):
    (blocks := tmp_path / "a,b.txt").write_text("when+who+whom\n2026+Ada+Elif\n")
    with pytest.raises(sparklp.InputError, match=r"exclude=\{'path': .*'sep': \.\.\.\}"):
        sparklp.Graph(FRIENDS, exclude=blocks)
    keys = {"path": blocks, "sep": "+", "src": "who", "dst": "whom"}
    assert sparklp.score(FRIENDS, [("Ada", "Elif")], exclude=keys)["excluded"][0]
    (job := tmp_path / "job.toml").write_text(
        f'exclude = {{ sep = "+", src = "who", dst = "whom", path = "{blocks}" }}'
    )
    for flags in ([], ["--exclude", f"path={blocks},sep=+,src=who,dst=whom"], ["--config", job]):
        code, output, _ = in_process("recommend", FRIENDS, "--for", "Ada", *flags)
        assert (code, "Elif" in output) == (0, not flags)


def test_a_column_of_row_numbers_is_not_taken_for_an_end_in_python_either(tmp_path):
    blocks = saved(tmp_path / "blocks", LINKS[::7], "{} {} {}")
    with pytest.raises(sparklp.InputError, match="'src': '2', 'dst': '3'"):
        sparklp.Graph(LINKS, exclude=blocks)


def test_in_python_a_catalog_table_brings_local_edges_to_spark(spark, edges_of):
    edges_of([("Ada", "Elif")]).toDF("who", "whom").createOrReplaceTempView("blocked")
    keys = {"table": "blocked", "src": "who", "dst": "whom"}
    for found in (
        sparklp.recommend(FRIENDS, index="cn", sources="Ada", dismissed=keys),
        sparklp.recommend(sparklp.Graph(FRIENDS, exclude=keys), index="cn", sources="Ada"),
    ):
        assert [row["dst"] for row in found.collect()] == ["Femi", "Kai"]


def test_a_second_input_in_the_catalog_is_not_replaced_by_the_result(on_spark, spark, edges_of):
    edges_of([("Ada", "Elif")]).write.mode("overwrite").saveAsTable("block_list")
    flags = ["--exclude", "table=block_list", "--output-table", "block_list", "--overwrite"]
    assert (on_spark("recommend", FRIENDS, *flags)[0], spark.table("block_list").count()) == (2, 1)
    spark.sql("DROP TABLE block_list")


def test_a_catalog_table_as_a_second_input(on_spark, edges_of):
    edges_of([("Ada", "Elif")]).toDF("who", "whom").createOrReplaceTempView("blocked")
    code, output, _ = on_spark("recommend", FRIENDS, "--for", "Ada", "--index", "cn", "--exclude", "table=blocked")
    assert (code, "Ada" in output, "Elif" in output) == (0, True, False)


def test_a_secret_among_the_keys_reaches_no_message(in_process):
    messages = in_process("recommend", FRIENDS, "--exclude", "path=s3a://key:hunter2@bucket/blocks.csv,src=a")[2]
    assert ("error" in messages, "hunter2" in messages) == (True, False)


def users(tmp_path, top, first):
    names = sorted(set(re.findall(r"[A-Z]\w+", FRIENDS.read_text())))
    (path := tmp_path / "users.csv").write_text(
        f"{top}id,country\nAda,{first}\n" + "".join(f"{n},UK\n" for n in names[1:])
    )
    return "recommend", FRIENDS, "--nodes", path, "--within", "country", "--for", "Ada"


def test_a_group_in_two_spellings_stops(sparklp_command, tmp_path):
    code, _, messages = sparklp_command(*users(tmp_path, "", "uk"))
    assert (code, "both 'UK' and 'uk'" in messages, "--as-written" in messages) == (2, True, True)


def test_unless_they_are_meant(in_process, tmp_path):
    code, output, _ = in_process(*users(tmp_path, "", "uk"), "--as-written")
    assert (code, len(output.splitlines())) == (0, 1)


@pytest.mark.parametrize("title", ["Members,\n,\n", "Members\n", "Our members, by country\n\n"])
def test_a_node_tables_title_is_passed_over(in_process, tmp_path, title):
    assert in_process(*users(tmp_path, title, "UK"))[:2] == (0, in_process("recommend", FRIENDS, "--for", "Ada")[1])
