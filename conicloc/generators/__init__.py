"""Studies for experiments: seeded random ones, and the instances that papers report on."""

from collections.abc import Callable

from conicloc.data.study import Study
from conicloc.generators.mixed import everyday
from conicloc.generators.published import daskin
from conicloc.generators.uniform import li_table, random_places

__all__ = ["daskin", "everyday", "li_table", "random_places"]

GENERATORS: dict[str, Callable[..., Study]] = {
    "random-places": random_places,
    "li-table": li_table,
    "everyday": everyday,
    "daskin": daskin,
}
