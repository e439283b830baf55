"""A study's rules and limits, each with the means to drop it or to loosen it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats
from conicloc.data.planning.rules import Rule
from conicloc.data.settings import LARGEST
from conicloc.data.study import Study

_LOWER = ("min", "share", "min_sites", "min_throughput")
_WHOLE = ("min_sites", "max_sites", "p", "count", "moves")


@dataclass(frozen=True)
class Setting:
    """One number of a limit."""

    name: str
    value: float
    lower: bool
    """Whether it loosens as it falls."""
    whole: bool
    changed: Callable[[Study, float], Study]
    unit: str = ""


@dataclass(frozen=True)
class Limit:
    name: str
    dropped: Callable[[Study], Study]
    settings: tuple[Setting, ...] = ()


def limits_of(study: Study, median: bool) -> list[Limit]:
    """All that a user could give up. Lanes that the data lack are not among them.

    With `median`, both limits on the number of sites stand for the p of a p-median study.
    """
    return [*_statuses(study), *_columns(study), *_parameters(study, median), *map(_rule, study.rules)]


def _statuses(study: Study) -> Iterator[Limit]:
    def freed(code: int, study: Study) -> Study:
        return study.with_status(np.where(study.sites.status == code, 0, study.sites.status))

    for code, word in ((-1, "closed"), (1, "open")):
        if len(sites := np.flatnonzero(study.sites.status == code)):
            which = f'site "{study.sites.ids[sites[0]]}"' if len(sites) == 1 else f"{len(sites):,} sites"
            yield Limit(f"the status {word} of {which}", partial(freed, code))


def _parameters(study: Study, median: bool) -> Iterator[Limit]:
    def changed(name: str, study: Study, value: float | None) -> Study:
        return study.replace(**{name: value})

    free: dict[str, float | None] = dict.fromkeys(("max_distance", "min_sites", "max_sites"))
    if study.model == "set-cover":
        free["coverage_distance"] = LARGEST
    if study.model in ("p-center", "max-cover", "mexclp"):
        free["p"] = len(study.sites)
    for name, loosest in free.items():
        if (value := getattr(study.parameters, name)) is not None:
            label = "p" if median and name.endswith("_sites") else name
            setting = Setting(label, value, name in _LOWER, name in _WHOLE, partial(changed, name))
            yield Limit(f"{label} {value:,.12g}", partial(changed, name, value=loosest), (setting,))


def _columns(study: Study) -> Iterator[Limit]:
    """Limits that each site, option or supplier has. Where they differ, they loosen in proportion."""
    for name in ("capacity", "min_throughput", "max_throughput", "max_supply"):
        given = np.concatenate([np.zeros(0), *_values(study, name).values()])
        given = given[np.isfinite(given) & ((given > 0) | (name not in _LOWER))]
        if not len(given):
            continue
        alike = bool(given.min() == given.max() > 0)
        value = float(given[0]) if alike else 100.0
        scaled = partial(_scaled, name, value)
        setting = Setting(name, value, name in _LOWER, False, scaled, "" if alike else "% of each value")
        dropped = partial(scaled, value=0 if name in _LOWER else np.inf)
        yield Limit(f"{name} {value:,.12g}" if alike else name, dropped, (setting,) if given.any() else ())


def _values(study: Study, name: str) -> dict[str, Floats]:
    """A column in each table that has it."""
    if name == "max_supply":
        return {"suppliers": study.suppliers.max_supply} if study.suppliers else {}
    values = {"sites": getattr(study.sites, name)}
    return values | (
        {"options": study.options.table[name]} if study.options and name in study.options.values else {}
    )


def _scaled(name: str, old: float, study: Study, value: float) -> Study:
    changes: dict[str, Any] = {}
    for table, values in _values(study, name).items():
        new = values * (value / old) if value < np.inf else np.full(len(values), np.inf)
        changes[table] = getattr(study, table).table.with_columns(**{name: new})
    if "sites" in changes and study.sites.table is study.customers.table:
        changes["customers"] = changes.pop("sites")
    if name != "max_supply":
        # The column has taken the parameter's place.
        changes[name] = 0 if name in _LOWER else None
    return study.replace(**changes)


def _rule(rule: Rule) -> Limit:
    def dropped(study: Study) -> Study:
        return study.replace(rules=[other for other in study.rules if other.name != rule.name])

    def changed(key: str, study: Study, value: float) -> Study:
        new = {**rule.given, "name": rule.name, key: value}
        return study.replace(rules=[new if other.name == rule.name else other for other in study.rules])

    settings = tuple(
        Setting(f'{key} of "{rule.name}"', value, key in _LOWER, rule.rule in _WHOLE, partial(changed, key))
        for key in ("within", "share", "min", "max")
        if (value := getattr(rule, key)) is not None
    )
    return Limit(f'the rule "{rule.name}"', dropped, settings)
