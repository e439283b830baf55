"""Parameters that have no default, for the models that need them."""

from typing import Any

from conicloc.data.study import Study
from conicloc.errors import InputError


def required(study: Study, name: str, meaning: str) -> Any:
    """The value of a parameter that the study's model cannot do without."""
    value = getattr(study.parameters, name)
    if value is None:
        flag = name.replace("_", "-")
        raise InputError(f"{study.model} needs {name}, {meaning}; give it in the study, or with --{flag}")
    return value


def site_budget(study: Study, exact: bool) -> int:
    """The number of sites to open (unless `exact`, at most), checked against the other site constraints."""
    p: int = required(study, "p", f"the {'' if exact else 'greatest '}number of sites to open")
    given, status = study.parameters, study.sites.status
    forced, usable = int((status > 0).sum()), int((status >= 0).sum())
    if given.min_sites and p < given.min_sites:
        raise InputError(f"p is {p}, but min_sites is {given.min_sites}; raise p, or drop min_sites")
    if p < forced:
        raise InputError(
            f'p is {p}, but {forced} sites have the status "open"; raise p, or free some of them'
        )
    if exact and given.max_sites is not None and p > given.max_sites:
        raise InputError(f"p is {p}, but max_sites is {given.max_sites}; lower p, or drop max_sites")
    if exact and p > usable:
        raise InputError(f"p is {p}, but only {usable} of the study's {len(status)} sites may open; lower p")
    return p
