"""The figures of each place in each scenario or commodity, for the map's tooltips."""

from collections import defaultdict

from conicloc.common.text import is_number
from conicloc.output.maps.scene import Place, Scene
from conicloc.result import Row

# With more, the figures would outweigh the rest of the page.
_MOST_FIGURES = 100_000
_SUMMED = ("demand", "cost")
_LIMITS = ("capacity", "min_throughput", "max_throughput")


class LayerFacts:
    """Splits a place's facts into those that hold in every layer and those of each.

    Levels alone change no figure. `customers` is how many customers will be asked for.
    """

    def __init__(self, scene: Scene, customers: int) -> None:
        self._scene = scene
        self._axes = [name for name in scene.layer_names if name != "level"]
        self._too_many = (customers + len(scene.open_sites)) * len(scene.layers) > _MOST_FIGURES
        self._facts: dict[int, dict[int, Row]] = defaultdict(lambda: defaultdict(dict))
        if self._axes and not self._too_many:
            self._collect()

    def constant(self, place: Place) -> Row:
        if id(place) in self._facts:
            return {name: value for name, value in place.facts.items() if not _varies(name, value)}
        if self._axes and self._too_many:
            return {"figures": f"overall, not by {' or '.join(self._axes)}"} | place.facts
        return place.facts

    def varying(self, place: Place) -> list[Row]:
        """A row a layer, or no rows."""
        own = self._facts.get(id(place))
        return [own.get(layer, {}) for layer in range(len(self._scene.layers))] if own else []

    def _collect(self) -> None:
        scene, tables = self._scene, self._scene.result.tables
        numbers = {name: number for number, name in enumerate(scene.layers)}
        # A model with both axes reports policies by each alone, and so has none for a pair of them.
        policies = tables.get(f"{self._axes[0]}_policies", []) if len(self._axes) == 1 else []
        policy = {(str(row.get("site")), str(row.get(self._axes[0]))): row for row in policies}
        stocks: dict[tuple[int, int], Row] = {}
        for row in scene.result.assignments:
            customer = scene.customers.get(str(row.get("customer")))
            site = scene.sites.get(str(row.get("site")))
            if customer is None or site is None:
                continue
            layer = numbers[scene.layer_of(row)]
            at_site = self._facts[id(site)][layer]
            at_site["customers"] = at_site.get("customers", 0) + 1
            for facts in (self._facts[id(customer)][layer], at_site):
                for name in _SUMMED:
                    if is_number(row.get(name)):
                        facts[name] = facts.get(name, 0) + row[name]
            stocks[id(site), layer] = policy.get((str(row["site"]), str(row.get(self._axes[0]))), {})
        for (site_key, layer), stock in stocks.items():
            self._facts[site_key][layer] |= stock
        for row in tables.get("unserved", []):
            customer = scene.customers.get(str(row.get("customer")))
            if customer and (found := numbers.get(scene.layer_of(row))) is not None:
                self._facts[id(customer)][found]["unserved_demand"] = row.get("demand")


def _varies(name: str, value: object) -> bool:
    return is_number(value) and name not in _LIMITS
