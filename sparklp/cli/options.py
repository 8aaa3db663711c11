"""The flags that commands share. Each dataclass is a group of them."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

import sparklp
from sparklp._util.types import FATIGUE, TEST_SHARE
from sparklp.cli.help import FILTERS, LEARNING, LINKS, OUTPUT, READING, RULES, RUNNING, SCORING, SPLIT
from sparklp.methods.names import NAMES as INDEX_NAMES


def option(description: str, *names: str, panel: str | None = None, **settings: Any) -> Any:
    settings.setdefault("metavar", "N" if "min" in settings else None)
    return typer.Option(*names, help=description, rich_help_panel=panel, **settings)


def argument(description: str, metavar: str) -> Any:
    return typer.Argument(help=description, metavar=metavar, show_default=False)


def tables(description: str, panel: str | None = None) -> Any:
    return option(f"{description} May be repeated.", metavar="FILE", panel=panel)


def numbers_in(flag: str, text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise sparklp.InputError(f"{flag} takes numbers separated by commas, not {text!r}.") from None


Index = Annotated[str, option(f"One of: {', '.join(INDEX_NAMES)}.", metavar="NAME")]
Indices = Annotated[str | None, option(f"Separated by commas, from: {', '.join(INDEX_NAMES)}.", "--index", "--indices")]
Alpha = Annotated[float, option("The strength of PWCS in gfr and sfr, from 0 to 1.", min=0, max=1, panel=SCORING)]
Plan = Annotated[str, option("tiles, or joins for plain DataFrame operations.", metavar="NAME", panel=SCORING)]
Width = Annotated[int | None, option("For l3, ppr and models: further nodes kept for each node.", min=1, panel=SCORING)]
ModelFile = Annotated[str | None, option("A ranker from `sparklp train`.", metavar="FILE")]
Seed = Annotated[int, option("Fixes everything random.", min=0, panel=SCORING)]
K = Annotated[int, option("Recommendations for each user.", "-k", "--k", min=1)]
Beta = Annotated[int | None, option("A link is strong above this many common neighbors. By default the median.", min=0)]
Json = Annotated[bool, option("Print JSON.", "--json")]
By = Annotated[str | None, option("Segments of the users: degree, or a column of --nodes.", metavar="COLUMN")]
Top = Annotated[int, option("The L of Precision@L.", min=1)]
Repeats = Annotated[int, option("Splits to average.", min=1)]
Overwrite = Annotated[
    bool,
    option("Replace what sparklp did not write, or a result of far more input than this.", "--overwrite", panel=OUTPUT),
]
MaxChange = Annotated[
    float | None,
    option(
        "Fail if nodes, links or rows moved by more than this since the last result, such as 0.2.",
        metavar="SHARE",
        min=0,
        panel=OUTPUT,
    ),
]


@dataclass
class EdgeFlags:
    edges: Annotated[str | None, argument("A file, folder, pattern or URL, or - for standard input.", "EDGES")] = None
    src: Annotated[
        str | None, option("The column of one end: a name, or a number from 1.", metavar="COLUMN", panel=READING)
    ] = None
    dst: Annotated[str | None, option("The column of the other end.", metavar="COLUMN", panel=READING)] = None
    table: Annotated[str | None, option("Read a catalog table, in place of EDGES.", metavar="NAME")] = None
    format: Annotated[
        str | None,
        option(
            "Such as edgelist, adjlist, matrix, parquet or dot (docs/input.md lists all), or any Spark source.",
            panel=READING,
        ),
    ] = None
    option_: Annotated[
        list[str] | None,
        option(
            "For Spark's reader; or sheet, variable or decimal. May be repeated.",
            "--option",
            metavar="KEY=VALUE",
            panel=READING,
        ),
    ] = None
    sep: Annotated[str | None, option("Some characters, or tab, comma, semicolon, pipe, space.", panel=READING)] = None
    header: Annotated[
        bool | None, option("Whether the first row names the columns.", "--header/--no-header", panel=READING)
    ] = None
    encoding: Annotated[str | None, option("Such as utf-8, utf-16 or cp1252.", panel=READING)] = None
    comments: Annotated[
        str | None, option("The characters that begin a comment line; by default #%.", panel=READING)
    ] = None
    skip: Annotated[int, option("Lines to pass over at the top of each file.", min=0, panel=READING)] = 0
    on_bad_rows: Annotated[str, option("error, or skip to go on and report them.", panel=READING)] = "error"
    missing: Annotated[
        str | None, option("The words that stand for a missing id, such as NULL,NA.", metavar="WORDS", panel=READING)
    ] = None
    as_written: Annotated[
        bool, option("Take ids, groups and times as they are, however unlikely.", "--as-written", panel=READING)
    ] = False
    mutual: Annotated[bool, option("Keep only links given in both directions.", "--mutual", panel=LINKS)] = False
    bipartite: Annotated[
        bool | None,
        option(
            "Whether the two columns hold two kinds of ids, such as users and items.",
            "--bipartite/--no-bipartite",
            panel=LINKS,
        ),
    ] = None
    weight: Annotated[str | None, option("The column of each link's weight.", metavar="COLUMN", panel=LINKS)] = None
    time: Annotated[
        str | None,
        option("The column of each row's time. Splits and learning then go by it.", metavar="COLUMN", panel=LINKS),
    ] = None
    time_format: Annotated[str | None, option("Such as %d/%m/%Y, where the dates do not show it.", panel=READING)] = (
        None
    )
    half_life: Annotated[
        str | None, option("Let links fade: auto, a duration such as 90d, or a number.", panel=LINKS)
    ] = None
    directed: Annotated[bool, option("A row means that src follows dst.", "--directed", panel=LINKS)] = False
    nodes: Annotated[
        str | None,
        option("A table of id and attributes. Its rows are users, linked or not.", metavar="FILE", panel=RULES),
    ] = None
    private: Annotated[list[str] | None, tables("Private accounts, which introduce nobody.", RULES)] = None
    exclude: Annotated[list[str] | None, tables("A block list: never suggest the pairs in this file.", RULES)] = None
    unlinked: Annotated[
        str | None,
        option(
            "The rows that end or deny a link: COLUMN=VALUE, COLUMN<NUMBER, or COLUMN for a cell that is set.",
            metavar="CONDITION",
            panel=LINKS,
        ),
    ] = None
    removed: Annotated[list[str] | None, tables("Deleted accounts: leave out the users in this file.", LINKS)] = None
    as_of: Annotated[
        str | None, option("Leave out later rows, also of other tables with times.", metavar="TIME", panel=LINKS)
    ] = None
    min_links: Annotated[int, option("Fail if the graph has fewer links.", min=0, panel=OUTPUT)] = 1


@dataclass
class LearningFlags:
    attributes: Annotated[
        list[str] | None,
        option("Columns of --nodes to learn from, separated by commas.", metavar="COLUMNS", panel=LEARNING),
    ] = None
    signals: Annotated[
        list[str] | None,
        option(
            "Pairs from elsewhere for a model, such as contacts. May be repeated.",
            metavar="NAME=FILE",
            panel=LEARNING,
        ),
    ] = None
    labels: Annotated[
        str | None,
        option("Learn from these src, dst and label: 1 for accepted, else 0.", metavar="FILE", panel=LEARNING),
    ] = None


@dataclass
class OutputFlags:
    output: Annotated[
        str | None,
        option("Write to a Parquet folder, or a .csv or .jsonl file.", "-o", "--output", metavar="PATH"),
    ] = None
    output_table: Annotated[str | None, option("Write to a catalog table.", metavar="TABLE", panel=OUTPUT)] = None
    partition: Annotated[str | None, option("Replace only this day of the table.", metavar="DATE", panel=OUTPUT)] = None
    overwrite: Overwrite = False
    max_change: MaxChange = None
    formula_guard: Annotated[bool, option("In CSV, put ' before text that a spreadsheet would run.", panel=OUTPUT)] = (
        True
    )


@dataclass
class RuleFlags:
    sources: Annotated[list[str] | None, tables("Recommend only to the users in this file.", FILTERS)] = None
    targets: Annotated[list[str] | None, tables("Suggest only the users in this file.", FILTERS)] = None
    min_common_neighbors: Annotated[
        int | None, option("Suggest only with this many mutual friends.", min=0, panel=FILTERS)
    ] = None
    min_score: Annotated[float | None, option("Suggest only from this score up.", min=0, panel=FILTERS)] = None
    max_introducer_degree: Annotated[
        int | None, option("Approximate: ignore introducers with more friends.", min=2, panel=FILTERS)
    ] = None
    side: Annotated[
        str | None, option("With --bipartite: suggest only to the left or the right side.", panel=FILTERS)
    ] = None
    within: Annotated[
        list[str] | None,
        option(
            "Suggest only where these columns of --nodes are equal. May be repeated.", metavar="COLUMN", panel=RULES
        ),
    ] = None
    dismissed: Annotated[list[str] | None, tables("Never show src the dst of these pairs again.", RULES)] = None
    shown: Annotated[
        list[str] | None, tables("A row for each time that src was shown dst, such as earlier results.", RULES)
    ] = None
    shown_window: Annotated[
        str | None, option("Count only impressions this recent, such as 14d.", metavar="DURATION", panel=RULES)
    ] = None
    fatigue: Annotated[float, option("What each showing multiplies a score by.", metavar="N", panel=RULES)] = FATIGUE
    max_exposure: Annotated[int | None, option("Suggest nobody more often than this.", min=1, panel=RULES)] = None
    fill: Annotated[bool, option("Fill short lists by l3, then with popular nodes.", panel=RULES)] = False


@dataclass
class SplitFlags:
    split: Annotated[
        str | None, option("random, connected or time. By default time with --time, else random.", panel=SPLIT)
    ] = None
    test: Annotated[
        str | None,
        option(
            "Test links, in place of a split. Name their columns as path=FILE,src=A,dst=B.",
            metavar="FILE",
            panel=SPLIT,
        ),
    ] = None
    test_share: Annotated[float, option("The share of links to hide.", metavar="SHARE", panel=SPLIT)] = TEST_SHARE
    cutoff: Annotated[str | None, option("Test the links after this time.", panel=SPLIT)] = None
    repeats: Repeats = 1
    seed: Seed = 0
    auc: Annotated[str, option("sampled or exact.")] = "sampled"
    samples: Annotated[int, option("Comparisons for sampled AUC.", min=1)] = 100_000
    top: Top = 100


@dataclass
class SparkFlags:
    engine: Annotated[str, option("auto, spark, or in-process for files that fit in memory.", panel=RUNNING)] = "auto"
    master: Annotated[str | None, option("By default local[*], or what spark-submit says.", panel=RUNNING)] = None
    remote: Annotated[str | None, option("A Spark Connect server, as sc://host:port.", panel=RUNNING)] = None
    conf: Annotated[
        list[str] | None, option("A Spark property. May be repeated.", metavar="KEY=VALUE", panel=RUNNING)
    ] = None
    task_memory: Annotated[str | None, option("What one task may use, such as 2g.", panel=RUNNING)] = None
    scratch: Annotated[
        str | None,
        option(
            "A folder that all machines reach, or none. By default beside the output.", metavar="PATH", panel=RUNNING
        ),
    ] = None
    ui: Annotated[bool, option("Open Spark's web UI.", "--ui", panel=RUNNING)] = False
    verbose: Annotated[bool, option("Show each step, Spark's log, and stack traces.", "--verbose", "-v")] = False
