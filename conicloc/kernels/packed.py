"""`Decomposition` as the kernels read it."""

from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from conicloc.common.arrays import Bools, Floats, Ints
from conicloc.formulations.decomposition import LIMITS, STOCK, Decomposition
from conicloc.formulations.inventory import ROOM_TOLERANCE
from conicloc.kernels.compiling import INDEX, inlined
from conicloc.kernels.references import by_reference

_SITE = np.dtype(
    [("fixed", np.float64), *LIMITS.descr]
    # The sites of one location are first:last. An unconstrained one pays its roots and no more.
    + [(name, np.int64) for name in ("status", "required", "first", "last", "unconstrained")]
)
_ENTRY = np.dtype([("coefficient", np.float64), ("row", INDEX)], align=True)


class Columns(Protocol):
    """The rows' coefficients by column: a `Packed`, or a core's copy."""

    @property
    def column(self) -> Ints: ...

    @property
    def entries(self) -> NDArray[Any]: ...


@by_reference
class Packed(NamedTuple):
    """See `Decomposition`. What that leaves at None is empty here."""

    start: Ints
    site: Ints
    cost: Floats
    weight: Floats
    scale: Floats
    sites: NDArray[Any]
    stocks: NDArray[Any]
    nonmonotone: Bools
    lane: Ints
    column: Ints
    """Column c of the rows is entries[column[c]:column[c + 1]]. The sites' come first, then the lanes'."""
    entries: NDArray[Any]
    blocks: int
    goods: int
    levels: int
    min_sites: int
    max_sites: int
    knapsack: bool
    divisible: bool
    easing: bool
    """Whether some lane has a negative entry."""

    @classmethod
    def of(cls, problem: Decomposition) -> "Packed":
        sites = np.zeros(len(problem.fixed), _SITE)
        location = problem.locations
        sites["fixed"], sites["capacity"], sites["most"] = problem.fixed, inf, inf
        sites["first"] = location.searchsorted(location)
        sites["last"] = location.searchsorted(location, side="right")
        if problem.limits is not None:
            # A bound must allow whatever the feasibility check allows.
            for name, side in (("capacity", 2), ("least", -2), ("most", 2)):
                sites[name] = problem.limits[name] * (1 + side * ROOM_TOLERANCE)
        sites["unconstrained"] = problem.stocks is None
        if problem.knapsack and problem.stocks is not None:
            congested = problem.stocks["congestion"].reshape(len(sites), -1).any(axis=1)
            sites["unconstrained"] = (
                ~congested & (sites["least"] == 0) & np.isinf(np.minimum(sites["capacity"], sites["most"]))
            )
        column, entries = np.zeros(0, np.int64), np.zeros(0, _ENTRY)
        if (rows := problem.rows) is not None:
            column = np.append(rows.sites.indptr[:-1], rows.lanes.indptr + np.int64(rows.sites.nnz))
            entries = np.zeros(column[-1], _ENTRY)
            entries["coefficient"] = np.append(rows.sites.data, rows.lanes.data)
            entries["row"] = np.append(rows.sites.indices, rows.lanes.indices)
        return cls(
            start=problem.start,
            site=problem.site,
            cost=problem.cost,
            weight=_fixed_type(problem.weight, np.float64),
            scale=_fixed_type(problem.scale, np.float64),
            sites=sites,
            stocks=np.zeros((0, 0), STOCK) if problem.stocks is None else problem.stocks.copy(),
            nonmonotone=np.zeros(problem.items, bool)
            if problem.nonmonotone is None
            else problem.nonmonotone.copy(),
            lane=_fixed_type(np.zeros(0), np.int64),
            column=column,
            entries=entries,
            blocks=int(problem.blocks),
            goods=int(problem.goods),
            levels=int(problem.levels),
            min_sites=0,
            max_sites=0,
            knapsack=bool(problem.knapsack),
            divisible=bool(problem.divisible),
            easing=bool(rows is not None and rows.lanes.data.min(initial=0) < 0),
        ).narrowed(problem)

    def narrowed(self, problem: Decomposition) -> "Packed":
        """The same, for a problem that differs only in its lanes and in what is decided of the sites."""
        sites = self.sites.copy()
        sites["status"] = problem.status
        sites["required"] = problem.status > 0
        if problem.required is not None:
            sites["required"] |= problem.required
        return self._replace(
            start=_fixed_type(problem.start, np.int64),
            site=_fixed_type(problem.site, np.int32).view(INDEX),
            cost=_fixed_type(problem.cost, np.float64),
            lane=self.lane if problem.lane is None else _fixed_type(problem.lane, np.int64),
            sites=sites,
            min_sites=int(problem.min_sites),
            max_sites=int(problem.max_sites),
        )


def _fixed_type(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    """Any other dtype, layout or flag would compile the kernels again."""
    view: NDArray[Any] = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


@inlined
def column_of(p: Packed, lane: int) -> int:
    """A lane's column in the rows; −1 without rows."""
    return len(p.sites) + p.lane[lane] if len(p.column) else -1


@inlined
def entries_of(matrix: Columns, column: int) -> tuple[int, int]:
    """The range of a site's entries, or of those in a lane's column."""
    start = matrix.column
    return (start[column], start[column + 1]) if len(start) and column >= 0 else (0, 0)


@inlined
def block_of(p: Packed, item: int) -> int:
    return 0 if p.blocks == 1 else item // (len(p.weight) // p.blocks)
