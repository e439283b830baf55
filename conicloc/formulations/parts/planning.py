"""What planners add. Every model of parts ends with these."""

from conicloc.formulations.base.part import Part
from conicloc.formulations.parts.options import Options
from conicloc.formulations.parts.rules import Rules
from conicloc.formulations.parts.site_costs import Closing, Handling
from conicloc.formulations.parts.suppliers import Suppliers
from conicloc.formulations.parts.throughput import LeastThroughput, MostThroughput
from conicloc.formulations.parts.unserved import Unserved

# The first three add to the facilities, each to those that the one before has made.
PLANNING: tuple[type[Part], ...] = (
    *(Options, Suppliers, Unserved),
    *(MostThroughput, LeastThroughput, Handling, Closing, Rules),
)
