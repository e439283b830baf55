"""Road networks in GraphML and TNTP."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from conicloc.data.geography.network import Network
from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.numerals import is_number
from conicloc.data.tables.table import Table
from conicloc.errors import InputError
from conicloc.reading.grids import Grid

TNTP_COLUMNS = (
    "from",
    "to",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
    "link_type",
)
_METADATA = re.compile(r"^ *<([A-Z ]+)>[ \t]*(\S*)", re.MULTILINE)


def is_graphml(text: str) -> bool:
    return text.lstrip().startswith("<") and "<graphml" in text


def is_tntp(text: str) -> bool:
    return "<END OF METADATA>" in text


def graphml(text: str, source: str, length: str | None) -> Network:
    import networkx as nx
    from defusedxml import ElementTree

    try:
        # networkx would expand entities, with which a small file can fill the memory.
        root = ElementTree.fromstring(text)
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(_directed(root) or text, force_multigraph=True)
    except Exception as error:
        raise InputError(f"{source} is not valid GraphML: {error}") from None
    for *_, attributes in graph.edges(data=True):
        attributes |= graph.graph["edge_default"] | attributes
    return Network.of(graph, source, length)


def _directed(root: Element) -> str | None:
    """A graph that has links of both kinds, which networkx refuses, with two arcs for each two-way link."""
    mixed = False
    for graph in root.findall("{*}graph"):
        usual = graph.get("edgedefault") == "directed"
        edges = graph.findall("{*}edge")
        one_way = [edge.get("directed", str(usual).lower()) in ("true", "1") for edge in edges]
        if all(own == usual for own in one_way):
            continue
        mixed = True
        graph.set("edgedefault", "directed")
        for edge, directed in zip(edges, one_way, strict=True):
            edge.attrib = {end: edge.get(end, "") for end in ("source", "target")}
            if not directed:
                graph.append(back := deepcopy(edge))
                back.attrib = {"source": edge.attrib["target"], "target": edge.attrib["source"]}
    return tostring(root, encoding="unicode") if mixed else None


def tntp(text: str, path: Path, chosen: Mapping[str, str], read: Callable[[Path], str]) -> Network:
    """A `_net` file, with the coordinates in the `_node` file beside it, if there is one."""
    metadata = dict(_METADATA.findall(text))
    rows = _tntp_rows(text)
    rows[0] = list(TNTP_COLUMNS)
    table = Grid(str(path), rows).table()
    if (promised := metadata.get("NUMBER OF LINKS", str(len(table)))) != str(len(table)):
        raise InputError(f"{path} has {len(table)} links, and its header says {promised}; is it cut short?")
    links = replace(table.with_columns(oneway=[True] * len(table)), decimal=".", chosen=chosen)
    network = Network.of(links, str(path))
    first = metadata.get("FIRST THRU NODE", "1")
    for label in (first, *network.nodes):
        if not re.fullmatch("[0-9]{1,18}", label):
            raise InputError(f"{path}: a node is {quoted(label)}; TNTP numbers its nodes")
    network = replace(network, terminal=np.array([int(node) < int(first) for node in network.nodes], bool))
    beside = path.with_name(re.sub("_net(?!.*_net)", "_node", path.name))
    if beside == path or not beside.is_file():
        return network
    rows = _tntp_rows(read(beside))
    first_row = next(filter(None, rows), [])
    if len(first_row) >= 3 and all(map(is_number, first_row)):
        nodes = _headed(Grid(str(beside), [row[:3] for row in rows]), ["node", "x", "y"], ())
    else:
        nodes = Grid(str(beside), rows).table()
    return network.located(replace(nodes, decimal=".").named({**headers.PLACE, "id": ("node", "node_id")}))


def edge_list(grid: Grid, skip_rows: Collection[int]) -> Table:
    """Three columns of from, to and length need no header: networkx writes none."""
    rows = [row for row in grid.rows if row]
    if grid.looks_like_table() or {*map(len, rows)} != {3} or not re.match("[0-9]", str(rows[0][2])):
        return grid.table(skip_rows)
    return _headed(grid, ["from", "to", "length"], skip_rows)


def _headed(grid: Grid, header: list[str], skip_rows: Collection[int]) -> Table:
    """The table of a file that has no header, with the file's own row numbers."""
    table = replace(grid, rows=[header, *grid.rows]).table([row + 1 for row in skip_rows])
    return replace(table, rows=[number - 1 for number in table.rows or ()])


def _tntp_rows(text: str) -> list[list[str]]:
    lines = (line.strip() for line in text.split("\n"))
    return [[] if line.startswith(("<", "~")) else line.replace(";", " ").split() for line in lines]
