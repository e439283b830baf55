"""The demand of each period, as the orders show it. A study keeps it for replays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from conicloc.data.tables.table import Table


@dataclass(frozen=True, eq=False)
class History:
    """Sums of order lines, as sparse matrices with a column a period."""

    customers: tuple[str, ...]
    series: Any
    """A row a customer."""
    products: tuple[str, ...] = ()
    by_product: Any = None
    """A row a product and customer, product by product; None unless the products are the commodities."""

    def fits(self, customers: Table) -> bool:
        """Whether these customers' demands are still its means."""
        if customers["id"] != self.customers or "demand" not in customers:
            return False
        mean = np.maximum(self.series.sum(axis=1) / self.series.shape[1], 0)
        return bool(np.allclose(customers["demand"], mean, rtol=1e-12, atol=0))
