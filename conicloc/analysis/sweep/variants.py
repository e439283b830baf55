"""The study at each value of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conicloc.common.text import is_number
from conicloc.data.settings import quoted
from conicloc.data.study import Study
from conicloc.errors import InputError, unknown
from conicloc.formulations.catalog import model_class, model_of

# Where a study refuses one of these, no design can meet it.
_LIMITS = ("sites", "closed", "p", "min_sites", "max_sites", "max_distance", "levels")


def checked(study: Any, vary: str, values: Sequence[Any]) -> list[Any]:
    """The values as the study reads them. A bad one is refused before anything is solved."""
    fields = type(study.parameters).model_fields
    if vary == "closed":
        ids = sites_of(study).ids
        for name in map(str, values):
            if name not in ids:
                raise InputError(
                    f"closed is {quoted(name)}, and no site has that id; give ids such as {quoted(ids[0])}"
                )
        return list(map(str, values))
    if vary == "sites":
        for count in values:
            if not (is_number(count) and count == int(count) >= 1):
                raise InputError(f"sites is {quoted(count)}; give whole numbers, 1 or more")
        return list(map(int, values))
    if vary not in fields:
        raise unknown("parameter to vary", vary, ["sites", "closed", *fields])
    return [getattr(study.parameters.replace(**{vary: value}), vary) for value in values]


def variant(study: Any, vary: str, value: Any) -> Any:
    """The study at this value; or in words why its limit cannot be met, where that is plain at once."""
    if vary == "max_distance" and isinstance(study, Study):
        study = study.replace(max_distance=value)
        len(study.lanes)  # That the lanes do not fit in memory proves nothing, and stays an error.
    try:
        model_of(changed := _changed(study, vary, value))
    except InputError as error:
        if vary not in _LIMITS:
            raise
        return str(error)
    return changed


def _changed(study: Any, vary: str, value: Any) -> Any:
    if vary == "closed":
        sites = sites_of(study)
        return (
            study
            if value is None
            else study.with_status(np.where(np.array(sites.ids) == value, -1, sites.status))
        )
    if vary != "sites":
        return study.replace(**{vary: value})
    counted = isinstance(study, Study) and _needs_p(study)
    return study.replace(min_sites=value, max_sites=value, **{"p": value} if counted else {})


def sites_of(study: Any) -> Any:
    owner: Any = study if isinstance(study, Study) else model_of(study)
    return owner.sites


def _needs_p(study: Study) -> bool:
    return "p" in getattr(model_class(study.model), "uses", ())
