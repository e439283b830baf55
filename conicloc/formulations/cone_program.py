"""Any mixed-integer second-order cone program from a CBF file, as a model that the methods can run on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.cuts.reduction.presolve import Infeasible
from conicloc.cuts.reduction.recognition import census, recognize
from conicloc.cuts.tolerances import violated
from conicloc.data.applications.cone_study import ConeStudy
from conicloc.formulations.base.design import Design
from conicloc.formulations.base.model import Description, Model
from conicloc.formulations.base.program import Program

# Relative to a row's terms. The solver's own check is ten times tighter.
_TOLERANCE = 1e-5


@dataclass(frozen=True, kw_only=True)
class _Point(Design):
    """A design with no sites, only a value for each variable."""

    x: Floats

    @classmethod
    def at(cls, x: Floats) -> "_Point":
        none = np.zeros(0, dtype=np.int64)
        return cls(none > 0, none, none, none, np.zeros(0), x=x)


def _values(design: Design) -> Floats:
    assert isinstance(design, _Point)
    return design.x


class ConeProgram(Model[ConeStudy]):
    name = "cbf"
    nonnegative = False

    def __init__(self, study: ConeStudy) -> None:
        super().__init__(study)
        # Other models have one sense for all their studies.
        vars(self)["sense"] = "minimize" if study.sign > 0 else "maximize"

    def program(self) -> Program:
        from conicloc.cuts.formats.problem import problem_of

        problem = problem_of(self.study.form, self.study.sign)
        x = problem.var_dict["x"]
        return Program(
            self, problem, {"x": x}, lambda: _Point.at(np.array(x.value)), lambda design: {x: _values(design)}
        )

    def costs(self, design: Design) -> dict[str, float]:
        form, sign = self.study.form, self.study.sign
        terms = sign * form.cost * _values(design)
        parts = {"positive_terms": terms[terms > 0], "negative_terms": terms[terms < 0]}
        return {name: math.fsum(part) for name, part in parts.items()} | {
            "constant": sign * form.offset + 0.0
        }

    def violations(self, design: Design) -> list[str]:
        form = self.study.form
        x = _values(design)
        rows, cones = violated(form, x, _TOLERANCE, np.ones(form.width))
        outside = (abs(x - x.clip(form.lower, form.upper)) > _TOLERANCE) | (form.integer & (x != x.round()))
        broken = {"variables are outside their domains": outside, "rows fail": rows, "cones fail": cones}
        return [f"{marked.sum():,} {what}" for what, marked in broken.items() if marked.any()]

    def describe(self, design: Design) -> Description:
        x = _values(design)
        integer = self.study.form.integer
        rows = [
            {"variable": f"x{j}", "integer": bool(integer[j]), "value": float(x[j])}
            for j in sorted(np.flatnonzero(x).tolist(), key=lambda j: not integer[j])
        ]
        return Description([], [], tables={"nonzero_variables": rows})

    def parameters(self) -> tuple[dict[str, Any], list[str]]:
        return {}, []

    def notices(self) -> list[str]:
        try:
            return [*self.study.notices, census(recognize(self.study.form)[0])]
        except Infeasible:
            return list(self.study.notices)
