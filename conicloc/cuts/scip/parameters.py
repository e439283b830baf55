"""SCIP's parameters, set under whichever name the installed version has."""

from collections.abc import Mapping
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, Model

from conicloc.errors import InputError, unknown

# SCIP 11 replaces the bit set `misc/usesymmetry` by a switch. Only "off" means the same in both.
_SYMMETRY_OFF = {"misc/usesymmetry": 0, "symmetries/enabled": False}


def disable_symmetry(model: Model) -> None:
    """Symmetry detection sees neither Python plug-ins nor priced columns, and would cut off optima."""
    for name, value in _SYMMETRY_OFF.items():
        try:
            model.getParam(name)
        except KeyError:
            continue
        model.setParam(name, value)
        return
    raise unknown("SCIP parameter", "symmetries/enabled", model.getParams())


def disable_plug_ins(model: Model) -> None:
    """Leave SCIP its LP and its tree, for a method that brings the rest."""
    for switch in (model.setPresolve, model.setHeuristics, model.setSeparating):
        switch(SCIP_PARAMSETTING.OFF)
    disable_symmetry(model)


def set_user_parameters(model: Model, params: Mapping[str, Any]) -> None:
    """Set a user's `scip_params`, and refuse a name or a value that SCIP does not know."""
    known = model.getParams() if params else {}
    for name, value in params.items():
        if name in _SYMMETRY_OFF and not value:
            disable_symmetry(model)
            continue
        if name not in known:
            raise unknown("SCIP parameter", name, known)
        try:
            model.setParam(name, value)
        except (TypeError, ValueError, OverflowError, AttributeError):
            raise InputError(
                f'SCIP parameter "{name}" is {value!r}; give a value in its range, such as {known[name]!r}'
            ) from None
