"""Taking a program wherever a study goes."""

from typing import Any

from conicloc.formulations.base.model import Model
from conicloc.formulations.base.program import Program
from conicloc.formulations.catalog import model_of
from conicloc.formulations.parts.own import with_own_rows


def split_form(study: Any) -> tuple[Model[Any], Program | None]:
    """The model of a study or a program; and the program too, if the model cannot hold what was added."""
    if not isinstance(study, Program):
        return model_of(study), None
    model = with_own_rows(study) if study.extended else study.model
    return (study.model, study) if model is None else (model, None)
