"""`export`: a study's program as a file for other solvers."""

from pathlib import Path

from conicloc.common.files import protect
from conicloc.cuts.formats.export import require_format, write_problem
from conicloc.data.any_study import AnyStudy
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_of
from conicloc.methods.conic import lanes_of, require_size
from conicloc.solving.solve import formulate


def export(study: AnyStudy | Program, path: str | Path) -> None:
    """Write the cone program of a study, or a `Program` from `formulate`, as `.lp`, `.mps` or `.cbf`.

    The file's optimum is the study's: the objective keeps its sense, its units and its constant.
    """
    path = Path(path)
    require_format(path)
    model = study.model if isinstance(study, Program) else model_of(study)
    protect(path, model.study.sources)
    require_size(lanes_of(model))
    program = study if isinstance(study, Program) else formulate(study)
    labels = {
        program.variables[name].name(): [
            ",".join(map(str, ids)) for ids in zip(*columns().values(), strict=True)
        ]
        for name, columns in program.labels.items()
        if name in program.variables
    }
    write_problem(program.problem, path, labels, model.study.sources)
