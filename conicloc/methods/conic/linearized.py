"""The `linearized` method: Li's (2016) counting program, handed to SCIP with its default settings."""

from typing import cast

from conicloc.formulations.base.composite import Composite
from conicloc.formulations.counting import counting_program
from conicloc.methods.common.start import offer_start
from conicloc.methods.conic import require_size, require_time, solve_program
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason


def solve(search: Search, options: Options) -> StopReason:
    """Solve an SCD model whose customers are identical; the model's `refusal` has turned away any other."""
    model = cast(Composite, search.model)
    lanes = len(model.decomposition().site)
    require_size(lanes)
    offer_start(search)
    # The counts add about one variable a lane.
    require_time(search, 2 * lanes)
    return solve_program(search, counting_program(model), cuts=False)
