"""The routes of trips, and the stretches of them that need a station (Mak and Shen 2016, section 5.1.1)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import networkx as nx
import numpy as np

from conicloc.data.geography.network import Network
from conicloc.data.settings import quoted
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

# Sums of lengths that differ by less than this fraction are equal.
LENGTH_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Route:
    """Nodes in the order driven, with the distance of each from the first."""

    nodes: tuple[str, ...]
    position: tuple[float, ...]

    @property
    def length(self) -> float:
        return self.position[-1] - self.position[0]

    def part(self, first: int, last: int) -> "Route":
        return Route(self.nodes[first : last + 1], self.position[first : last + 1])

    def stretches(self, limit: float) -> Iterator["Route"]:
        """The parts that are longer than `limit` and have no smaller such part."""
        limit *= 1 + LENGTH_TOLERANCE
        first = 0
        for last, here in enumerate(self.position):
            if here - self.position[first] > limit:
                while here - self.position[first + 1] > limit:
                    first += 1
                yield self.part(first, last)
                first += 1

    def impassable(self, reach: float) -> bool:
        """Whether this is one road longer than the range, so that stations at its ends do not help."""
        return len(self.nodes) == 2 and self.length > reach * (1 + LENGTH_TOLERANCE)

    def range_needed(self, swaps: Iterable[float]) -> float:
        """The least range for a round trip that starts fully charged, and swaps at these positions."""
        stops = [self.position[0], *swaps]
        turnaround = 2 * (self.position[-1] - stops[-1])
        return max([turnaround, *(after - before for before, after in pairwise(stops))])

    def __str__(self) -> str:
        return " – ".join(self.nodes)


def shortest_routes(network: Network, trips: Table) -> tuple[Route, ...]:
    """A shortest route for each trip. Where all roads are two-way, a trip and its reverse share theirs."""
    if not len(trips):
        raise InputError(f"{trips.source} has no rows; give at least one trip")
    origin, destination = (
        trips.positions(end, network.nodes, f"node in {network.source}") for end in ("from", "to")
    )
    trips.require_unique(origin * len(network.nodes) + destination, "to")
    ends = list(zip(trips.texts("from"), trips.texts("to"), strict=True))
    roads = _graph(network)
    two_way = all(roads.get_edge_data(v, u) == road for u, v, road in roads.edges(data=True))
    trips_from: dict[str, list[int]] = {}
    for trip, pair in enumerate(ends):
        trips_from.setdefault(min(pair) if two_way else pair[0], []).append(trip)
    routes = {}
    for source, members in trips_from.items():
        paths = _paths_from(roads, source)
        for trip in members:
            start, end = ends[trip]
            path = paths.get(end) if start == source else paths.get(start, [])[::-1]
            if not path:
                advice = f"no road leads there from {quoted(start)}, so add one or remove the trip"
                raise trips.fault(trip, "to", advice)
            lengths = (roads[u][v]["length"] for u, v in pairwise(path))
            routes[trip] = Route(tuple(path), tuple(accumulate(lengths, initial=0.0)))
    return tuple(routes[trip] for trip in range(len(ends)))


def _graph(network: Network) -> nx.DiGraph:
    """Built in the order of the ids, so that ties between routes do not depend on the order of the rows."""
    roads = nx.DiGraph()
    names = np.array(network.nodes, dtype=object)
    roads.add_nodes_from(network.nodes)
    roads.graph["terminals"] = set() if network.terminal is None else set(names[network.terminal])
    # Of parallel roads the shortest comes last, and stays.
    arcs = sorted(zip(names[network.tail], names[network.head], (-network.length).tolist(), strict=True))
    roads.add_edges_from((u, v, {"length": -negated}) for u, v, negated in arcs)
    return roads


def _paths_from(roads: nx.DiGraph, source: str) -> dict[str, list[str]]:
    barred = roads.graph["terminals"] - {source}
    paths: dict[str, list[str]] = nx.single_source_dijkstra_path(
        roads, source, weight=lambda u, _, road: None if u in barred else road["length"]
    )
    return paths


def shared_stretches(routes: Sequence[Route], limit: float) -> dict[Route, tuple[int, ...]]:
    """Each minimal stretch longer than `limit`, with the routes that hold it in either direction."""
    found: dict[tuple[str, ...], tuple[Route, list[int]]] = {}
    for number, route in enumerate(routes):
        for stretch in route.stretches(limit):
            found.setdefault(min(stretch.nodes, stretch.nodes[::-1]), (stretch, []))[1].append(number)
    return {stretch: tuple(numbers) for stretch, numbers in found.values()}
