"""Formats that sparklp does not read. They are refused by name, as some would pass for an edge list."""

from __future__ import annotations

from sparklp._util.errors import InputError
from sparklp.read.sample import Sample

_EXPORT = "Export the links as CSV or Parquet."
_UNPACK = "Unpack it, and name the file with the links."
_FETCH = "The download may have gone wrong: fetch the file itself."

#: The first bytes of binary files, with what to do about them.
_BINARY = {
    "a tar archive": (rb"(?s).{257}ustar(\0|  \0)", _UNPACK),
    "a 7-Zip archive": (rb"7z\xbc\xaf", _UNPACK),
    "a RAR archive": (rb"Rar!\x1a", _UNPACK),
    "packed with LZ4": (rb"\x04\x22\x4d\x18", _UNPACK),
    "packed with compress": (rb"\x1f\x9d", _UNPACK),
    "an archive within an archive": (rb"PK\x03\x04|\x1f\x8b", _UNPACK),
    "a MATLAB 7.3 file, which is HDF5": (rb"MATLAB 7\.3", "Save it again with save(..., '-v7')."),
    "HDF5": (rb"\x89HDF", _EXPORT),
    "a Python pickle, which could run code": (rb"\x80[\x02-\x05][\x95c}\](\x8a]|ccopy_reg\n|\(dp0\n", _EXPORT),
    "a NumPy .npy array": (rb"\x93NUMPY", "Save it with numpy.savez."),
    "an R data file": (rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", _EXPORT),
    "an Arrow or Feather file": (rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff", _EXPORT),
    "an SQLite database": (rb"SQLite format 3\0", _EXPORT),
    "a DuckDB database": (rb"(?s).{8}DUCK.\0", _EXPORT),
    "a graph-tool file": (rb"\xe2\x9b\xbe gt", _EXPORT),
    "a NetworKit binary graph": (rb"nkbg00", _EXPORT),
    "a Hadoop sequence file": (rb"SEQ\x06", _EXPORT),
    "a Stata or SPSS file": (rb"<stata_dta>|\$FL[23]@", _EXPORT),
    "a PDF, PostScript or RTF document": (rb"%PDF-|%!PS|\{\\rtf", _EXPORT),
    "an image": (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", _EXPORT),
    "a Git LFS pointer": (rb"version https://git-lfs", _FETCH),
}

#: A file within a zip archive that tells what the whole is.
_ARCHIVES = {
    "an OpenDocument file": "content.xml",
    "a binary Excel workbook": "xl/workbook.bin",
    "a Word document": "word/document.xml",
    "a PyTorch file, which could run code": "/data.pkl",
    "a Cytoscape session": "cysession.xml",
    "a Gephi project": "Project_xml",
}

_COMMENTS = r"(?:\s*+(?:[#%;]|//|--)[^\n]*+)*+\s*+"
_ANY_LINE = r"(?:[^\n]*+\n)*?[ \t]*+"
_XML = r"\s*+(?:<\?xml|<!--|<!(?i:doctype)|<[\w:]+(?:\s+[\w:]+=|>\s*\n\s*<))"

#: How text files begin. The first that fits counts.
_TEXT = {
    "a web page": r"(?is)\s*+(?=<).{0,500}?<(!doctype html|html\b)",
    "XGMML": rf"(?={_XML})(?is:.*?xgmml)",
    "GXL": rf"(?={_XML})(?s:.*?<gxl\b)",
    "DGML": rf"(?={_XML})(?s:.*?<DirectedGraph\b)",
    "XML, but neither GraphML nor GEXF": _XML,
    "a LEDA graph": rf"{_COMMENTS}LEDA\.GRAPH",
    "a Tulip graph": rf"{_COMMENTS}\((tlp\b|nodes \d)",
    "a NetDraw VNA file": rf"(?i){_COMMENTS}\*(node|tie) (data|properties)",
    "a Network Workbench file": rf"(?i){_COMMENTS}\*nodes\b",
    "a Stanford GraphBase file": r"\* (GraphBase|File \"\w+\.dat\")",
    "a multinet file": r"(?:--[^\n]*+|\s)*+#(TYPE|LAYERS|ACTORS|ACTOR ATTRIBUTES|VERSION)\s*\n",
    "graph6 or sparse6": r">>(graph6|sparse6|digraph6)<<",
    "a Trivial Graph Format file": r"(?:\d++(?: [^\d\s][^\n]*+)?\n){2,}+#[ \t]*\n\d+ \d+\b",
    "an LGL file": r"(?:# \S+\n(?:(?:\d++|[^#\s\d][^\s,;|]*+(?: [-+.\de]+)?)\n)++){2}",
    "a GraphStream file": r"DGS00\d\s",
    "a gSpan file": r"(?:t [^\n]*+\n)?(?:v \d[^\n]*+\n)++e \d+ \d+|t [^\n]*+\n(?:v \d[^\n]*+\n){2}",
    "an MCL matrix": rf"{_ANY_LINE}\(mclheader\s",
    "a LEMON graph": rf"{_COMMENTS}@(nodes|red_nodes|arcs|edges|attributes)[ \t]*\n",
    "a Scotch graph": r"0[ \t]*\n\s*\d+[ \t]+\d+[ \t]*\n\s*[01][ \t]+[01]{3}[ \t]*\n",
    "NetworkX's multiline adjacency list": rf"{_COMMENTS}(?:[^\n{{]+ \d+\n)++[^\n{{]+ \{{[^\n]*+\n(?<=\}}\n)",
    "a GFA assembly graph": r"H\tVN:Z:",
    "AMiner's citation format": rf"(?={_ANY_LINE}#\*){_ANY_LINE}#index",
    "a Ligra graph": r"(Weighted)?AdjacencyGraph\s",
    "a SteinLib file": r"(?i)33D32945 STP|SECTION (Comment|Graph)\s*\n",
    "a TSPLIB file": rf"(?=NAME ?:){_ANY_LINE}DIMENSION ?:",
    "a TNTP road network": r"<NUMBER OF (ZONES|NODES)>",
    "a Harwell-Boeing matrix": r"[^\n]*+\n[ \d]++\n(?i:[rcpi][suhzr][ae]) +\d+ +\d+ +\d+",
    "a DIMACS formula": r"(?:c[^\n]*+\n)*+p w?cnf ",
    "a mesh": r"ply\nformat |OFF\n\s*\d+ \d+|\$MeshFormat",
    "an Octave text file": r"# Created by Octave",
    "ARFF": rf"(?i){_COMMENTS}@relation\s",
    "LIBSVM": r"(?:[-+\d.,]+(?: \d+:[-+.\de]+){2,} ?\n){2}",
    "RDF": rf"{_COMMENTS}(@prefix |@base |PREFIX \w*:|(<[^>\s]+>|_:\w+)\s+<[^>\s]+>\s+\S[^\n]*\.[ \t]*(\n|$))",
    "an OBO ontology": r"format-version: ",
    "a Newick or Nexus tree": r"(?i)#nexus|\s*\(++[^\s(),]*+,[^\n]*\)[^\s()]*;\s*$",
    "a Mermaid diagram": rf"{_COMMENTS}(```mermaid|(graph|flowchart) (TB|TD|BT|RL|LR)\b(?!\s*\{{))",
    "a PlantUML diagram": r"\s*@start(uml|dot)",
    "Graphviz's plain output": r"graph [\d.]+ [\d.]+ [\d.]+\nnode ",
    "a Cypher script": rf"(?i){_COMMENTS}(:begin\s|(create|merge|match)\s*\()",
    "an SQL script": rf"(?i){_ANY_LINE}(create table|insert into)\s+\S+\s*(\(|values)",
    "Cytoscape's CX": r'\s*\[\s*\{\s*"(numberVerification|CXVersion|metaData)"',
    "GraphSON": r'\s*\{[^\n]*"(outE|inE|@type"\s*:\s*"(g|tinker):\w+)"',
    "YAML": rf"{_COMMENTS}(?:[\w-]+:[^\n]*+\n)*?[\w-]+:[ \t]*\n(?: *- | +[A-Za-z][\w-]*:)",
    "an INI or TOML file": rf"{_COMMENTS}\[[\w .:-]+\]\s*\n{_COMMENTS}[\w.-]+ ?=",
    "a script": r"#! ?/",
}

#: Formats without a signature, whose lines would pass for links.
_SUFFIXES = {
    "graph6 or sparse6": (".g6", ".s6", ".d6"),
    "an hMETIS hypergraph": (".hgr",),
    "a mesh": (".mesh",),
    "a GAL file of spatial neighbors": (".gal",),
    "a GMT file of gene sets": (".gmt",),
    "a Trivial Graph Format file": (".tgf",),
    "an LGL file": (".lgl",),
}


def refuse_foreign(sample: Sample) -> None:
    for what, (magic, cure) in _BINARY.items():
        if sample.has_magic(magic):
            raise _refusal(sample, what, cure)
    for what, member in _ARCHIVES.items():
        if any(name.endswith(member) for name in sample.members):
            raise _refusal(sample, what, _EXPORT)
    # Whoever names the columns has looked at the lines.
    if not sample.options.names_ends and (text := _text_format(sample)) is not None:
        raise _refusal(sample, text, _FETCH if text == "a web page" else _EXPORT)


def _text_format(sample: Sample) -> str | None:
    by_content = (what for what, pattern in _TEXT.items() if sample.begins_with(pattern))
    by_suffix = (what for what, suffixes in _SUFFIXES.items() if sample.has_suffix(*suffixes))
    is_guided = sample.options.skip > 0
    return next(by_content, None) or (None if is_guided else next(by_suffix, None))


def _refusal(sample: Sample, what: str, cure: str) -> InputError:
    return InputError(f"{sample.file.name} is {what}. sparklp does not read that. {cure}")
