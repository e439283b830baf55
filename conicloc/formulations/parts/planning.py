"""What planners add. Every model of parts ends with these."""

from conicloc.formulations.base.part import Part
from conicloc.formulations.parts.customer_stock import CustomerStock
from conicloc.formulations.parts.freight import LaneCosts, Tariffs
from conicloc.formulations.parts.options import Options
from conicloc.formulations.parts.rules import Rules
from conicloc.formulations.parts.site_costs import Closing, Handling
from conicloc.formulations.parts.supplier_stock import SupplierStock
from conicloc.formulations.parts.suppliers import SupplierFixedCosts, Suppliers
from conicloc.formulations.parts.throughput import LeastThroughput, MostThroughput
from conicloc.formulations.parts.unserved import Unserved

_LINEAR = (LaneCosts, Tariffs, MostThroughput, LeastThroughput, Handling, Closing, Rules)
# Those before `_LINEAR` add to the facilities, each to those that the one before has made.
PLANNING: tuple[type[Part], ...] = (Options, Suppliers, SupplierFixedCosts, Unserved, *_LINEAR)
STOCKED_PLANNING: tuple[type[Part], ...] = (
    *(Options, Suppliers, SupplierFixedCosts, SupplierStock, CustomerStock, Unserved),
    *_LINEAR,
)
"""For the models that hold stock."""
