"""How every figure looks, and how users' ids get into one as plain text."""

from __future__ import annotations

import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparklp._util.messages import printable, warn
from sparklp.storage.files import write_file
from sparklp.write.files import SIGNATURE

# Okabe and Ito's palette, which stays distinct under the common kinds of color blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
INK, MUTED, FAINT = "#1f2933", "#5f6b7a", "#c5ccd3"

#: Narrow enough for its text to be read on a phone.
PANEL = (4.6, 3.1)

_FONT = "DejaVu Sans"
_LOOK: dict[Any, Any] = {
    "font.family": _FONT,
    "font.size": 10,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


@contextmanager
def new_figure(size: tuple[float, float] = PANEL) -> Iterator[Figure]:
    """A figure that pyplot does not track, so it needs no display and is freed like any object."""
    with matplotlib.rc_context(_LOOK):
        yield _ShownFigure(figsize=size, layout="constrained")


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        self.savefig(buffer := io.BytesIO(), format="png", dpi=120)
        return buffer.getvalue()


def say_instead(axes: Axes, sentence: str) -> None:
    """Write a sentence in place of a plot that has no data."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, sentence, ha="center", va="center", color=MUTED, transform=axes.transAxes)


def shortened(value: object, length: int = 22) -> str:
    text = printable(value)
    return text if len(text) <= length else text[: length - 1] + "…"


@cache
def _family_with(character: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != _FONT, "Sans" not in font.name))
    usable = (font for font in fonts if "Last Resort" not in font.name and "Emoji" not in font.name)
    return next((f.name for f in usable if font_manager.get_font(f.fname).get_char_index(ord(character))), None)


def fonts_for(text: str) -> list[str]:
    """The installed font families that together can show this text."""
    return list(dict.fromkeys(filter(None, [_FONT, *(_family_with(c) for c in text if not c.isascii())])))


def _save(figure: Figure, target: Any, kind: str, **settings: Any) -> bool:
    """Returns whether some character had no font."""
    look: dict[Any, Any] = {"svg.fonttype": "none", **settings}
    with warnings.catch_warnings(record=True) as caught, matplotlib.rc_context(look):
        warnings.simplefilter("always")
        metadata = {"Software" if kind == "png" else "Creator": SIGNATURE} | ({"Date": None} if kind == "svg" else {})
        figure.savefig(target, format=kind, dpi=160, metadata=metadata)
    return any("missing from" in str(warning.message) for warning in caught)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure to a file, in one step.

    Args:
        figure: One from `figures`.
        path: A local file, or an address that Spark can write. It ends in .png, .svg or .pdf.

    Examples:
        >>> import networkx as nx, sparklp.report, tempfile
        >>> figure = sparklp.report.figures.tie_strengths(sparklp.Graph(nx.karate_club_graph(), engine="in-process"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sparklp.report.save_figure(figure, f"{folder}/ties.svg")
    """
    kind = Path(path).suffix[1:].lower()
    if _save(figure, buffer := io.BytesIO(), kind) and kind != "svg":
        warn("No installed font has some of the ids' characters. Install the Noto fonts, or save as .svg.")
    write_file(path, buffer.getvalue())


def inline_svg(figure: Figure, name: str) -> str:
    """The figure as an element of a page. Its text stays text, in the page's own font."""
    _save(figure, buffer := io.StringIO(), "svg", **{"svg.hashsalt": name})
    svg = buffer.getvalue()
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.S)
    return re.sub(r'<g id="[^"]*"', "<g", re.sub(r' (width|height)="[\d.]+pt"', "", svg, count=2))
