"""The `linearized` method: Li's (2016) counting program, handed to SCIP with its default settings."""

from typing import cast

from conicloc.formulations.base.composite import Composite
from conicloc.formulations.counting import counting_program
from conicloc.methods.conic import prepare, solve_program
from conicloc.methods.options import Options
from conicloc.methods.search import Search
from conicloc.result import StopReason


def solve(search: Search, options: Options) -> StopReason:
    """Solve an SCD model whose customers are identical; the model's `refusal` has turned away any other."""
    prepare(search, options, variables_per_lane=2)
    return solve_program(search, counting_program(cast(Composite, search.model)), cuts=False)
