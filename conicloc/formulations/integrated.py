"""The integrated model: every part for which the study has data. With none, it is SCD."""

from typing import Any

from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.base.composite import Composite
from conicloc.formulations.cscd import Storage
from conicloc.formulations.multi_commodity import Commodities
from conicloc.formulations.parts.congestion import Congestion
from conicloc.formulations.parts.correlation import Correlation, VaryingLeadTime
from conicloc.formulations.parts.fill_rate import FillRate
from conicloc.formulations.parts.planning import STOCKED_PLANNING
from conicloc.formulations.rjil import Failures
from conicloc.formulations.scd import Assignment, Pooling
from conicloc.formulations.stochastic import Scenarios


class Integrated(Composite):
    name = "integrated"
    kinds = (
        *(Assignment, Pooling),
        # These three multiply the customers.
        *(Commodities, Scenarios, Failures),
        # These change what a site's stock costs. Storage holds the safety stock that the first three define.
        *(Correlation, VaryingLeadTime, FillRate, Storage, Congestion),
        *STOCKED_PLANNING,
    )

    def __init__(self, study: Study, *more: Any, **options: Any) -> None:
        if study.parameters.sourcing == "multiple":
            raise InputError(
                'sourcing is "multiple", and integrated serves each customer from one site; '
                'set it to "single", or use the model cscd or cfl'
            )
        super().__init__(study, *more, **options)
