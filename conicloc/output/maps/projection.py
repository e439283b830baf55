"""From longitude and latitude to the page."""

from dataclasses import dataclass

import numpy as np

from conicloc.common.arrays import Floats


def wrapped(longitude: Floats) -> Floats:
    """The same meridians, within ±180°."""
    return np.where(np.abs(longitude) > 180, (longitude + 180) % 360 - 180, longitude)


@dataclass(frozen=True)
class Projection:
    """An equidistant cone that touches the globe amid the places; a cylinder for the tropics or the world."""

    longitude: float
    latitude: float
    width: float
    height: float
    """The centre and the extent of the places, in degrees."""

    @classmethod
    def around(cls, points: Floats) -> "Projection":
        """The globe is cut in the widest gap between places, so the antimeridian is nothing special."""
        meridians = np.sort(points[:, 0] % 360)
        gaps = np.diff(meridians, append=meridians[0] + 360)
        width = 360 - float(gaps.max())
        centre = (meridians[gaps.argmax()] - width / 2 + 180) % 360 - 180
        south, north = float(points[:, 1].min()), float(points[:, 1].max())
        return cls(float(centre), (south + north) / 2, width, north - south)

    def centred(self, points: Floats) -> Floats:
        """The points with longitudes counted from the centre."""
        return np.column_stack([wrapped(points[:, 0] - self.longitude), points[:, 1]])

    def project(self, centred: Floats) -> Floats:
        """Positions on the page, in degrees of latitude."""
        east = centred[:, 0]
        north = centred[:, 1] - self.latitude
        if self.width > 150 or self.height > 75 or abs(self.latitude) < 10:
            return np.column_stack([east * np.cos(np.radians(min(abs(self.latitude), 45))), north])
        parallel = np.radians(self.latitude)
        apex = np.degrees(1 / np.tan(parallel))
        angle = np.radians(east) * np.sin(parallel)
        return np.column_stack([(apex - north) * np.sin(angle), apex - (apex - north) * np.cos(angle)])

    def segments(self, start: Floats, end: Floats) -> list[Floats]:
        """The short way between two centred points: one stroke, or two where it leaves the map's edge."""
        if abs(end[0] - start[0]) <= 180:
            return [self.project(np.array([start, end]))]
        turn = np.array([np.copysign(360, end[0] - start[0]), 0])
        return [self.project(np.array(ends)) for ends in ([start, end - turn], [start + turn, end])]
