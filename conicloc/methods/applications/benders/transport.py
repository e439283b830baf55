"""Each scenario's transportation problem, by successive shortest paths, compiled by numba.

Sink k pays the price u_k ≤ its penalty, and site j's stock has the value v_j ≥ 0. An arc with room has
u_k ≤ cost + v_j, and one with flow has u_k ≥ cost + v_j. Nodes are the sinks, and then the sites.
"""

from typing import NamedTuple

import numpy as np

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.kernels.compiling import kernel, merged


class Arcs(NamedTuple):
    """Each matrix is sinks × sites."""

    cost: Floats
    share: Floats
    """The most of its sink's need that an arc may carry; 1 is no limit."""
    order: Ints
    """Each sink's sites, the cheapest first."""
    penalty: Floats


class _Paths(NamedTuple):
    price: Floats
    distance: Floats
    previous: Ints
    reached: Ints
    done: Bools
    spare: Floats


def transport(
    cost: Floats, share: Floats, penalty: Floats, needs: Floats, stock: Floats, flows: Floats
) -> Floats:
    """The prices, as scenarios × nodes. `flows` has a matrix for each scenario, or one for all to work in."""
    nodes = sum(cost.shape)
    cost = np.ascontiguousarray(np.where((share > 0) & (stock > 0), cost, np.inf))
    arcs = Arcs(cost, np.array(share, order="C"), np.argsort(cost, axis=1), np.array(penalty))
    paths = _Paths(
        np.zeros(nodes),
        np.full(nodes, np.inf),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, bool),
        np.zeros(len(stock)),
    )
    prices = np.empty((len(needs), nodes))
    _solve(arcs, np.array(needs, order="C"), np.array(stock), paths, flows, prices)
    return prices


@kernel
def _solve(arcs: Arcs, needs: Floats, stock: Floats, paths: _Paths, flows: Floats, prices: Floats) -> None:
    sinks, sites = arcs.cost.shape
    for s in range(len(needs)):
        flow, need = flows[s % len(flows)], needs[s]
        for j in range(sites):
            paths.spare[j], paths.price[sinks + j] = stock[j], 0.0
            for k in range(sinks):
                flow[k, j] = 0.0
        for k in range(sinks):
            paths.price[k] = min(arcs.penalty[k], arcs.cost[k, arcs.order[k, 0]])
            lacking = need[k]
            while lacking > 0:
                lacking -= _augment(
                    arcs, need, paths, flow, _nearest_end(arcs, need, paths, flow, k), k, lacking
                )
        for node in range(sinks + sites):
            prices[s, node] = paths.price[node]


@merged
def _room(arcs: Arcs, need: Floats, flow: Floats, k: int, j: int) -> float:
    return np.inf if arcs.share[k, j] >= 1 else float(arcs.share[k, j] * need[k] - flow[k, j])


@merged
def _nearest_end(arcs: Arcs, need: Floats, paths: _Paths, flow: Floats, first: int) -> int:
    """Dijkstra's search for a site with stock to spare, or a sink that goes short. It updates the prices."""
    sinks = len(need)
    price = paths.price
    distance = paths.distance
    paths.reached[0], distance[first] = first, 0.0
    count, best, end, node = 1, np.inf, first, first
    while node >= 0:
        paths.done[node] = True
        if node < sinks and distance[node] + arcs.penalty[node] - price[node] < best:
            best = distance[node] + arcs.penalty[node] - price[node]
            end = node
        for step in range(arcs.cost.shape[1] if node < sinks else sinks):
            if node < sinks:
                j = arcs.order[node, step]
                other, length = sinks + j, distance[node] + arcs.cost[node, j] - price[node]
                if length >= best:
                    break
                if _room(arcs, need, flow, node, j) <= 1e-14 * need[node]:
                    continue
                length += price[other]
            elif flow[step, node - sinks] > 0:
                other = step
                length = distance[node] + price[step] - arcs.cost[step, node - sinks] - price[node]
            else:
                continue
            if length < min(best, distance[other]) and not paths.done[other]:
                if distance[other] == np.inf:
                    paths.reached[count] = other
                    count += 1
                distance[other], paths.previous[other] = length, node
                if other >= sinks and paths.spare[other - sinks] > 0:
                    best, end = length, other
        node, least = -1, best
        for position in range(count):
            other = paths.reached[position]
            if distance[other] < least and not paths.done[other]:
                node, least = other, distance[other]
    for position in range(count):
        node = paths.reached[position]
        price[node] += max(best - distance[node], 0.0)
        distance[node], paths.done[node] = np.inf, False
    return end


@merged
def _augment(
    arcs: Arcs, need: Floats, paths: _Paths, flow: Floats, end: int, first: int, most: float
) -> float:
    """Send as much as the path to `end` takes."""
    sinks = len(need)
    node = end
    amount = min(most, paths.spare[end - sinks]) if end >= sinks else most
    while node != first:
        before = paths.previous[node]
        room = _room(arcs, need, flow, before, node - sinks) if node >= sinks else flow[node, before - sinks]
        amount = min(amount, room)
        node = before
    if end >= sinks:
        paths.spare[end - sinks] -= amount
    node = end
    while node != first:
        before = paths.previous[node]
        if node >= sinks:
            flow[before, node - sinks] += amount
        else:
            flow[node, before - sinks] -= amount
        node = before
    return float(amount)


@kernel
def add_arc_values(cost: Floats, weight: Floats, u: Floats, v: Floats, group: Ints, values: Floats) -> None:
    """Add weight × (u − v − cost)⁺ of each scenario to its group's matrix of sinks × sites."""
    for s in range(len(group)):
        for k in range(cost.shape[0]):
            own, price, size = values[group[s], k], u[s, k], weight[s, k]
            for j in range(cost.shape[1]):
                own[j] += size * max(price - v[s, j] - cost[k, j], 0.0)
