"""The commands. Each reads its inputs, hands them and its flags to a public function, and shows the result."""

from dataclasses import asdict
from typing import Annotated, Any

import sparklp
from sparklp._util.messages import say
from sparklp.cli import options as flags
from sparklp.cli import terminal
from sparklp.cli.help import OUTPUT
from sparklp.cli.options import (
    EdgeFlags,
    LearningFlags,
    OutputFlags,
    RuleFlags,
    SplitFlags,
    argument,
    numbers_in,
    option,
)
from sparklp.cli.registry import app, command
from sparklp.cli.results import show_estimates, show_explanation, show_facts, show_rows
from sparklp.cli.run import Run

__all__ = ["app"]


@command(EdgeFlags)
def inspect(run: Run) -> None:
    """Show how a file would be read, and the flag that overrides each guess."""
    found = run.inspect()
    terminal.print_table(["", "Read as", "Override with"], found.guesses)
    terminal.print_arrow(found.first_links, "\nThe first rows")
    counts = [(name.replace("_", " "), f"{count:,}") for name, count in found.counts.items()]
    title = "The counts" if found.is_whole else "The counts, of the start of the input only"
    terminal.print_table(["", "Count"], counts, f"\n{title}")


@command(EdgeFlags)
def pack(
    run: Run,
    output: Annotated[str, option("The folder to write.", "-o", "--output", metavar="PATH")],
    overwrite: flags.Overwrite = False,
    max_change: flags.MaxChange = None,
) -> None:
    """Prepare the graph once. Any command then takes the folder in place of the edges."""
    run.read_graph(checks_changes=False).save(output, overwrite=overwrite, max_change=max_change)


def _with_tables(run: Run, rules: RuleFlags) -> dict[str, Any]:
    nodes = {flag: run.read_nodes(flag) for flag in ("sources", "targets")}
    return vars(rules) | nodes | {flag: run.read_pairs(flag) for flag in ("dismissed", "shown")}


@command(EdgeFlags, LearningFlags, OutputFlags)
def recommend(
    run: Run,
    rules: RuleFlags,
    k: flags.K = 10,
    index: flags.Index = "mfr",
    alpha: flags.Alpha = 1.0,
    plan: flags.Plan = "tiles",
    for_: Annotated[
        list[str] | None, option("Recommend only to this user. May be repeated.", "--for", metavar="ID")
    ] = None,
    introducers: Annotated[int, option("List this many of the mutual friends who contributed most.", min=0)] = 0,
    width: flags.Width = None,
    model: flags.ModelFile = None,
    seed: flags.Seed = 0,
    per_user: Annotated[bool, option("One row for each user, with an array of suggestions.", panel=OUTPUT)] = False,
) -> None:
    """Each user's best new friends."""
    ranker, graph = run.read_model(), run.read_graph()
    how = _with_tables(run, rules)
    how["sources"] = for_ or how["sources"]
    rows = sparklp.recommend(
        graph,
        k,
        index,
        alpha,
        plan,
        introducers=introducers,
        width=width,
        model=ranker,
        seed=seed,
        per_user=per_user,
        **how,
    )
    show_rows(run, rows, nodes=graph.size.nodes)


@command(EdgeFlags, LearningFlags, OutputFlags)
def top(
    run: Run,
    n: Annotated[int, option("Links to list.", "-n", "--n", min=1)] = 100,
    index: flags.Index = "mfr",
    alpha: flags.Alpha = 1.0,
    plan: flags.Plan = "tiles",
    width: flags.Width = None,
    model: flags.ModelFile = None,
    seed: flags.Seed = 0,
) -> None:
    """The likeliest missing links of the whole graph."""
    ranker, graph = run.read_model(), run.read_graph()
    show_rows(run, sparklp.top_links(graph, n, index, alpha, plan, width=width, model=ranker, seed=seed))


@command(EdgeFlags, LearningFlags, OutputFlags)
def score(
    run: Run,
    pairs: Annotated[str | None, argument("The pairs to score. Their other columns are kept.", "PAIRS")] = None,
    indices: flags.Indices = None,
    alpha: flags.Alpha = 1.0,
    plan: flags.Plan = "tiles",
    width: flags.Width = None,
    model: flags.ModelFile = None,
    seed: flags.Seed = 0,
) -> None:
    """Score given pairs, by mfr or by several indices at once."""
    ranker, graph, asked = run.read_model(), run.read_graph(), (run.read_pairs("pairs") or [])[0]
    show_rows(run, sparklp.score(graph, asked, indices, alpha, plan, width=width, model=ranker, seed=seed))


@command(EdgeFlags, LearningFlags, OutputFlags)
def explain(
    run: Run,
    a: Annotated[str | None, argument("One node's id. Put -- before a negative one.", "A")] = None,
    b: Annotated[str | None, argument("The other's.", "B")] = None,
    index: flags.Index = "mfr",
    alpha: flags.Alpha = 1.0,
    plot: Annotated[str | None, option("Draw the neighborhood, as .png, .svg or .pdf.", metavar="FILE")] = None,
    width: flags.Width = None,
    model: flags.ModelFile = None,
    seed: flags.Seed = 0,
    for_users: Annotated[
        bool, option("For a model or auto: explain the score that recommend gives.", "--for-users")
    ] = False,
) -> None:
    """Why a pair gets its score: what each mutual friend contributes."""
    ranker, graph = run.read_model(), run.read_graph(files=[] if plot is None else [plot])
    question: dict[str, Any] = {
        "a": a,
        "b": b,
        "index": index,
        "alpha": alpha,
        "width": width,
        "model": ranker,
        "seed": seed,
        "for_users": for_users,
    }
    show_explanation(run, sparklp.explain(graph, **question))
    if plot is not None:
        sparklp.report.save_figure(sparklp.report.figures.neighborhood(graph, **question), plot)
        say(f"Wrote {plot}.")


@command(EdgeFlags, OutputFlags)
def ties(run: Run, beta: flags.Beta = None, plan: flags.Plan = "tiles") -> None:
    """Every link with its common neighbors, and whether it is a strong tie."""
    show_rows(run, sparklp.ties(run.read_graph(), beta, plan=plan), "Writing")


@command(EdgeFlags, OutputFlags)
def diagnose(
    run: Run,
    beta: flags.Beta = None,
    null: Annotated[str | None, option("Diagnose a null network instead: random or degree.")] = None,
    seed: flags.Seed = 0,
    plan: flags.Plan = "tiles",
    json: flags.Json = False,
) -> None:
    """P1 to P3, the regime, and the index that MFR uses."""
    found = sparklp.diagnose(run.read_graph(), beta, null=null, seed=seed, plan=plan)
    say(f"MFR {'would use' if null else 'uses'} {found.index} because {found.reason}.", diagnosis=found.as_dict())
    show_facts(run, found.as_dict(), json)


@command(EdgeFlags, OutputFlags)
def describe(run: Run, json: flags.Json = False) -> None:
    """Nodes, links, clustering, assortativity and degree heterogeneity."""
    show_facts(run, asdict(sparklp.describe(run.read_graph())), json)


def _with_test_links(run: Run, splitting: SplitFlags) -> dict[str, Any]:
    return vars(splitting) | run.test_links


@command(EdgeFlags, LearningFlags, OutputFlags)
def evaluate(
    run: Run,
    splitting: SplitFlags,
    rules: RuleFlags,
    indices: flags.Indices = None,
    k: flags.K = 10,
    alpha: flags.Alpha = 1.0,
    width: flags.Width = None,
    model: flags.ModelFile = None,
    lists: Annotated[
        list[str] | None,
        option("Another system's src, dst and rank or score, to judge too. May be repeated.", metavar="NAME=FILE"),
    ] = None,
    by: flags.By = None,
    baseline: Annotated[str | None, option("Compare with this index or these lists.", metavar="NAME")] = None,
) -> None:
    """Hide some links, and measure how well each index finds them again."""
    ranker, graph, how = run.read_model(), run.read_graph(), _with_test_links(run, splitting)
    how |= _with_tables(run, rules) | {"lists": run.lists, "by": by, "baseline": baseline}
    show_estimates(run, sparklp.evaluate(graph, indices, k=k, alpha=alpha, width=width, model=ranker, **how))


@command(EdgeFlags, OutputFlags)
def sweep(
    run: Run,
    splitting: SplitFlags,
    indices: Annotated[str, option("gfr, sfr or both.", "--index", "--indices")] = "gfr,sfr",
    alphas: Annotated[str, option("Separated by commas.")] = "0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1",
) -> None:
    """AUC and Precision against alpha."""
    graph, how = run.read_graph(), _with_test_links(run, splitting)
    show_estimates(run, sparklp.sweep(graph, indices, numbers_in("--alphas", alphas), **how))


@command(EdgeFlags, LearningFlags)
def train(
    run: Run,
    output: Annotated[str, option("The model file.", "-o", "--output", metavar="FILE")],
    k: flags.K = 10,
    width: flags.Width = None,
    seed: flags.Seed = 0,
    split: Annotated[str | None, option("How links are held out: random, connected or time.")] = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Learn a ranker from the graph, for use with --model."""
    graph = run.read_graph(files=[output], has_result=False)
    sparklp.train(graph, k=k, width=width, seed=seed, split=split).save(output)
    say(f"Wrote {output}.")


@command(EdgeFlags, LearningFlags)
def report(
    run: Run,
    output: Annotated[str, option("The page.", "-o", "--output", metavar="FILE")] = "report.html",
    indices: flags.Indices = None,
    split: Annotated[str, option("random, connected or time.")] = "random",
    repeats: Annotated[int | None, option("Splits to average. By default 10, fewer on a large graph.", min=1)] = None,
    seed: flags.Seed = 0,
    model: flags.ModelFile = None,
    by: flags.By = "degree",
    overwrite: flags.Overwrite = False,
) -> None:
    """One self-contained page: which index to use on this graph, and why."""
    ranker, graph = run.read_model(), run.read_graph(files=[output], has_result=False)
    sparklp.report.write_report(
        graph,
        output,
        indices,
        title=run.input_name,
        split=split,
        repeats=repeats,
        seed=seed,
        model=ranker,
        by=by or "degree",
    )
    say(f"Wrote {output}.")


@command()
def reproduce(
    run: Run,
    folder: Annotated[str, argument("Holds the networks, as celegans.txt, ns.txt and so on.", "DIR")],
    output: Annotated[str, option("The folder for results.csv and the figures.", "-o", "--output", metavar="OUT")],
    repeats: flags.Repeats = 100,
    seed: flags.Seed = 0,
    overwrite: flags.Overwrite = False,
) -> None:
    """The paper's tables and figures, beside the measured ones."""
    for title, names, rows in run.reproduce(folder, output, repeats, seed):
        terminal.print_table(names, rows, title)
        terminal.print_lines([""])
