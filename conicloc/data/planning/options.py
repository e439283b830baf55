"""The sizes, technologies or modes in which a site can be run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conicloc.common.arrays import Floats, Ints
from conicloc.data import places
from conicloc.data.places import Sites
from conicloc.data.planning import service
from conicloc.data.settings import quoted
from conicloc.data.tables import headers
from conicloc.data.tables.columns import frozen
from conicloc.data.tables.table import Table


@dataclass(frozen=True, eq=False)
class Options:
    """One entry for each site and each option that it is offered, in the order of the sites."""

    site: Ints
    ids: tuple[str, ...]
    added_cost: Floats
    values: Mapping[str, Floats]
    """The site columns that the table gives; NaN keeps the site's own value."""
    table: Table = field(repr=False)

    def __len__(self) -> int:
        return len(self.site)

    @classmethod
    def of(cls, table: Table, sites: Sites) -> "Options":
        own = places.references(table, "site", sites.ids, "site")
        site, row = np.nonzero((own < 0) | (own == np.arange(len(sites))[:, None]))
        ids = tuple(table["id"][k] for k in row)
        seen: set[tuple[int, str]] = set()
        for j, name, k in zip(site.tolist(), ids, row.tolist(), strict=True):
            if (j, name) in seen:
                raise table.fault(k, "id", f"site {quoted(sites.ids[j])} is offered it twice, so rename one")
            seen.add((j, name))
        values = {name: frozen(table[name][row]) for name in headers.SITE_COSTS if name in table}
        if any(name in table for name in headers.SERVICE):
            values |= {name: frozen(own[row]) for name, own in service.stated(table, len(table)).items()}
        return cls(frozen(site), ids, frozen(table.numbers("added_cost", empty=0)[row]), values, table)

    def column(self, name: str, sites: Sites) -> Floats:
        """A site column, entry by entry: the option's value, or else its site's."""
        own: Floats = getattr(sites, name)[self.site]
        return np.where(np.isnan(self.values[name]), own, self.values[name]) if name in self.values else own

    def notices(self, sites: Sites) -> list[str]:
        crossed = self.column("min_throughput", sites) > self.column("max_throughput", sites)
        return [
            f"{self.table.source}: {quoted(self.ids[k])} cannot be chosen at site "
            f"{quoted(sites.ids[self.site[k]])}, where its min_throughput is above its max_throughput"
            for k in np.flatnonzero(crossed)[:1]
        ]


def checked(value: Any) -> Table | None:
    """The table of options with its numbers as arrays, or None if it has no rows."""
    table = Table.of(value.table if isinstance(value, Options) else value, "options")
    if not len(table):
        return None
    table = table.named(headers.OPTIONS) if table.strict else places.named_closely(table, headers.OPTIONS)
    columns: dict[str, Any] = {"id": table.texts("id")}
    if "site" in table:
        columns["site"] = table.texts("site", required=False)
    columns |= places.amounts(table, ("added_cost", *headers.SITE_COSTS)) | service.columns_of(table)
    if "closing_cost" in columns:
        advice = "a closed site takes no option, so give it in the table of sites"
        table.require(np.isnan(columns["closing_cost"]), "closing_cost", advice)
    table = table.with_columns(**columns)
    if "min_throughput" in table and "max_throughput" in table:
        places.require_throughput_order(table, table["min_throughput"], table["max_throughput"])
    return table
