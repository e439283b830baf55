"""Options: the sizes or modes in which a site can be run. Each is a facility of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from conicloc.data.study import Study
from conicloc.formulations.base.instance import Instance
from conicloc.formulations.base.operation import Operation
from conicloc.formulations.base.part import Part


class Options(Part):
    monotone = True
    uses = ("options",)

    @classmethod
    def wanted(cls, study: Study) -> bool:
        return study.options is not None

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        options, goods = self.study.options, self.study.commodities
        assert options is not None
        bare = np.setdiff1d(np.arange(len(self.study.sites)), options.site)
        site = np.append(options.site, bare)
        option = np.append(np.arange(len(options)), np.full(len(bare), -1))
        order = np.argsort(site, kind="stable")
        facilities = replace(instance.facilities.take(site[order]), option=option[order])
        columns = {"added_cost": np.append(options.added_cost, 0.0)[facilities.option, None]}
        # A site that stays closed takes no option.
        for name in options.values.keys() & set(instance.uses) - {"closing_cost"}:
            value = np.append(options.values[name], np.nan)[facilities.option, None]
            kept = np.isnan(value)
            if goods is not None and "commodity" in instance.axes and name in goods.own:
                kept = kept | ~np.isnan(goods.own[name].T[facilities.site])
            columns[name] = np.where(kept, facilities.columns[name], value)
        instance.facilities = facilities.setting(**columns).undecided()
        self.ids = np.array([*options.ids, None], object)

    def policies(self, operation: Operation) -> dict[str, Any]:
        return {"option": self.ids[self.instance.facilities.option[operation.facility]]}
