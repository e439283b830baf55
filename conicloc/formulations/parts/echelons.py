"""What stock at suppliers and at customers have in common: the guaranteed-service model.

Each stage quotes a time to the next, and holds safety stock for the rest of its wait (Graves and Willems
2000; You and Grossmann 2010). The cost is concave in those times, so at an optimum a stage either *holds*
stock for all of its wait or *passes* the wait on. Each such choice doubles a site's facilities,
so with several commodities those are left out that holding provably dominates.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conicloc.common.arrays import Bools, Ints
from conicloc.errors import InputError
from conicloc.formulations.base.instance import MAX_WAYS, Instance
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part
from conicloc.result import Row


class Echelon(Part):
    """A stage beside the sites that may hold stock."""

    holders: str
    """For messages: who they are."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        if "level" in instance.axes:
            raise InputError(
                f"stock at {self.holders} cannot go with failures: a backup site has another wait, so no "
                f"time can be guaranteed; leave out failure_probability, or the {self.holders}' holding costs"
            )

    def branch(self, column: str, free: Bools, given: Bools, deciders: str) -> None:
        """Make a facility of each choice. The masks are facilities × commodities."""
        if (facilities := self.instance.facilities.branched(column, free, given)) is None:
            raise InputError(
                f"{deciders} may hold or pass each of {free.sum(axis=1).max()} commodities, which gives "
                f"a site more than {MAX_WAYS:,} ways to run; settle it in a column holds_stock of the "
                f"{deciders}, or group the commodities"
            )
        self.instance.facilities = facilities

    def policies(self, operation: Operation) -> dict[str, Any]:
        return {"holds_stock": np.broadcast_to(operation.column("passes") == 0, operation.shape)}

    def labels(self, scenario: Ints, commodity: Ints) -> dict[str, Any]:
        """The columns that name these, as far as the model has them."""
        places = {"commodity": commodity, "scenario": scenario}
        axes = self.instance.axes
        return {name: np.array(axes[name], object)[at] for name, at in places.items() if name in axes}

    def stated(self, rows: Sequence[Row], place: str, ids: Sequence[str]) -> Ints:
        """Places × commodities, and a last row for none: 1 if a table says it passes, 0 holds, −1 neither."""
        goods = self.instance.axes.get("commodity", [None])
        named = {(str(row.get(place)), str(row.get("commodity"))): row.get("holds_stock") for row in rows}
        said = [[named.get((str(name), str(k))) for k in goods] for name in (*ids, None)]
        return np.array(
            [[int(not holds) if isinstance(holds, bool) else -1 for holds in row] for row in said]
        )
