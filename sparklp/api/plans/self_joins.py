"""The plain statement: DataFrame self-joins and aggregations, with no Python on the executors.

It shuffles every wedge, so it suits small graphs and serves as the reference for `tiles`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.functions import pandas_udf

from sparklp._util.types import (
    AUTO_QUANTILE,
    AUTO_SHARE,
    NAMED_IDS,
    PREFIXES,
    RANKED_COLUMNS,
    SPELLING,
    WEAK,
    Census,
    Dropped,
    Fading,
    Filters,
    IdMatches,
    LinkOptions,
    Privacy,
    Size,
    kind_of,
)
from sparklp.engine import SparkRunner
from sparklp.frames.spark import both_ways
from sparklp.indices import SCORE_DIGITS, TINY_LIFT, UNDIVIDED, Math, TwoHopIndex, combine, divide

_PAIR = ["src", "dst"]


def _apply(function: Callable[..., Any], *columns: Column) -> Column:
    """Apply a function of an index to columns. Only a user's own index needs Python on the executors."""

    def on_series(*operands):  # type: ignore[no-untyped-def]  # Spark would look up the names in annotations
        import pandas as pd

        return pd.Series(function(*(series.to_numpy() for series in operands)))

    return pandas_udf(on_series, "double")(*columns)  # type: ignore[call-overload]


COLUMN_MATH = Math(F.log, F.sqrt, lambda value: F.when(value > 0, 1.0 / value).otherwise(0.0), _apply)


class SelfJoins:
    def __init__(self, runner: SparkRunner, edges: DataFrame, nodes: DataFrame | None, options: LinkOptions) -> None:
        """`edges` has `src, dst` and perhaps `weight, time`."""
        self._runner, self._edges, self._nodes, self.options = runner, edges, nodes, options
        self._rows = edges.where(F.col("src") != F.col("dst"))
        self._frees: list[Callable[[], object]] = []

    def close(self) -> None:
        while self._frees:
            self._frees.pop()()

    def _keep(self, frame: DataFrame) -> DataFrame:
        kept, free = self._runner.persist(frame)
        self._frees.append(free)
        return kept

    @cached_property
    def fading(self) -> Fading | None:
        if not self.options.timed:
            return None
        newest, half_life = self._rows.agg(F.max("time")).collect()[0][0] or 0, self.options.half_life
        if isinstance(half_life, str):
            ends = _PAIR if self.options.directed else [F.least(*_PAIR), F.greatest(*_PAIR)]
            births = self._rows.groupBy(*ends).agg((F.min("time") - newest).alias("born"))
            half_life = -AUTO_SHARE * (births.agg(F.percentile("born", AUTO_QUANTILE)).collect()[0][0] or 0) or float(
                "inf"
            )
        return Fading(newest, half_life)

    def _follows(self) -> DataFrame:
        """`src, dst, weight`: each link, and without directions its reverse too."""
        rows, weight = self._rows, F.max("weight") if self.options.weighted else F.max(F.lit(1.0))
        if self.fading and self.fading.half_life is not None:
            weight *= F.pow(2.0, (F.max("time") - self.fading.newest) / self.fading.half_life)
        return (rows if self.options.directed else both_ways(rows)).groupBy(_PAIR).agg(weight.alias("weight"))

    @cached_property
    def _halves(self) -> DataFrame:
        """Each link from both ends: `node, introducer`, and the introducer's degree `k`.

        `src_weight` is that of node → introducer, and `dst_weight` that of the way back. Null means no such link.
        """
        halves = self._follows().toDF("node", "introducer", "src_weight")
        if self.options.directed:
            halves = halves.join(
                self._follows().toDF("introducer", "node", "dst_weight"), ["node", "introducer"], "full"
            )
        else:
            halves = halves.withColumn("dst_weight", F.col("src_weight"))
        return self._keep(halves.join(_degrees(halves, "introducer", "k"), "introducer", "inner"))

    @cached_property
    def _halves_with_common(self) -> DataFrame:
        """The halves with `common`: how many of the link's wedges are closed by it."""
        closed = _wedges(self._halves, either_way=True).join(self._links, _PAIR, "left_semi")
        counts = closed.groupBy(_PAIR).count().toDF("node", "introducer", "common")
        return self._keep(self._halves.join(counts, ["node", "introducer"], "left").fillna(0, ["common"]))

    @property
    def _links(self) -> DataFrame:
        return self._halves.select(F.col("node").alias("src"), F.col("introducer").alias("dst"))

    @property
    def _relations(self) -> DataFrame:
        flags = F.col("src_weight").isNotNull().alias("linked"), F.col("dst_weight").isNotNull().alias("follows_you")
        return self._halves.select(F.col("node").alias("src"), F.col("introducer").alias("dst"), *flags)

    @property
    def _direction(self) -> list[str]:
        """The columns that a result has only with directions."""
        return ["follows_you"] if self.options.directed else []

    @cached_property
    def size(self) -> Size:
        k = F.col("k")
        totals = F.count("*"), F.sum(k), F.sum(k * (k - 1)), F.max(k)
        nodes, ends, wedges, largest = (n or 0 for n in _degrees(self._halves, "node", "k").agg(*totals).collect()[0])
        if self._nodes is not None:
            nodes = self._nodes.dropna().union(self._halves.select("node")).distinct().count()
        links = self._relations.where("linked").count() if self.options.directed else ends // 2
        return Size(nodes, links, wedges // 2, largest)

    @cached_property
    def dropped(self) -> Dropped:
        src, dst = F.col("src"), F.col("dst")
        counts = F.count_if(src.isNull() | dst.isNull()), F.count_if(src == dst), F.count_if(src != dst)
        null_ends, loops, given = self._edges.agg(*counts).collect()[0]
        one_way = self._rows.select(*_PAIR).distinct().count()
        return Dropped(null_ends, loops, given - one_way, one_way - self.size.links)

    def count_nodes(self, ids: Sequence[str]) -> int:
        """How many distinct nodes with a link a few ids name."""
        return self._halves.select("node").where(F.col("node").isin(list(ids))).distinct().count()

    def match_ids(self, ids: DataFrame, lists_users: bool) -> IdMatches:
        """Look up ids among the nodes. The frame has `id` in the graph's type, and the same id as it was `written`."""
        ids, nodes = ids.dropna(subset="written"), self._halves.select(F.col("node").alias("id"))
        nodes = (nodes if lists_users or self._nodes is None else nodes.union(self._nodes)).distinct()
        has_known = not ids.join(nodes, "id", "left_semi").isEmpty()
        unknown = ids.join(nodes, "id", "left_anti").select("written").distinct()
        if not (named := [row[0] for row in unknown.orderBy("written").take(NAMED_IDS + 1)]):
            return IdMatches(has_known, [], None)
        others = nodes.join(ids, "id", "left_anti") if lists_users else nodes
        twins = _with_plain_spelling(unknown, "written").join(_with_plain_spelling(others, "id"), "plain", "inner")
        first = twins.orderBy("written", "id").first()
        return IdMatches(has_known, named, None if first is None else (first["written"], first["id"]))

    def ties(self) -> DataFrame:
        upward = self._halves_with_common.where(F.col("node") < F.col("introducer"))
        return upward.select(F.col("node").alias("src"), F.col("introducer").alias("dst"), "common")

    def common_histogram(self) -> dict[int, int]:
        return dict(sorted(map(tuple, self.ties().groupBy("common").count().collect())))

    def census(self, beta: int) -> Census:
        def kind(name: str) -> Column:
            return kind_of(F.col(name), beta, lambda flag: flag.cast("int"))

        is_strong = kind("common") > WEAK
        ends = self._halves_with_common.groupBy("introducer").agg(F.count_if(is_strong), F.count_if(~is_strong))
        strong, weak = F.col("strong"), F.col("weak")
        sums = F.sum(weak * (weak - 1)), F.sum(weak * strong), F.sum(strong * (strong - 1))
        weak_weak, mixed, strong_strong = (n or 0 for n in ends.toDF("_", "strong", "weak").agg(*sums).collect()[0])

        once = _wedges(self._halves_with_common, either_way=True).where(F.col("dst") < F.col("introducer"))
        triangles = once.join(self.ties(), _PAIR, "inner")
        kinds = F.array_sort(F.array(kind("src_common"), kind("dst_common"), kind("common")))
        counts = Counter({tuple(row[0]): row[1] for row in triangles.groupBy(kinds).count().collect()})
        return Census((weak_weak // 2, mixed, strong_strong // 2), counts)

    def recommend(self, index: TwoHopIndex, k: int, filters: Filters, privacy: Privacy, introducers: int) -> DataFrame:
        halves = self._halves_for([index], privacy)
        if filters.max_introducer_degree is not None:
            halves = halves.where(F.col("k") <= filters.max_introducer_degree)
        of_sources = _among(halves, filters.sources)
        if filters.side is not None:
            of_sources = of_sources.where(F.col("node").startswith(PREFIXES[filters.side]))
        wedges = _wedges(of_sources, _among(halves, filters.targets))
        wedges = _without(_without(wedges, filters.exclude), privacy.exclude)
        candidates = self._candidates(wedges, index, introducers)
        is_kept = (F.col("common_neighbors") >= filters.min_common) & (F.col("score") >= filters.min_score)
        rank = F.row_number().over(Window.partitionBy("src").orderBy(*_best_first()))
        best = candidates.where(is_kept).withColumn("rank", rank).where(F.col("rank") <= k)
        columns = [*RANKED_COLUMNS, *self._direction]
        if introducers:
            columns.append("introducers")
        return best.select(*columns).orderBy("src", "rank")

    def top_links(self, index: TwoHopIndex, n: int, privacy: Privacy) -> DataFrame:
        wedges = _without(_wedges(self._halves_for([index], privacy)), privacy.exclude)
        wedges = wedges if self.options.directed else wedges.where(F.col("src") < F.col("dst"))
        best = self._candidates(wedges, index).orderBy(*_best_first()).limit(n)
        everything = F.col("src").isNull()  # one partition, without Spark's warning about an unbounded one
        rank = F.row_number().over(Window.partitionBy(everything).orderBy(*_best_first()))
        return best.withColumn("rank", rank).select(*RANKED_COLUMNS, *self._direction).orderBy("rank")

    def score(self, pairs: DataFrame, indices: dict[str, TwoHopIndex], privacy: Privacy) -> DataFrame:
        """`left, right`, the flags and the scores, for those of these distinct pairs that have any."""
        halves, pairs = self._halves_for(list(indices.values()), privacy), pairs.toDF(*_PAIR)
        wedges = pairs.join(_side(halves, "src"), "src", "inner")
        wedges = wedges.join(_side(halves, "dst").drop("k"), ["dst", "introducer"], "inner")
        scores = self._scored(self._related(wedges), indices).select(*_PAIR, *indices)
        flags = ["linked", *self._direction]
        related = self._relations.join(pairs, _PAIR, "left_semi").select(*_PAIR, *flags)
        if privacy.exclude is not None:
            excluded = pairs.join(both_ways(privacy.exclude), _PAIR, "left_semi").withColumn("excluded", F.lit(True))
            related, flags = related.join(excluded, _PAIR, "full"), [*flags, "excluded"]
        return related.join(scores, _PAIR, "full").toDF("left", "right", *flags, *indices)

    def _related(self, wedges: DataFrame) -> DataFrame:
        """Add `linked` and `follows_you`, and hide the ends' own link from their common neighbors."""
        wedges = wedges.join(self._relations, _PAIR, "left")
        hidden = F.col("linked").isNotNull().cast("int")
        if "src_common" in wedges.columns:
            wedges = wedges.withColumns({name: F.col(name) - hidden for name in ("src_common", "dst_common")})
        return wedges.fillna(False, ["linked", "follows_you"])

    def _halves_for(self, indices: list[TwoHopIndex], privacy: Privacy) -> DataFrame:
        """The halves whose introducer is not private."""
        halves = self._halves_with_common if any(index.needs_common for index in indices) else self._halves
        return (
            halves
            if privacy.private is None
            else halves.join(privacy.private.toDF("introducer"), "introducer", "left_anti")
        )

    def _candidates(self, wedges: DataFrame, index: TwoHopIndex, introducers: int = 0) -> DataFrame:
        scored = self._scored(self._related(wedges).where(~F.col("linked")), {"score": index})
        if not introducers:
            return scored
        by_weight = F.transform(
            "wedges", lambda wedge: F.struct(-_rounded(wedge["score"]), wedge["introducer"].alias("id"))
        )
        return scored.withColumn("introducers", F.slice(F.array_sort(by_weight), 1, introducers)["id"])

    def _scored(self, wedges: DataFrame, indices: dict[str, TwoHopIndex]) -> DataFrame:
        """Sum each pair's terms by rising introducer degree, as `tiles` does, so that the two agree to the bit."""
        terms = [_term(index).alias(name) for name, index in indices.items()]
        pairs = wedges.groupBy(_PAIR).agg(
            F.max("follows_you").alias("follows_you"),
            F.array_sort(F.collect_list(F.struct("k", "introducer", *terms))).alias("wedges"),
        )
        if any(index.divisor != UNDIVIDED for index in indices.values()):
            for end in _PAIR:
                pairs = pairs.join(_degrees(self._halves, "node", f"{end}_k").toDF(end, f"{end}_k"), end, "inner")
        totals = {name: F.aggregate(F.col("wedges")[name], F.lit(0.0), lambda a, b: a + b) for name in indices}
        scores = {name: _rounded(_divided(F.col(name), index)) for name, index in indices.items()}
        return pairs.withColumns(totals).withColumns(scores).withColumn("common_neighbors", F.size("wedges"))


def _best_first() -> list[Column]:
    return [F.desc("score"), F.asc("src"), F.asc("dst")]


def _without(pairs: DataFrame, excluded: DataFrame | None) -> DataFrame:
    return pairs if excluded is None else pairs.join(both_ways(excluded), _PAIR, "left_anti")


def _with_plain_spelling(ids: DataFrame, name: str) -> DataFrame:
    texts = ids.select(F.col(name).cast("string").alias(name)).where(F.col(name) != "")
    return texts.withColumn("plain", F.regexp_replace(F.lower(name), SPELLING, ""))


def _degrees(halves: DataFrame, end: str, name: str) -> DataFrame:
    return halves.groupBy(end).agg(F.count("*").alias(name))


def _among(halves: DataFrame, nodes: DataFrame | None) -> DataFrame:
    return halves if nodes is None else halves.join(nodes.toDF("node"), "node", "left_semi")


def _side(halves: DataFrame, end: str, either_way: bool = False) -> DataFrame:
    halves = (halves if either_way else halves.dropna(subset=f"{end}_weight")).drop(
        f"{'dst' if end == 'src' else 'src'}_weight"
    )
    return halves.withColumnsRenamed({"node": end, "common": f"{end}_common"})


def _wedges(src_halves: DataFrame, dst_halves: DataFrame | None = None, either_way: bool = False) -> DataFrame:
    """The self-join: every path src → introducer → dst."""
    other = _side(src_halves if dst_halves is None else dst_halves, "dst", either_way).drop("k")
    return _side(src_halves, "src", either_way).join(other, "introducer", "inner").where(F.col("src") != F.col("dst"))


def _term(index: TwoHopIndex) -> Column:
    k = F.col("k").cast("double")
    one, other = (
        index.weight(k, F.col(f"{end}_common").cast("double") if index.needs_common else None, COLUMN_MATH)
        * F.col(f"{end}_weight")
        for end in _PAIR
    )
    return combine(one, other, index.product)


def _divided(total: Column, index: TwoHopIndex) -> Column:
    if index.divisor == UNDIVIDED:
        return total
    degrees = F.col("src_k").cast("double"), F.col("dst_k").cast("double")
    return divide(total, F.least(*degrees), F.greatest(*degrees), index.divisor)


def _rounded(score: Column) -> Column:
    lift = F.when(score < 1.0 / TINY_LIFT, TINY_LIFT).otherwise(1.0)
    scale = F.pow(10.0, SCORE_DIGITS - 1 - F.floor(F.log10(score * lift)))
    return F.when(score > 0, F.rint(score * lift * scale) / scale / lift).otherwise(0.0)
