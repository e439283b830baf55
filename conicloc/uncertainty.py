"""What uncertainty costs: the value of modelling it, the price of caution, and a test on fresh scenarios."""

from conicloc.analysis.uncertainty.frontier import Frontier, FrontierPoint, frontier
from conicloc.analysis.uncertainty.out_of_sample import OutOfSample, out_of_sample
from conicloc.analysis.uncertainty.value import Figure, Value, value

__all__ = [
    "Figure",
    "Frontier",
    "FrontierPoint",
    "OutOfSample",
    "Value",
    "frontier",
    "out_of_sample",
    "value",
]
