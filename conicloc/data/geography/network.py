"""A road network, and the shortest paths on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.data import places
from conicloc.data.geography import geometry, lanes
from conicloc.data.settings import quoted
from conicloc.data.tables import headers, identities
from conicloc.data.tables.columns import frozen, text_of
from conicloc.data.tables.crs import is_in_degrees
from conicloc.data.tables.screening import screened
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

_LENGTHS = ("length", "distance", "weight")
_ONEWAY = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0", ""), False)
_METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344}


def is_graph(value: object) -> bool:
    """Asked without importing networkx, which is slow to load."""
    return hasattr(value, "is_directed") and hasattr(value, "edges")


@dataclass(frozen=True, eq=False)
class Network:
    """Directed arcs between nodes. A two-way road is two arcs."""

    source: str
    nodes: tuple[str, ...]
    tail: Ints
    head: Ints
    length: Floats
    coordinates: Floats | None = None
    geographic: bool = False
    terminal: Bools | None = None
    """The nodes at which a path may start or end, but through which none passes."""
    notices: tuple[str, ...] = ()
    unit: str | None = None
    """That of the lengths, where it is known."""

    @classmethod
    def of(cls, value: Any, source: str, length: str | None = None) -> "Network":
        """From a table of links, or from a networkx graph, where `length` may name an attribute."""
        if isinstance(value, Network):
            return value
        if is_graph(value):
            return cls._of_graph(value, source, length)
        return screened(Table.of(value, source).named(headers.LINKS), cls._of_links)

    @classmethod
    def _of_links(cls, table: Table, nodes: Sequence[str] = ()) -> "Network":
        nodes = tuple(nodes or dict.fromkeys((*table.texts("from"), *table.texts("to"))))
        tail, head = (table.positions(name, nodes, "node") for name in ("from", "to"))
        if not nodes:
            raise InputError(f"{table.source} has no links; give one row for each")
        table.require_column("length")
        length = table.lengths("length")
        back = ~_oneway(table, tail, head, len(nodes))
        if not (open := ~np.isnan(length)).all():
            # An infinite link is closed, but an empty length is more likely forgotten.
            table.require(
                np.array([*map(bool, table.texts("length", False))]), "length", "give a number", True
            )
        back &= open
        arcs = ((tail[open], head[back]), (head[open], tail[back]), (length[open], length[back]))
        tail, head, length = (frozen(np.concatenate(parts)) for parts in arcs)
        return cls(
            table.source,
            nodes,
            tail,
            head,
            length,
            notices=table.notices + identities.twins(nodes, table.source, "nodes"),
        )

    @classmethod
    def _of_graph(cls, graph: Any, source: str, length: str | None) -> "Network":
        nodes = Table(f"{source}, nodes", ("id",), ([text_of(node) or str(node) for node in graph],)).ids()
        label = dict(zip(graph, nodes, strict=True))
        edges = list(graph.edges(data=True))
        # OSMnx measures in metres, in any reference system. A user who names the attribute takes it as it is.
        in_metres = not length and "osmnx" in str(graph.graph.get("created_with")).lower()
        names = (length,) if length else _LENGTHS
        length = next((name for name in names if any(name in data for *_, data in edges)), names[0])
        columns = {
            "id": [f"{label[tail]} to {label[head]}" for tail, head, _ in edges],
            "from": [label[tail] for tail, _, _ in edges],
            "to": [label[head] for _, head, _ in edges],
            "length": [data.get(length) for *_, data in edges],
            "oneway": [graph.is_directed()] * len(edges),
        }
        if None in columns["length"]:
            link = quoted(columns["id"][columns["length"].index(None)])
            raise InputError(f"{source}: the link {link} has no {length}; give every link that attribute")
        network = cls._of_links(Table(source, tuple(columns), tuple(columns.values()), decimal="."), nodes)
        network = replace(network, unit="m" if in_metres and length == "length" else None)
        degrees = is_in_degrees(graph.graph.get("crs"))
        rows = [{"id": label[node]} | _position(data, degrees) for node, data in graph.nodes(data=True)]
        if not rows or any(row.keys() != rows[0].keys() for row in rows):
            return network
        return network.located(replace(Table.of(rows, f"{source}, nodes"), decimal="."))

    def located(self, table: Table) -> "Network":
        """With the coordinates that a table of nodes gives, if it gives them for all."""
        coordinates, geographic = places.locate(table)
        index = {name: row for row, name in enumerate(table.ids())}
        if coordinates is None or not index.keys() >= set(self.nodes):
            return self
        rows = [index[name] for name in self.nodes]
        return replace(self, coordinates=frozen(coordinates[rows]), geographic=geographic)

    def counted_in(self, unit: str) -> "Network":
        """With its lengths in this unit, if their own is known."""
        if self.unit in (None, unit):
            return self
        notice = (
            f"{self.source}: OSMnx's lengths are metres, and are converted to the distance_unit; "
            "to keep the metres, add --column length=length"
        )
        length = frozen(self.length * _METRES[str(self.unit)] / _METRES[unit])
        return replace(self, length=length, unit=unit, notices=tuple(dict.fromkeys((*self.notices, notice))))

    def find(self, table: Table) -> Ints:
        """The node of each place: the one in its column `node`, or else the one with its id."""
        return table.positions("node" if "node" in table else "id", self.nodes, f"node in {self.source}")

    def attach(self, table: Table) -> tuple[Ints, tuple[str, ...]]:
        """As `find`, with notices. Places that name no node, and have coordinates, go to the nearest."""
        points, geographic = places.locate(table)
        if "node" in table or points is None or self.coordinates is None:
            return self.find(table), ()
        named = {*table["id"]} <= {*self.nodes}
        if geographic != self.geographic and not _overlap(points, self.coordinates):
            if named:
                return self.find(table), ()
            raise InputError(
                f"{table.source} has {' and '.join(places.AXES[geographic])}, and the nodes of "
                f"{self.source} have other coordinates; convert either, or add a column node"
            )
        radius = geometry.RADIUS["km"] if geographic or self.geographic else None
        nearest, gap = geometry.nearest(points, self.coordinates, radius)
        if named:
            nodes = self.find(table)
            astray = (self.coordinates[nodes] != self.coordinates[nearest]).any(axis=1)
            notice = (
                f"{table.source}: its ids are taken for nodes of {self.source}, though {astray.sum():,} "
                "places lie nearer to others; to have them snapped, give them ids that no node has"
            )
            return nodes, (notice,) * bool(astray.mean() > 0.5)
        far = int(gap.argmax())
        return nearest, (
            f"{table.source}: each place is snapped to the nearest node of {self.source}, and the way there "
            f"is not counted; the farthest is {quoted(table['id'][far])}, {gap[far]:,.4g}"
            f"{' km' * bool(radius)} from node {quoted(self.nodes[nearest[far]])}",
        )

    def paths(self, origins: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        """The shortest distances, origins × targets; infinite where there is no path within the limit."""
        from scipy.sparse.csgraph import dijkstra

        graph, departure = self._graph
        distance: Floats = dijkstra(graph, indices=departure[origins], limit=limit)[:, targets]
        distance[origins[:, None] == targets] = 0
        return distance

    def lanes(self, customers: Ints, sites: Ints, selection: lanes.Selection) -> lanes.Lanes:
        """Goods travel from the site to the customer."""
        # Larger blocks than usual, as each search first checks the whole graph.
        blocks = lanes.site_blocks(len(sites), max(len(self.nodes), len(customers)) // 16)
        grid = (self.paths(sites[block], customers, selection.reach) for block in blocks)
        return selection.of_grid(grid, len(customers) * len(sites) if selection.limit == np.inf else 0)

    @cached_property
    def _graph(self) -> tuple[Any, Ints]:
        """The arcs as a matrix, and the row from which each node's arcs leave."""
        from scipy.sparse import csr_array

        # A terminal's arcs leave from a twin that no arc enters.
        departure = np.arange(len(self.nodes), dtype=np.int32)
        if self.terminal is not None:
            departure[self.terminal] = len(self.nodes) + np.arange(self.terminal.sum())
        size = int(departure.max()) + 1
        tail = departure[self.tail]
        # The matrix would add parallel arcs up, and only the shortest counts.
        order = np.argsort(self.length)
        kept = order[np.unique((tail.astype(np.int64) * size + self.head)[order], return_index=True)[1]]
        arcs = (tail[kept], self.head[kept].astype(np.int32))
        return csr_array((self.length[kept], arcs), shape=(size, size)), departure


def _oneway(table: Table, tail: Ints, head: Ints, nodes: int) -> Bools:
    if "oneway" in table:
        words = [word.lower() for word in table.texts("oneway", required=False)]
        table.require(np.array([word in _ONEWAY for word in words], bool), "oneway", 'give "yes" or "no"')
        return np.array([_ONEWAY[word] for word in words], bool)
    paired = np.isin(head * nodes + tail, tail * nodes + head)
    if (paired & (tail != head)).any():
        advice = "other links are listed both ways and this one is not; add a column oneway, with yes or no"
        table.require(paired, "to", advice)
    return paired


def _overlap(points: Floats, nodes: Floats) -> bool:
    """Whether points lie among nodes, so that x and y must be degrees where the other table says so."""
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    margin = (high - low).max()
    middle = np.median(points, axis=0)
    return bool(((low - margin <= middle) & (middle <= high + margin) & (np.abs(nodes) <= (360, 90))).all())


def _position(attributes: Mapping[Any, Any], degrees: bool) -> dict[str, Any]:
    names = {headers.key(str(name)): value for name, value in attributes.items()}
    for axes in places.AXES.values():
        found = {axis: names[name] for axis in axes for name in (axis, *headers.PLACE[axis]) if name in names}
        if len(found) == 2:
            return dict(zip(places.AXES[True], found.values(), strict=True)) if degrees else found
    return {}
