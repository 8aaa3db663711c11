"""Formats that sparklp does not read, and that could pass for a table of links. Any other one fails as a table."""

from __future__ import annotations

from sparklp._util.errors import InputError
from sparklp.read.sample import Sample

_COMMENTS = r"(?:\s*+(?:[#%;]|//|--)[^\n]*+)*+\s*+"

#: How each format begins.
_SIGNATURES = {
    "a web page or other XML": r"\s*+<(\?xml|!--|!(?i:doctype)|(?i:html))",
    "a Git LFS pointer": r"version https://git-lfs",
    "a table of several sections": rf"{_COMMENTS}(\*(?i:node|tie)\w*|@\w+|#(TYPE|LAYERS|ACTORS)|SECTION \w+)( .*)?\n",
    "a Trivial Graph Format file": r"(?:\d++(?: [^\d\s][^\n]*+)?\n){2,}+#[ \t]*\n\d+ \d+\b",
    "an LGL file": r"(?:# \S+\n(?:(?:\d++|[^#\s\d][^\s,;|]*+(?: [-+.\de]+)?)\n)++){2}",
    "a gSpan file": r"(?:t [^\n]*+\n)?(?:v \d[^\n]*+\n)++e \d+ \d+|t [^\n]*+\n(?:v \d[^\n]*+\n){2}",
    "a Scotch graph": r"0[ \t]*\n\s*\d+[ \t]+\d+[ \t]*\n\s*[01][ \t]+[01]{3}[ \t]*\n",
    "NetworkX's multiline adjacency list": rf"{_COMMENTS}(?:[^\n{{]+ \d+\n)++[^\n{{]+ \{{[^\n]*+\n(?<=\}}\n)",
    "a GFA assembly graph": r"H\tVN:Z:",
    "a TSPLIB file": r"NAME ?:(?s:.*?)\nDIMENSION ?:",
    "a Harwell-Boeing matrix": r"[^\n]*+\n[ \d]++\n(?i:[rcpi][suhzr][ae]) +\d+ +\d+ +\d+",
    "a DIMACS formula": r"(?:c[^\n]*+\n)*+p w?cnf ",
    "LIBSVM": r"(?:[-+\d.,]+(?: \d+:[-+.\de]+){2,} ?\n){2}",
    "RDF": rf"{_COMMENTS}(<[^>\s]+>|_:\w+)\s+<[^>\s]+>\s+\S[^\n]*\.[ \t]*(\n|$)",
    "a Mermaid diagram": rf"{_COMMENTS}(```mermaid|(graph|flowchart) (TB|TD|BT|RL|LR)\b)",
    "Cypher or SQL": rf"(?i){_COMMENTS}((create|merge|match)\s*\(|(create table|insert into)\s)",
    "YAML": rf"{_COMMENTS}(?:[\w-]+:[^\n]*+\n)*?[\w-]+:[ \t]*\n(?: *- | +[A-Za-z][\w-]*:)",
}

#: These formats have no signature, and their lines look like links.
_SUFFIXES = {"an hMETIS hypergraph": ".hgr", "a mesh": ".mesh", "a GAL file": ".gal", "a GMT file": ".gmt"}


def refuse_foreign(sample: Sample) -> None:
    """Whoever names the columns, or lines to skip, has looked at the file."""
    name, options = sample.file.name, sample.options
    if sample.has_magic(rb"(?s).{257}ustar|PK\x03\x04|\x1f\x8b"):
        raise InputError(f"{name} is a tar archive, or holds another archive. Extract the file with the links.")
    if options.names_ends or options.skip:
        return
    found = [what for what, pattern in _SIGNATURES.items() if sample.begins_with(pattern)]
    found += [what for what, suffix in _SUFFIXES.items() if sample.has_suffix(suffix)]
    if found:
        raise InputError(f"{name} is {found[0]}, which sparklp does not read. Export the links as CSV or Parquet.")
