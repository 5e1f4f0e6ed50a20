"""Reads GraphML, GML, node-link JSON and NetworkX's own edge lists, through NetworkX.

NetworkX takes any size and any nesting, and passes over some faults in silence. So each text is checked first.
"""

import ast
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.parsers import expat

from cacheopt.errors import InputError, brief, describe
from cacheopt.files import limits
from cacheopt.files.documents import parse_json
from cacheopt.files.encoding import GUESSED_ENCODING, Text, is_text
from cacheopt.files.source import Source
from cacheopt.files.tables.unread import refuse_by_first_line
from cacheopt.notes import note

MAX_BYTES = 32 * 2**20
MAX_VALUES = 1_500_000  # nodes, edges and their attributes, each of which takes NetworkX some hundred bytes
_HEAD = 2**16  # characters by which a format is known
_LONGEST_NAMESPACE = 200  # it is copied into every name
_MOST_NAMES = 1000  # of elements and attributes in XML; GraphML has a few dozen
_EDGE_WITH_DATA = re.compile(
    r"[^{\n]+?([ \t,;])\{(?:'[^\n]*)?\}[ \t\r]*$", re.MULTILINE
)  # as in: hub north {'weight': 3}
_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"#]+')


def graph_format(source: Source, encoding: str | None = None) -> str | None:
    """Name the graph format that the file starts in. Return None for anything else, such as a table."""
    start = source.head(200)
    if not is_text(start) or start.startswith((b"PK\x03\x04", b"PAR1")):
        return None
    try:
        head = next(Text(source, encoding).blocks(limits.MAX_TABLE_BYTES)).decode()[:_HEAD].lstrip()
    except InputError:  # reading it as a table will say why
        return None
    if re.match(r"<(\?xml|!|(\w+:)?graphml|gexf)", head):
        return "GraphML"
    if head.startswith("{"):
        is_json_lines = re.match(r"[^\n]*\}\s*?(\n\s*\{|\Z)", head) and not re.search(r'"nodes"\s*:', head)
        return None if is_json_lines else "node-link JSON"
    refuse_by_first_line(head)
    if _EDGE_WITH_DATA.match(re.sub(r"\A(?:#.*\n|\s)*+", "", head)):
        return "edge list"
    return "GML" if re.search(r'(?<![^\s"])graph\s*\[', head) else None


def read_graph_file(source: Source, kind: str, encoding: str | None = None) -> Any:
    """Read a file whose `graph_format` is `kind`, as a NetworkX multigraph."""
    text = Text(source, encoding)
    read = {"GraphML": _graphml, "GML": _gml, "node-link JSON": _node_link, "edge list": _edge_list}[kind]
    found = read(b"".join(text.blocks(MAX_BYTES)).decode())
    if text.is_guessed:
        note(GUESSED_ENCODING)
    return found


@contextmanager
def _through_networkx(kind: str) -> Iterator[Any]:
    """Give the NetworkX module to a block, and turn its errors into ours.

    On faulty input it raises many kinds of error, and warns of what does not matter.
    """
    import networkx

    try:
        with warnings.catch_warnings(action="ignore"):
            yield networkx
    except (networkx.NetworkXException, ValueError, TypeError, LookupError, AttributeError, SyntaxError) as error:
        reason = describe(error).removeprefix("NetworkXError: ")
        raise InputError(f"NetworkX cannot read it as {kind}: {reason[:200]}") from None


def _check_values(count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"has over the limit of {MAX_VALUES:,} values in a graph; give its edges as a table")


def _check_depth(depth: int) -> None:
    if depth > limits.MAX_NESTING:
        raise InputError(f"nested deeper than the limit of {limits.MAX_NESTING} levels")


def _graphml(text: str) -> Any:
    """Read GraphML, with a note on any nodes and edges that NetworkX passes over."""
    _check_values(text.count("<") - text.count("</") + text.count("="))
    outline = _GraphmlOutline(text)
    limits.check_shape(len(outline.nodes), 1)
    with _through_networkx("GraphML") as networkx:
        graph = networkx.parse_graphml(text, force_multigraph=True)
    nodes = len(outline.nodes) - len(graph)
    edges = outline.edges - graph.number_of_edges()
    if nodes or edges:
        note(f"not read: {nodes:,} of its nodes and {edges:,} of its edges, which are in nested graphs or repeat an id")
    return graph


class _GraphmlOutline:
    """Count the nodes and edges in one pass over the XML, without building a tree.

    It refuses what could swell, and edges to nodes that are not there.
    """

    def __init__(self, text: str) -> None:
        self.nodes: set[str] = set()
        self.edges = 0
        self._open: list[str] = []
        self._names: set[str] = set()
        self._graphs = 0  # at the top level, so far
        self._ends: dict[str, int] = {}  # the first line on which an edge names each node
        self._parser = parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda _: self._open.pop()
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(f"line {error.lineno}: not valid XML ({expat.ErrorString(error.code)})") from None
        except InputError as error:
            raise InputError(f"line {self._line}: {error}") from None
        for name, line in self._ends.items():
            if name not in self.nodes:
                raise InputError(f"line {line}: an edge ends at {brief(name)}, which is not among the nodes")

    def _doctype(self, _name: str, _system: str | None, _public: str | None, has_declarations: bool) -> None:
        self._line = self._parser.CurrentLineNumber
        if has_declarations:
            raise InputError("its DOCTYPE declares entities or defaults, which are never expanded; take it out")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        """Check an element as it opens, and record it if it is a graph, a node or an edge."""
        self._line = self._parser.CurrentLineNumber
        tag = name.rpartition(":")[2]
        if not self._open and tag != "graphml":
            raise InputError(f"is XML of the kind {brief(tag)}; of those only GraphML is read")
        if any(key.startswith("xmlns") and len(value) > _LONGEST_NAMESPACE for key, value in attributes.items()):
            raise InputError(f"a namespace is over the limit of {_LONGEST_NAMESPACE} characters")
        self._names.update([name], attributes)
        if len(self._names) > _MOST_NAMES:
            raise InputError(f"has over the limit of {_MOST_NAMES:,} different names of elements and attributes")
        is_in_graph = self._open[-1:] == ["graph"]
        self._open.append(tag)
        _check_depth(len(self._open))
        if tag == "graph" and len(self._open) == 2:
            self._graphs += 1
            if self._graphs > 1:
                raise InputError("a second graph begins; keep one in the file")
        elif tag == "node" and is_in_graph:
            if "id" not in attributes:
                raise InputError("a node has no id")
            if attributes["id"] in self.nodes:
                raise InputError(f"a second node has the id {brief(attributes['id'])}")
            self.nodes.add(attributes["id"])
        elif tag == "edge" and is_in_graph:
            self.edges += 1
            for end in "source", "target":
                if end not in attributes:
                    raise InputError(f"an edge has no {end}")
                self._ends.setdefault(attributes[end], self._line)


def _gml(text: str) -> Any:
    """Read GML. Nodes go by their ids, as published files repeat labels."""
    lines = io.StringIO(_mended_gml(text), newline=None)
    with _through_networkx("GML") as networkx:
        return networkx.parse_gml((line.rstrip() for line in lines), label="id")


def _mended_gml(text: str) -> str:
    """Check the limits, and mend two things that published files have and NetworkX does not expect.

    It refuses parallel edges unless the graph says `multigraph 1`, and reads 1e-5 as 1 and an attribute `e`.
    """
    depth, tokens, last = 0, 0, ""

    def mended(match: re.Match[str]) -> str:
        nonlocal depth, tokens, last
        token, before = match[0], last
        tokens += 1
        _check_values(tokens // 2)
        if token.startswith("#"):
            return ""
        last = token
        if token == "]":
            depth -= 1
        elif token == "[":
            depth += 1
            _check_depth(depth)
            if depth == 1 and before == "graph":
                return "[ multigraph 1 "
        elif number := re.fullmatch(r"([+-]?[0-9]+)([eE][+-]?[0-9]+)", token):
            return f"{number[1]}.0{number[2]}"
        return token

    return _GML_TOKEN.sub(mended, text)


def _edge_list(text: str) -> Any:
    """Read what `networkx.write_edgelist` writes by default: two nodes and a dict of attributes on each line."""
    import networkx

    _check_values(text.count("\n") + text.count(":"))
    graph = networkx.MultiGraph()
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        match = _EDGE_WITH_DATA.match(line.strip()) if len(line) <= _HEAD else None
        ends = line.partition("{")[0].strip().strip(",;").split(match[1].strip(" ") or None) if match else []
        try:
            attributes = ast.literal_eval(re.sub(r"np\.\w+(?=\()", "", line[line.find("{") :].strip()))
            one, other = (int(end) if re.fullmatch(r"0|[1-9][0-9]{0,17}", end) else end for end in ends)
            graph.add_edges_from([(one, other, dict(attributes))])
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            raise InputError(f"line {number}: {brief(line)} is not two nodes and their edge's attributes") from None
    return graph


def _node_link(text: str) -> Any:
    """Read node-link JSON, and refuse repeated nodes and edges to nodes that are not there."""
    _check_values(sum(map(text.count, ",[{")))
    document = parse_json(text)
    spellings = [key for key in ("links", "edges") if key in document]
    if "nodes" not in document or len(spellings) != 1:
        raise InputError('is JSON, but not a node-link graph, which has "nodes" and either "links" or "edges"')
    edges = spellings[0]
    for key in "nodes", edges:
        if not isinstance(document[key], list) or not all(isinstance(entry, dict) for entry in document[key]):
            raise InputError(f'"{key}" must be a list of objects, {{...}}')
    limits.check_shape(len(document["nodes"]), 1)

    known: set[str] = set()
    for number, node in enumerate(document["nodes"]):
        name = node.get("id", number)  # older files have no ids, and their links go by position
        if repr(name) in known:
            raise InputError(f"nodes[{number}]: a second node has the id {brief(name)}")
        known.add(repr(name))
    for number, edge in enumerate(document[edges]):
        for end in "source", "target":
            if end not in edge:
                raise InputError(f'{edges}[{number}]: has no "{end}"')
            if repr(edge[end]) not in known:
                raise InputError(f"{edges}[{number}]: its {end} {brief(edge[end])} is not among the nodes")
        edge.pop("key", None)  # an edge would replace a parallel one with the same key
    with _through_networkx("node-link JSON") as networkx:
        return networkx.node_link_graph(document | {"multigraph": True, "graph": {}}, edges=edges)
