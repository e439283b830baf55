"""The study of each case."""

from dataclasses import replace

from conicloc.data.planning.cases import Case
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError
from conicloc.formulations.catalog import model_of


def variant(study: Study, case: Case) -> Study | str:
    """The case's study; or in words why its limits cannot be met, where that is plain at once.

    A refusal proves infeasibility only if it goes away with the limits. Any other is a fault in the input.
    """
    try:
        model_of(changed := study.case(case))
    except InputError as refusal:
        try:
            model_of(unlimited := study.case(_without_limits(study, case)))
            if (reach := case.parameters.get("max_distance", study.parameters.max_distance)) is not None:
                # That the lanes do not fit in memory proves nothing.
                len(unlimited.replace(max_distance=reach).lanes)
        except InputError as error:
            raise InputError(f"case {quoted(case.name)}: {error}") from None
        return str(refusal)
    return changed


def _without_limits(study: Study, case: Case) -> Case:
    lifted: dict[str, object] = dict.fromkeys(("min_sites", "max_sites", "max_distance"))
    if case.parameters.get("p", study.parameters.p):
        lifted["p"] = 1
    if "levels" in case.parameters:
        lifted["levels"] = 1
    return replace(case, parameters={**case.parameters, **lifted}, open=None, closed=())


def status_is_plain(study: Study) -> bool:
    """Whether a status only restricts the open sites, and not regret's optima or later openings."""
    return study.model != "expansion" and not study.parameters.regret


def same_parameters(one: Case, other: Case) -> bool:
    return (one.model, one.parameters) == (other.model, other.parameters)


def same_conditions(one: Case, other: Case) -> bool:
    """Whether the same sites cost the same, and break the same limits, under both."""
    return same_parameters(one, other) and one.closed == other.closed
