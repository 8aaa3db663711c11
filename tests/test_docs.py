"""The examples in the README and the docs run, and print what they show."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from itertools import pairwise

import pytest
from helpers import ROOT, blocks_in, public

import sparklp

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]

#: The examples that need an installation, a cluster or a published network: how each begins, and what runs it.
RUN_ELSEWHERE = {
    "pip install .": "runtime/test_installation.py::test_once_installed_it_runs_the_main_job",
    "make demo": "runtime/test_installation.py::test_the_demo",
    'spark-submit "$(which': "runtime/test_installation.py::test_once_installed_it_runs_the_main_job",
    "make archive": "cluster/test_yarn.py::test_training_and_recommending_give_the_rows_of_a_local_run",
    "PYSPARK_DRIVER_PYTHON": "cluster/test_cluster.py::test_a_shipped_archive_and_speculation",
    "make wheel-without-spark": "runtime/test_platforms.py::test_the_wheel_without_spark_installs",
    "30 2 * * *": "runtime/test_installation.py::test_the_line_for_cron",
    "SparkSubmitOperator": "api/test_jars.py::test_the_arguments_for_airflow",
    "sparklp reproduce": "paper/test_paper.py::test_the_five_tables",
    "python examples/three_nights.py": "cli/test_nightly.py::test_three_nights_on_a_real_network",
}


def with_examples(needs_spark):
    pages = [page for page in PAGES if re.search("^```(python|console)", page.read_text(encoding="utf-8"), re.M)]
    pages = [page for page in pages if ("SparkSession" in page.read_text(encoding="utf-8")) == needs_spark]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def lines_of(text):
    """Without colors, and without the room that depends on a terminal's width."""
    lines = (" ".join(line.split()) for line in re.sub(r"\r?\x1b\[[\d;]*[mK]", "", text).splitlines())
    return "".join(f"{re.sub('─+', '─', line)}\n" for line in lines if line)


def check(shown, printed):
    wanted = re.escape(lines_of(shown)).replace(re.escape("...\n"), "(?:.*\n)*").replace(re.escape("..."), ".*")
    assert re.fullmatch(wanted, lines_of(printed)), f"The page shows:\n{shown}\nIt prints:\n{printed}"


@pytest.fixture
def run_page(run_command, tmp_path, monkeypatch, capfd):
    """As a reader would: on a terminal, in a clone, and with commands that have no session to borrow."""
    for folder in ("examples", "conf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr("sparklp.runtime.session.has_session", lambda: False)

    def transcript(line):
        program, *arguments = shlex.split(line)
        if program != "sparklp":
            return subprocess.run([program, *arguments], capture_output=True, text=True, check=True).stdout
        with monkeypatch.context() as patch:
            patch.setattr(sys.stdout, "isatty", lambda: True)
            code, output, messages = run_command(*arguments)
        assert code == 0, messages
        return messages + output

    def run(page):
        names = {}
        for (language, text), following in pairwise([*blocks_in(page), ("", "")]):
            if language == "python":
                capfd.readouterr()
                exec(text, names)
                assert following[0] == "text", f"This example does not show what it prints:\n{text}"
                check(following[1], capfd.readouterr().out)
            elif language == "console":
                for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                    check(shown, transcript(line))

    return run


@with_examples(needs_spark=False)
def test_examples_print_what_they_show(page, run_page):
    run_page(page)


@with_examples(needs_spark=True)
def test_so_do_those_with_a_session(spark, page, run_page):
    run_page(page)


def test_a_wrong_figure_or_a_missing_line_is_noticed():
    check("...\na   1.5\nin ... s\n", "first\nsecond\na 1.5\nin 3 s\n")
    for shown in ("...\na 1.6\n", "a 1.5\n", "...\nfirst\n"):
        with pytest.raises(AssertionError):
            check(shown, "first\na 1.5\n")


def test_every_other_example_has_a_test_elsewhere():
    others = [text for page in PAGES for kind, text in blocks_in(page) if kind not in ("python", "console", "text")]
    assert [text for text in others if not text.startswith(tuple(RUN_ELSEWHERE))] == []
    for file, name in (test.split("::") for test in RUN_ELSEWHERE.values()):
        assert f"def {name}" in (ROOT / "tests" / file).read_text()


def test_the_example_program(spark, capsys):
    runpy.run_path(str(ROOT / "examples" / "from_dataframe.py"))
    assert "[Ben, Cleo]" in capsys.readouterr().out


def test_the_release_has_one_number():
    """Until a version is released, the citation and the stored files are those of the one before."""
    newest, before = re.findall("^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[:2]
    assert sparklp.__version__ in (newest, f"{newest}.dev0")
    released = newest if sparklp.__version__ == newest else before
    assert f"\nversion: {released}\n" in (ROOT / "CITATION.cff").read_text()
    assert (ROOT / "tests" / "release" / released / "interface.json").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'\]\(([^)#]+)|src="([^"]+)"', page.read_text(encoding="utf-8"))
    assert [target for target in map("".join, targets) if not (page.parent / target).exists()] == []


def test_the_reference_lists_all_that_is_public():
    listed = re.findall(r"^::: sparklp\.(\w+)$", (ROOT / "docs" / "api.md").read_text(), re.M)
    assert sorted(listed) == sorted(sparklp.__all__)


@pytest.mark.parametrize("thing", public(), ids=lambda thing: thing.__qualname__)
def test_all_that_is_public_has_types_documents_its_parameters_and_has_an_example(thing, request, monkeypatch):
    text = inspect.getdoc(thing)
    signature = inspect.Signature() if thing is sparklp.InputError else inspect.signature(thing)
    assert not re.search(r"\bAny\b", str(signature))
    assert set(signature.parameters) - {"self"} <= set(re.findall(r"^    \*{0,2}(\w+): ", text, re.M))
    assert (
        "Returns:" in text
        or inspect.isclass(thing)
        or signature.return_annotation == "None"
        or list(signature.parameters) == ["self"]
    )
    if thing is not sparklp.to_graphframe:  # its example runs with the jars
        monkeypatch.chdir(ROOT)
        names = {"spark": request.getfixturevalue("spark")} if "spark" in signature.parameters else {}
        failed, tried = doctest.DocTestRunner().run(
            doctest.DocTestParser().get_doctest(text, names, thing.__name__, None, 0)
        )
        assert (failed, tried > 1) == (0, True)
