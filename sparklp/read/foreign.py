"""Formats that sparklp does not read, and that could pass for a table of links. Any other one fails as a table."""

from __future__ import annotations

from sparklp._util.errors import InputError
from sparklp.read.sample import Sample

_COMMENTS = r"(?:\s*+(?:[#%;]|//|--)[^\n]*+)*+\s*+"

#: How each format begins.
SIGNATURES = {
    "a web page or other XML": r"\s*+<(\?xml|!--|!(?i:doctype)|(?i:html))",
    "a table of several sections": rf"(?i)\s*#(type|layers|actors)\s*\n|{_COMMENTS}(\*node\w*|@relation|@nodes)\s",
    "an LGL file": r"(?:# \S+\n(?:(?:\d++|[^#\s\d][^\s,;|]*+(?: [-+.\de]+)?)\n)++){2}",
    "a Scotch graph": r"0[ \t]*\n\s*\d+[ \t]+\d+[ \t]*\n\s*[01][ \t]+[01]{3}[ \t]*\n",
    "NetworkX's multiline adjacency list": rf"{_COMMENTS}(?:[^\n{{]+ \d+\n)++[^\n{{]+ \{{[^\n]*+\n(?<=\}}\n)",
    "a SteinLib file": r"(?i)33D32945 ",
    "LIBSVM": r"(?:[-+\d.,]+(?: \d+:[-+.\de]+){2,} ?\n){2}",
    "RDF": rf"{_COMMENTS}(<[^>\s]+>|_:\w+)\s+<[^>\s]+>\s+\S[^\n]*\.[ \t]*(\n|$)",
    "a Mermaid diagram": rf"{_COMMENTS}(```mermaid|(graph|flowchart) (TB|TD|BT|RL|LR)\b)",
    "Cypher or SQL": rf"(?i){_COMMENTS}((create|merge|match)\s*\(|(create table|insert into)\s)",
}

#: These formats have no signature, and their lines look like links.
SUFFIXES = {"an hMETIS hypergraph": ".hgr", "a GMT file of gene sets": ".gmt"}


def refuse_foreign(sample: Sample) -> None:
    """Whoever names the columns, or lines to skip, has looked at the file."""
    name, options = sample.file.name, sample.options
    if sample.has_magic(rb"(?s).{257}ustar|PK\x03\x04|\x1f\x8b"):
        raise InputError(f"{name} is a tar archive, or holds another archive. Extract the file with the links.")
    if options.names_ends or options.skip:
        return
    found = [what for what, pattern in SIGNATURES.items() if sample.begins_with(pattern)]
    found += [what for what, suffix in SUFFIXES.items() if sample.has_suffix(suffix)]
    if found:
        raise InputError(f"{name} is {found[0]}, which sparklp does not read. Export the links as CSV or Parquet.")
