"""A flag that a message suggests must work. It may lead to another question, whose flags must then work too."""

import ast
from pathlib import Path

import pytest
from advice import dead_ends, suggestions
from fuzzing import SAMPLES, case
from helpers import FRIENDS
from reading_helpers import FORMS, NAMES, NUMBERS
from test_formats import FOREIGN
from test_shapes import SHAPES


def texts_in_the_tests():
    """Every literal of several lines in this folder's tests is an input of one of them."""
    trees = (ast.parse(path.read_text()) for path in sorted(Path(__file__).parent.glob("test_*.py")))
    literals = (node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return list(dict.fromkeys(value for value in literals if isinstance(value, str) and value.count("\n") > 1))


INPUTS = {
    "files": [path.read_bytes() for path in sorted(SHAPES.iterdir()) if path.name != "expected.csv"],
    "literals": texts_in_the_tests(),
    "samples": [one for name, own in SAMPLES.items() for one in own if name != "mat"] + list(FOREIGN.values()),
    "forms": [form(links) for form in FORMS.values() for links in (NAMES, NUMBERS)],
}


@pytest.mark.parametrize("group", INPUTS)
def test_all_advice_on_the_tests_inputs_works(group):
    assert {content: ends for content in INPUTS[group] if (ends := dead_ends(content))} == {}


@pytest.mark.parametrize("format", ["edgelist", "adjlist", "matrix", "sif"])
def test_advice_on_damaged_files_works(format):
    contents = [case(format, seed)[0] for seed in range(30)]
    assert {content: ends for content in contents if (ends := dead_ends(content))} == {}


def test_the_flags_are_found_in_a_message():
    message = "Is '--skip 3' a link? Pass --src 'Gene A' --dst 2 for those, --comments '' or --no-header."
    assert suggestions(message) == [["--src", "Gene A", "--dst", "2"], ["--comments", ""], ["--no-header"]]


def test_a_hint_is_given_only_for_a_column_that_can_be_used(in_process, tmp_path):
    (path := tmp_path / "votes.csv").write_text("src,dst,weight,unix time\n1,2,-1,5\n2,3,1,9\n")
    (flags,) = suggestions(next(line for line in in_process("top", path)[2].splitlines() if "To use" in line))
    assert (flags, in_process("top", path, *flags)[0]) == (["--time", "unix time", "--half-life", "auto"], 0)


def test_a_question_about_a_second_file_has_a_cure_that_reaches_it(in_process, tmp_path):
    (pairs := tmp_path / "pairs.csv").write_text("user name,other name\nAda,Ben\n")
    code, _, messages = in_process("score", FRIENDS, pairs)
    assert (code, f"Pass path={pairs},header=true or" in messages) == (2, True)
    assert in_process("score", FRIENDS, f"path={pairs},header=true")[1].splitlines()[1].startswith("Ada,Ben,true")


def test_inspect_shows_the_lines_that_a_question_is_about(in_process):
    code, _, messages = in_process("inspect", SHAPES / "contacts-tij.txt")
    assert (code, "Line 2: 1700000040" in messages, "sparklp inspect" in messages) == (2, True, False)
