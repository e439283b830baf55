"""The integrated model: every part for which the study has data. With none, it is SCD."""

from conicloc.formulations.composite import Composite
from conicloc.formulations.cscd import Storage
from conicloc.formulations.multi_commodity import Commodities
from conicloc.formulations.parts.congestion import Congestion
from conicloc.formulations.parts.correlation import Correlation, VaryingLeadTime
from conicloc.formulations.parts.planning import PLANNING
from conicloc.formulations.rjil import Failures
from conicloc.formulations.scd import Assignment, Pooling
from conicloc.formulations.stochastic import Scenarios


class Integrated(Composite):
    name = "integrated"
    kinds = (
        *(Assignment, Pooling),
        # These three multiply the customers.
        *(Commodities, Scenarios, Failures),
        # These change what a site's stock costs. Storage holds the safety stock that the first two define.
        *(Correlation, VaryingLeadTime, Storage, Congestion),
        *PLANNING,
    )
