"""The benchmark formats of OR-Library (Beasley 1990) and of Holmberg, Rönnqvist and Yuan (1999)."""

import re
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.geography.network import Network
from conicloc.data.settings import LARGEST, quoted
from conicloc.data.tables.table import Table
from conicloc.errors import InputError
from conicloc.reading import tsplib

Document = dict[str, Any]


class _Tokens:
    """Numbers between white space. Line ends mean nothing in these formats."""

    def __init__(self, text: str, source: str) -> None:
        self.text = text
        self.source = source
        self.words = text.split()
        self.notices: list[str] = []

    def counts(self, *names: str) -> list[int]:
        if len(self.words) < len(names):
            raise InputError(f"{self.source} is too short; begin it with the number of {', '.join(names)}")
        for k, name in enumerate(names):
            if not re.fullmatch(r"0*[1-9][0-9]{0,8}(\.0*)?", self.words[k]):
                raise self.fault(k, f"give the number of {name}, or another --format")
        return [int(float(word)) for word in self.words[: len(names)]]

    def numbers(self, count: int, may_be_words: range = range(0)) -> Floats:
        """All the numbers, of which there must be `count`. NaN stands for a word."""
        if len(self.words) != count:
            raise InputError(
                f"{self.source} has {len(self.words):,} values, and its first line calls for {count:,}; "
                "check that it is whole, and its --format"
            )
        values = np.array([_number(word) for word in self.words])
        fine = (values >= 0) & (values <= LARGEST)
        fine[[k for k in may_be_words if self.words[k].isalpha() and np.isnan(values[k])]] = True
        if not fine.all():
            raise self.fault(int(fine.argmin()), f"give a number from 0 to {LARGEST:g}")
        return values

    def fault(self, k: int, advice: str) -> InputError:
        start = next(islice(re.finditer(r"\S+", self.text), k, None)).start()
        line = self.text.count("\n", 0, start) + 1
        return InputError(f"{self.source}, line {line}: a value is {quoted(self.words[k])}; {advice}")


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def _orlib_cap(tokens: _Tokens, model: str | None, parameters: Document) -> Document:
    sites, customers = tokens.counts("sites", "customers")
    end = 2 + 2 * sites
    values = tokens.numbers(end + customers * (sites + 1), may_be_words=range(2, end, 2))
    rows = values[end:].reshape(customers, sites + 1)
    model = model or "cfl"
    if model in ("cfl", "cscd") and parameters.get("capacity") is None:
        for j in np.flatnonzero(np.isnan(values[2:end:2])).tolist():
            raise tokens.fault(2 + 2 * j, "give the sites' capacity with --capacity, or use --model ufl")
    document = _warehouses(tokens, model, values[2:end], rows[:, 0], rows[:, 1:])
    return document | {"parameters": {"sourcing": "multiple"} if model == "cfl" else {}}


def _holmberg(tokens: _Tokens, model: str | None, parameters: Document) -> Document:
    sites, customers = tokens.counts("sites", "customers")
    end = 2 + 2 * sites
    values = tokens.numbers(end + customers * (sites + 1))
    rows = values[end:].reshape(sites + 1, customers)
    return _warehouses(tokens, model or "cfl", values[2:end], rows[0], rows[1:].T)


def _warehouses(tokens: _Tokens, model: str, sites: Floats, demand: Floats, cost: Floats) -> Document:
    """The files give the cost of a customer's whole demand, and a study that of one unit."""
    costly = (demand == 0) & cost.any(axis=1)
    if costly.any():
        cause = f"{tokens.source}: customer {costly.argmax() + 1} has costs, but a demand of 0"
        if model not in ("ufl", "p-median"):
            raise InputError(f"{cause}, so no cost a unit; give it a demand, or use --model ufl")
        tokens.notices.append(f"{cause}; such customers get a demand of 1, which keeps their costs")
        demand = np.where(costly, 1, demand)
    with np.errstate(over="ignore"):
        distances = cost / np.where(demand > 0, demand, 1)[:, None]
    return {
        "model": model,
        "customers": Table(tokens.source, ("demand",), (demand,)),
        "sites": Table(tokens.source, ("capacity", "fixed_cost"), (sites[::2], sites[1::2])),
        "distances": distances,
    }


def _orlib_pmed(tokens: _Tokens, model: str | None, parameters: Document) -> Document:
    nodes, edges, p = tokens.counts("nodes", "edges", "medians")
    rows = tokens.numbers(3 + 3 * edges)[3:].reshape(edges, 3)
    if nodes > 2 * edges:
        raise tokens.fault(0, f"{edges} edges cannot join so many nodes")
    ends = rows[:, :2]
    for edge, end in np.argwhere((ends < 1) | (ends > nodes) | (ends % 1 > 0)):
        raise tokens.fault(3 + 3 * edge + end, f"give a node from 1 to {nodes}")
    # Of a repeated edge the last counts, as in the published optima.
    pairs, last = np.unique(np.sort(ends[::-1]).astype(np.int64) - 1, axis=0, return_index=True)
    ids = tuple(map(str, range(1, nodes + 1)))
    length = rows[::-1, 2][last]
    return {
        "model": model or "p-median",
        "customers": Table(tokens.source, ("id", "demand"), (ids, np.ones(nodes))),
        "network": Network(tokens.source, ids, pairs.ravel(), pairs[:, ::-1].ravel(), length.repeat(2)),
        "parameters": {"p": p},
    }


def _read(
    reader: Callable[[_Tokens, str | None, Document], Document],
    text: str,
    source: str,
    model: str | None,
    parameters: Document,
) -> tuple[Document, list[str]]:
    tokens = _Tokens(text, source)
    return reader(tokens, model, parameters), tokens.notices


FORMATS: dict[str, Callable[[str, str, str | None, Document], tuple[Document, list[str]]]] = {
    "orlib-cap": partial(_read, _orlib_cap),
    "orlib-pmed": partial(_read, _orlib_pmed),
    "holmberg": partial(_read, _holmberg),
    "tsplib": tsplib.read,
}
"""From a file's text and name, the model and the parameters, each makes a study's document and notices."""
