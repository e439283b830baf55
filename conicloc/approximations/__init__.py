"""Continuous approximations: estimates for a uniform plane. They choose no sites, and bound nothing."""

from conicloc.approximations.estimate import Estimate
from conicloc.approximations.sharing import inventory_sharing
from conicloc.approximations.sites import site_density
from conicloc.approximations.stores import store_density

__all__ = ["Estimate", "inventory_sharing", "site_density", "store_density"]
