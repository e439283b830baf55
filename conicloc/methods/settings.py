"""The solver's settings: a section for each plug-in. Light, so that a command can check them at once."""

from dataclasses import dataclass

from conicloc.common.sections import Section


@dataclass(frozen=True)
class PlugIn(Section):
    """A part of the solver. Switching it off may cost time, and never a proof."""

    enabled: bool = True


@dataclass(frozen=True)
class Settings(Section):
    """The solver's settings. `solve` also takes a dict, nested or with names such as `"tree.enabled"`."""

    tree: PlugIn = PlugIn()
    """Branch on the Lagrangian bound, before turning to SCIP."""
    regions: PlugIn = PlugIn()
    """Solve the regions of a large study apart."""
    candidate_lists: PlugIn = PlugIn()
    """Build only each customer's nearest lanes."""
