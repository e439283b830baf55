"""A sort that allocates nothing."""

from conicloc.common.arrays import Floats, Ints
from conicloc.kernels.compiling import inner


@inner
def sort_by(order: Ints, count: int, key: Floats) -> None:
    """Shell's sort of order[:count], by ascending key[order[k]]."""
    gap = 1
    while 3 * gap + 1 < count:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, count):
            moving, place = order[k], k
            while place >= gap and key[order[place - gap]] > key[moving]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moving
        gap //= 3
