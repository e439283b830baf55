"""Coordinates that are allowed, but probably not meant."""

from collections.abc import Iterator

import numpy as np

from conicloc.data.settings import quoted
from conicloc.data.tables.table import Table


def doubts(table: Table, straight: bool, unit_given: bool) -> Iterator[str]:
    """`straight` says whether the distances come from the coordinates."""
    if "latitude" in table:
        off = np.hypot(table["longitude"], table["latitude"])
        # No land lies within four degrees of that point, so places near it are made up.
        if (rows := np.flatnonzero(off == 0).tolist()) and not ((off > 0) & (off < 4)).any():
            numbers = ",".join(str(table.number(row)) for row in rows)
            yield (
                f"{table.place(rows[0])} lies at latitude 0, longitude 0{table.others(rows)}, in the "
                "open sea, where failed geocodes land; correct it"
                + f", or leave it out with --skip-rows {numbers}"
                * (table.skippable and len(rows) < 20)
            )
    elif "x" in table and straight and (axes := _as_degrees(table, unit_given)):
        east, north = (table.titles.get(axis, axis) for axis in axes)
        flags = f"add --column {quoted(f'longitude={east}')} --column {quoted(f'latitude={north}')}"
        yield (
            f"{table.source}: x and y look like degrees, but distances are straight lines in their own unit; "
            f"if they are degrees, {flags if table.filed else 'name them longitude and latitude'}"
        )


def _as_degrees(table: Table, unit_given: bool) -> tuple[str, str] | None:
    """The columns of the longitude and the latitude, if a plane's points look like a part of the globe."""
    points = np.column_stack([table["x"], table["y"]])
    # Made-up points are whole numbers, or have all the digits of a random one, and start near the origin.
    low, high = points.min(axis=0), points.max(axis=0)
    aside = (np.maximum(low, -high) > np.maximum((high - low) / 2, 3)).any() or (
        table.filed and low.min() < -3
    )
    surveyed = (points % 1).any() and (table.filed or (points.round(7) == points).all())
    if unit_given or (aside and surveyed):
        for axes in (("x", "y"), ("y", "x")):
            if np.abs(table[axes[0]]).max() <= 180 and np.abs(table[axes[1]]).max() <= 90:
                return axes
    return None
