"""What a table of distances is, judged by its cells: a matrix or a list of lanes, and which way round."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import permutations

import numpy as np

from conicloc.data.settings import quoted
from conicloc.data.tables import headers, mirroring, words
from conicloc.data.tables.columns import labels_of, text_of
from conicloc.data.tables.guesses import Guess, Rival, record
from conicloc.data.tables.matrix import Matrix
from conicloc.data.tables.numerals import is_number
from conicloc.data.tables.table import Table
from conicloc.errors import InputError

_ENDS = ("site", "customer")
_WIDEST_LIST = 200
_SAMPLE = 5000


def shaped(table: Table, customers: Table, sites: Table) -> Matrix | Table:
    """A matrix with a row a customer, or a table with the columns customer, site and distance."""
    found = _shaped(table, customers, sites)
    if isinstance(found, Table) and table.mirrored:
        return mirroring.of_lanes(found, customers["id"], sites["id"])
    return found


def _shaped(table: Table, customers: Table, sites: Table) -> Matrix | Table:
    places = {"customer": customers, "site": sites}
    ids = {end: {*own["id"]} for end, own in places.items()}
    if table.strict:
        return table.named(headers.LANES)
    known = ids["customer"] | ids["site"]
    table = _in_their_case(table, known)
    if not _is_matrix(table, ids):
        table = _with_ends(table, places, ids) if len(table.headers) <= _WIDEST_LIST else table
        if headers.match(table.headers, headers.LANES, table.chosen, table.source).keys() >= {*_ENDS}:
            return table.named(headers.LANES)
    if len(table.headers) > 1 and known.isdisjoint(table.headers):
        raise InputError(
            f"{table.source} has {quoted(table.headers[1])} in its first row, and no id such as "
            f"{quoted(sites['id'][0])}; it is joined by id, so give ids in its first row and first column, "
            "or a row for each lane, with a site's id, a customer's id and a distance"
        )
    matrix = Matrix.of(table, table.source, known, gaps=True)
    record(Guess(table.source, "layout", "a matrix", "ids head its columns"))
    matrix = mirroring.of_matrix(matrix) if table.mirrored else matrix
    return oriented(matrix, customers["id"], sites["id"], table.matrix_rows)


def labels_in(table: Table) -> Iterator[set[str]]:
    """The row and the columns that may hold ids, in a table of distances."""
    yield {*table.headers}
    for k, (name, cells) in enumerate(zip(table.headers, table.cells, strict=True)):
        if k < 2 or words.is_label(name) or words.end_named(name) or not words.holds_numbers(cells):
            yield labels_of(cells)


def with_column_of(table: Table, name: str, ids: tuple[str, ...], found: Mapping[str, int]) -> Table:
    """With a field chosen, if just one of the columns that are not yet found holds exactly these ids."""
    free = [k for k in range(len(table.headers)) if k not in found.values()]
    fitting = [table.headers[k] for k in free if labels_of(table.cells[k]) == {*ids}]
    return _choosing(table, {name: fitting[0]}) if len(fitting) == 1 else table


def _choosing(table: Table, titles: Mapping[str, str], remark: str = "") -> Table:
    notice = f"{table.source}: {words.reading(titles)}{remark}"
    for name, title in titles.items():
        evidence = "it is the only column of numbers" if name == "distance" else "it holds their ids"
        other = titles.get("customer", "")
        rivals = (Rival(quoted(other), headers.column_flag(name, other)),) * (name == "site" and bool(remark))
        record(Guess(table.source, f"column {name}", quoted(title), evidence, rivals, notice))
    return replace(table, chosen={**table.chosen, **titles}, notices=(*table.notices, notice))


def oriented(matrix: Matrix, customers: tuple[str, ...], sites: tuple[str, ...], rows: str | None) -> Matrix:
    """Where the ids fit both ways round, `rows` or else the corner says what a row is."""
    everyone = {*customers, *sites}
    if not (everyone <= {*(matrix.rows or ())} and everyone <= {*(matrix.columns or ())}):
        return matrix
    turned = replace(matrix, values=matrix.values.T, rows=matrix.columns, columns=matrix.rows)
    from_sites = rows == "sites" if rows else words.rows_named(matrix.corner) == "site"
    chosen, other = (turned, matrix) if from_sites else (matrix, turned)
    values, others = chosen.aligned(customers, sites), other.aligned(customers, sites)
    differs = (values != others) & ~(np.isnan(values) & np.isnan(others))
    if rows or not differs.any():
        return chosen
    i, j = np.unravel_index(differs.argmax(), differs.shape)
    length = "has no lane" if np.isnan(values[i, j]) else f"is {quoted(float(values[i, j]))}"
    notice = (
        f"{matrix.source} is not symmetric. Its rows are read as "
        + ("origins (sites), as its corner says" if from_sites else "destinations (customers)")
        + f", so from {quoted(sites[j])} to {quoted(customers[i])} {length}; to turn it, "
        + (f"add --matrix-rows {'customers' if from_sites else 'sites'}" if matrix.filed else "transpose it")
    )
    taken, rival = ("sites", "customers") if from_sites else ("customers", "sites")
    evidence = "its corner says so" if from_sites else "its corner names no origins"
    record(Guess(matrix.source, "rows", taken, evidence, (Rival(rival, f"--matrix-rows {rival}"),), notice))
    return replace(chosen, notices=(*matrix.notices, notice))


def _in_their_case(table: Table, ids: set[str]) -> Table:
    """A header row that was put into another case throughout, as the places spell it."""
    spelt = {label.casefold(): label for label in ids}
    names = tuple(spelt.get(name.casefold(), name) for name in table.headers)
    if len(spelt) < len(ids) or ids & {*table.headers} or 2 * len(ids & {*names}) < max(len(names), 3):
        return table
    notice = f"{table.source}: its first row is matched to the ids without regard to case"
    record(Guess(table.source, "first row", "ids in another case", "none fits as it is", (), notice))
    return replace(table, headers=names, notices=(*table.notices, notice))


def _is_matrix(table: Table, ids: Mapping[str, set[str]]) -> bool:
    """Whether most places of one kind head the columns, and most of the other stand in a further column."""
    for across, down in permutations(ids.values()):
        if 2 * len(across & {*table.headers}) > len(across):
            columns = (
                cells for name, cells in zip(table.headers, table.cells, strict=True) if name not in across
            )
            if any(2 * len(down & labels_of(cells)) > len(down) for cells in columns):
                return True
    return False


def _with_ends(table: Table, places: Mapping[str, Table], ids: Mapping[str, set[str]]) -> Table:
    """With the columns of the sites and the customers chosen, where their headers alone do not say."""
    found = headers.match(table.headers, headers.LANES, table.chosen, table.source)
    known = ids["customer"] | ids["site"]
    step = len(table) // _SAMPLE + 1
    if not found.keys() >= {*_ENDS} and known & {*table.headers}:
        return table
    labels = {
        k: [text_of(cell) for cell in table.cells[k][::step]]
        for k, name in enumerate(table.headers)
        if name and not is_number(name) and k != found.get("distance") and len(table)
    }
    fit = {(end, k): np.mean([label in ids[end] for label in labels[k]]) for end in _ENDS for k in labels}
    columns = [found.get(end, -1) for end in _ENDS]
    if any(all(map(fit.get, zip(ends, columns, strict=True))) for ends in permutations(_ENDS)):
        return table

    def evidence(end: str, k: int) -> int:
        header = table.headers[k]
        own = [
            name for name in _ENDS if headers.key(header) == headers.key(places[name].titles.get("id", ""))
        ]
        named = own[0] if len(own) == 1 else words.end_named(header)
        return 4 * (found.get(end) == k) + (0 if named is None else 1 if named == end else -1)

    merit = {
        pair: (sum(map(evidence, _ENDS, pair)), sum(map(fit.__getitem__, zip(_ENDS, pair, strict=True))))
        for pair in permutations([k for k in labels if any(fit[end, k] for end in _ENDS)], 2)
        if all(fit[end, k] for end, k in zip(_ENDS, pair, strict=True))
        and all(
            found.get(end) == k
            for end, k in zip(_ENDS, pair, strict=True)
            if end in table.chosen.keys() & found
        )
    }
    if not merit:
        return table
    # Among equals the first is taken, in which the site stands before the customer, as "from" before "to".
    best = max(merit, key=merit.__getitem__)
    chosen = dict(zip(_ENDS, best, strict=True))
    rest = [k for k in labels if k not in best and words.holds_numbers(table.cells[k])]
    rest = [k for k in rest if not words.is_label(table.headers[k])]
    if "distance" not in found and len(rest) == 1:
        chosen["distance"] = rest[0]
    titles = {name: table.headers[k] for name, k in chosen.items()}
    turning = f"; to turn it, add --column {quoted('site=' + titles['customer'])}"
    return _choosing(table, titles, turning * (merit.get(best[::-1]) == merit[best]))
