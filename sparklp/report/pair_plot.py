"""A pair's neighborhood, in the manner of the paper's Fig. 6.

Each introducer sits in a ring of its friends. A ring has a bounded number of dots, so an introducer with
thousands of friends is as legible as one with five.
"""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from sparklp._util.messages import counted
from sparklp.report.style import BLUE, FAINT, INK, MUTED, ORANGE, fonts_for, new_figure, shortened
from sparklp.structure.explanations import DRAWN, Explanation, Introducer, tie_facts

_MOST_DOTS, _MOST_EFFECTS = 32, 8
_RING, _ROW, _SIDE = 0.46, 1.72, 2.15
_FRIENDS: list[dict[str, Any]] = [
    {"markerfacecolor": ORANGE, "markeredgecolor": ORANGE},
    {"markerfacecolor": "white", "markeredgecolor": INK},
    {"markerfacecolor": BLUE, "markeredgecolor": BLUE},
    {"markerfacecolor": FAINT, "markeredgecolor": FAINT},
]
_TIES: dict[str, dict[str, Any]] = {
    "strong tie": {"color": INK, "linewidth": 3},
    "weak tie": {"color": MUTED, "linewidth": 1},
    "via a friend": {"color": MUTED, "linewidth": 1, "linestyle": ":"},
}


def _write(axes: Axes, x: float, y: float, text: str, **settings: Any) -> None:
    axes.text(x, y, text, ha="center", va="top", fontfamily=fonts_for(text), parse_math=False, **settings)


def _ring(axes: Axes, introducer: Introducer, y: float) -> bool:
    """Returns whether a dot had to stand for several friends."""
    both, friends = introducer.common_with_both, introducer.degree - sum(introducer.knows)
    with_src, with_dst = introducer.common_with_src - both, introducer.common_with_dst - both
    counts = np.array([with_src, both, with_dst, max(friends - with_src - both - with_dst, 0)])
    dots = (
        counts if friends <= _MOST_DOTS else np.where(counts, np.maximum(np.round(counts * _MOST_DOTS / friends), 1), 0)
    )
    axes.add_patch(Circle((0, y), _RING + 0.07, color="#f1f4f7", zorder=0))
    kinds = np.repeat(np.arange(4), dots.astype(int))
    # Clockwise, with the friends of both at the top, so that each color faces its own end.
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(kinds)) + 0.5 - dots[0] - dots[1] / 2) / max(len(kinds), 8)
    for kind, dx, dy in zip(kinds, _RING * np.cos(angles), _RING * np.sin(angles), strict=True):
        axes.plot([0, dx], [y, y + dy], color=FAINT, linewidth=0.5, zorder=1)
        axes.plot(dx, y + dy, "o", markersize=4.6, markeredgewidth=0.8, zorder=4, **_FRIENDS[kind])
    return friends > _MOST_DOTS


def _ties(axes: Axes, introducer: Introducer, y: float, age_unit: str) -> None:
    strengths = introducer.strong_with_src, introducer.strong_with_dst
    for side, knows, is_strong, tie in zip((-1, 1), introducer.knows, strengths, introducer.ties, strict=True):
        # Under l3, the path to an end that the introducer does not know goes on through the ring.
        look = _TIES["via a friend" if not knows else "strong tie" if is_strong else "weak tie"]
        axes.plot([side * _SIDE, side * 0.95, 0 if knows else side * (_RING + 0.1)], [0, y, y], zorder=2, **look)
        if facts := tie_facts(tie, age_unit):
            # Beyond the bend, on the side that the line does not come from.
            above = 0.1 if y >= 0 else -0.1
            axes.text(
                side * 0.66,
                y + above,
                facts.replace(", ", "\n"),
                ha="right" if side < 0 else "left",
                va="bottom" if y >= 0 else "top",
                fontsize=7.5,
                color=MUTED,
            )
        inward, outward = np.array([side * 0.95, y]), np.array([side * _SIDE, 0])
        for way, tip, tail in (("follows", 0.3, 0.45), ("followed", 0.72, 0.57)):
            if tie.direction in (way, "mutual"):
                head, foot = (tuple(inward + share * (outward - inward)) for share in (tip, tail))
                arrow = {"arrowstyle": "-|>", "color": look["color"], "mutation_scale": 17, "linewidth": 0}
                axes.annotate("", head, foot, arrowprops=arrow)


def _introducer(axes: Axes, introducer: Introducer, y: float) -> None:
    axes.plot(0, y, "o", color=INK, markersize=11, zorder=5)
    _write(axes, 0, y - _RING - 0.11, shortened(introducer.id, 18), fontsize=9.5, weight="bold")
    detail = f"{counted(introducer.degree, 'friend')}, adds {introducer.contribution:.3g}"
    _write(axes, 0, y - _RING - 0.33, detail, fontsize=8, color=MUTED)


def _end(axes: Axes, node: Any, x: float, color: str) -> None:
    axes.plot(x, 0, "o", color=color, markersize=20, zorder=5)
    name = textwrap.fill(shortened(node, 24), 10, break_long_words=max(map(len, str(node).split(" "))) > 11)
    _write(axes, 1.18 * x, -0.26, name, fontsize=9.5, weight="bold")


def _heading(axes: Axes, found: Explanation, is_scaled: bool) -> None:
    count, notes = len(found.introducers), []
    if count > DRAWN:
        notes.append(f"The best {DRAWN} of {count:,} introducers.")
    if is_scaled:
        notes.append("Dots are scaled to fit.")
    if not count:
        notes.append("Nobody introduces them.")
    beside = "" if found.index == "ra" else f", {found.ra:.3g} by ra"
    title = f"Score {found.score:.3g} by {found.index}{beside}"
    axes.set_title(title, loc="center", weight="bold", pad=16 if notes else 4)
    axes.text(0.5, 1.0, " ".join(notes), transform=axes.transAxes, ha="center", va="bottom", fontsize=8.5, color=MUTED)


def _legend(figure: Figure, found: Explanation) -> None:
    src, dst = shortened(found.src, 12), shortened(found.dst, 12)
    friends = zip([f"also knows {src}", "knows both", f"also knows {dst}", "other friend"], _FRIENDS, strict=True)
    is_direct = all(all(introducer.knows) for introducer in found.introducers[:DRAWN])
    handles = [Line2D([], [], marker="o", linestyle="", label=label, **look) for label, look in friends]
    handles += [Line2D([], [], label=label, **look) for label, look in _TIES.items()][: 2 if is_direct else 3]
    font = {"family": fonts_for(src + dst), "size": 8.5}
    spacing: dict[str, Any] = {"columnspacing": 1, "handlelength": 1.2, "handletextpad": 0.5}
    figure.legend(handles=handles, loc="outside lower center", ncols=3, prop=font, **spacing)


def _effects_figure(found: Explanation) -> Figure:
    shown = found.effects[1 : 1 + _MOST_EFFECTS][::-1]
    with new_figure((4.8, 1.1 + 0.46 * len(shown))) as figure:
        axes = figure.subplots()
        labels = [textwrap.fill(effect.with_value, 34) for effect in shown]
        axes.barh(
            range(len(shown)),
            [effect.contribution for effect in shown],
            color=[BLUE if effect.log_odds > 0 else ORANGE for effect in shown],
            height=0.6,
        )
        axes.set_yticks(range(len(shown)), labels, fontsize=8)
        axes.axvline(0, color=MUTED, linewidth=0.8)
        axes.locator_params("x", nbins=4)
        axes.set_xlabel("Change in the score")
        figure.suptitle(
            f"Score {found.score:.3g} by the model, from {found.effects[0].contribution:.2g}",
            weight="bold",
            fontsize=10.5,
        )
    return figure


def pair_figure(found: Explanation) -> Figure:
    if found.effects:
        return _effects_figure(found)
    shown = found.introducers[:DRAWN]
    rows = max(len(shown), 1)
    top = _ROW * (rows - 1) / 2
    with new_figure((4.8, 1.0 + 1.36 * rows)) as figure:
        axes, is_scaled = figure.subplots(), False
        for row, introducer in enumerate(shown):
            y = top - _ROW * row
            _ties(axes, introducer, y, found.age_unit)
            is_scaled |= _ring(axes, introducer, y)
            _introducer(axes, introducer, y)
        _end(axes, found.src, -_SIDE, ORANGE)
        _end(axes, found.dst, _SIDE, BLUE)
        _heading(axes, found, is_scaled)
        axes.set(xlim=(-3.1, 3.1), ylim=(-top - 1.05, top + 0.62), aspect="equal")
        axes.set_axis_off()
        if shown:
            _legend(figure, found)
    return figure
