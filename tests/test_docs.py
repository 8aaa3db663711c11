"""The examples in the README and the docs run, and show what they claim."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import sys

import pytest
from helpers import FRIENDS, ROOT

import sparklp.report

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_in(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_in(page, "python")], ids=lambda page: page.name)
def test_python_examples(spark, page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("\n".join(blocks_in(page, "python")), {"spark": spark})
    assert re.search("common_neighbors|auc_se", capsys.readouterr().out)


def test_the_example_program(spark, capsys):
    runpy.run_path(str(ROOT / "examples" / "from_dataframe.py"))
    assert "[Ben, Cleo]" in capsys.readouterr().out


def test_the_readme_shows_the_demos_real_output(sparklp_command, monkeypatch):
    monkeypatch.chdir(ROOT)
    command, *shown = blocks_in(PAGES[0], "text")[0].splitlines()
    assert command.removeprefix("$ ") in (ROOT / "Makefile").read_text()
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda _: True)
    _, output, _ = sparklp_command(*shlex.split(command)[2:])
    printed = [line.split() for line in re.sub(r"\x1b\[[\d;]*m", "", output).splitlines()]
    assert len(shown) > 5
    assert all(line.split() in printed for line in shown)


def test_the_readmes_commands(in_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FRIENDS, "edges.csv")
    for line in blocks_in(PAGES[0], "sh")[1].splitlines():
        if line.startswith("sparklp"):
            assert in_process(*shlex.split(line, comments=True)[1:])[0] == 0
    assert {path.name for path in tmp_path.iterdir()} == {"edges.csv", "out", "why.png", "report.html"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'\]\(([^)#]+)|src="([^"]+)"', page.read_text(encoding="utf-8"))
    assert [target for target in map("".join, targets) if not (page.parent / target).exists()] == []


def public():
    figures = sparklp.report.figures
    found = [getattr(sparklp, name) for name in sparklp.__all__] + [
        sparklp.report.write_report,
        sparklp.report.save_figure,
    ]
    found += [
        value
        for name, value in vars(figures).items()
        if name[0] != "_" and getattr(value, "__module__", "") == figures.__name__
    ]
    members = (
        getattr(owner, name) for owner in (sparklp.Graph, sparklp.Model) for name in vars(owner) if name[0] != "_"
    )
    return found + [
        getattr(member, "fget", member) for member in members if callable(member) or isinstance(member, property)
    ]


@pytest.mark.parametrize("thing", public(), ids=lambda thing: thing.__qualname__)
def test_all_that_is_public_documents_its_parameters_and_has_an_example_that_runs(thing, request, monkeypatch):
    text = inspect.getdoc(thing)
    signature = inspect.Signature() if thing is sparklp.InputError else inspect.signature(thing)
    documented = ", ".join(re.findall(r"^    ([\w, ]+): ", text, re.M)).split(", ")
    assert set(signature.parameters) - {"self"} <= set(documented)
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
