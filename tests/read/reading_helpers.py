"""Reading in process, and the forms that people save an edge list in."""

import io
import tempfile
from contextlib import contextmanager
from pathlib import Path

from sparklp import InputError
from sparklp._util.options import as_flags, spelled
from sparklp.engine import InProcessRunner
from sparklp.frames.engines import only_mutual
from sparklp.read.options import ReadOptions
from sparklp.read.source import Source

NAMES = [("Ann Lee", "Bob"), ("Bob", "Zoë"), ("Cy", "Ann Lee"), ("Zoë", "Cy")]
NUMBERS = [(1, 2), (2, 30), (-4, 1), (30, -4)]


def saved(folder, name, content):
    (path := folder / name).parent.mkdir(exist_ok=True, parents=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@contextmanager
def flags_in_errors():
    """Messages name their options as the command line does."""
    try:
        yield
    except InputError as error:
        raise type(error)(spelled(error.args, as_flags)) from None


def reading(content, name="file", settings=None, **options):
    """The rows of a file with this content, and how it was read."""
    with tempfile.TemporaryDirectory() as folder:
        source = Source(InProcessRunner(), str(saved(Path(folder), name, content)))
        options = ReadOptions(settings=settings or {}, spelling=as_flags, **options)
        with flags_in_errors():
            found = source.read_links(options) if options.reads_links else None
            frame = source.nodes(options) if found is None else found.frame
        frame = only_mutual(frame) if options.mutual else frame
        return [tuple(row.values()) for row in frame.head(10**9).to_pylist()], found


def read(content, **options):
    return reading(content, **options)[0]


def undirected(links):
    return {frozenset(link[:2]) for link in links}


def written(write, *arguments, **settings):
    write(*arguments, buffer := io.BytesIO(), **settings)
    return buffer.getvalue()


def text(links, form="{},{}", top="", end="\n"):
    return top + "".join(form.format(*link) + end for link in links)


FORMS = {
    "plain": lambda links: text(links),
    "tabs": lambda links: text(links, "{}\t{}"),
    "semicolons": lambda links: text(links, "{};{};0,5", "from;to;weight\n"),
    "pipes": lambda links: text(links, "{} | {}"),
    "quoted between spaces": lambda links: text(links, '  "{}"   "{}" '),
    "CRLF": lambda links: text(links, top="Source,Target\r\n", end="\r\n"),
    "CR": lambda links: text(links, top="src,dst\r", end="\r"),
    "BOM": lambda links: text(links).encode("utf-8-sig"),
    "BOM and header": lambda links: text(links, top="node1,node2\n").encode("utf-8-sig"),
    "UTF-16": lambda links: text(links, "{}\t{}", "user_id\tfriend_id\r\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda links: text(links).encode("utf-16-be"),
    "all quoted": lambda links: text(links, '"{}", "{}"', '"SRC", "DST"\n'),
    "padding": lambda links: text(links, " {} ,\t{}\u00a0", "src , dst \n"),
    "blank rows": lambda links: text(links, "{},{}\n\n  \n,", "\nsrc,dst\n"),
    "comments": lambda links: text(links, "{},{}\n% it's \"so", "# made today, by hand\n#src,dst\n"),
    "title": lambda links: text(links, top="Our friendships, 2024\n\nsrc,dst\n"),
    "title from a spreadsheet": lambda links: text(links, top="Friends,\n,\nsrc,dst\n"),
    "title without a header": lambda links: text(links, top="Friends\n"),
    "export details": lambda links: text(links, top="Exported:,today\nRows:,4\nsrc,dst\n"),
    "sep line": lambda links: text(links, "{};{}", "sep=;\r\n"),
    "column order": lambda links: text(links, "9,{1},x,{0}", "id,Target,note,Source\n"),
    "pandas index": lambda links: text(links, "0,{},{}", ",0,1\n"),
    "unknown header above weights": lambda links: text(links, "{},{},0.5", "who,whom,how much\n"),
    "weights": lambda links: text(links, "{},{},0.5"),
    "trailing separator": lambda links: text(links, "{},{},", "src,dst,\n"),
    "line breaks in a note": lambda links: text(links, '{},{},"one\n# two, ""2"""', "src,dst,note\n"),
    "parts run together": lambda links: text(links[:2], top="src,dst\n") + text(links[2:], top="\ufeffsrc,dst\n"),
    "no last line end": lambda links: text(links).rstrip(),
}
