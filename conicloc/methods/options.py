"""The methods by name, and their options. Light, so that the command line can list them at once."""

import os
from dataclasses import dataclass, fields, replace
from typing import Any

from conicloc.methods.settings import Settings

METHODS = ("auto", "conic", "cuts", "lagrangian", "branch-and-price", "linearized")
DEFAULT_GAP = 1e-6


@dataclass(frozen=True)
class Tuning:
    """A preset of the Lagrangian method: the part of `Settings` in which the literature differs."""

    step: float = 0.4
    """The first factor on Polyak's step. It halves after `patience` iterations without progress."""
    last_step: float = 1e-3
    patience: int = 25
    iterations: int = 20_000
    node_step: float = 0.2
    node_last_step: float = 0.01
    node_patience: int = 10
    node_iterations: int = 600
    progress: float = 0.003
    """The fraction of the gap that counts as progress."""
    batch: int = 25
    """Iterations between two repairs."""
    deflection: float = 0.8
    """The fraction of the last direction that stays in the next."""
    scaling: bool = True
    """Step each multiplier in proportion to its size."""
    warm_start: bool = True
    """Take the first multipliers from the starting design."""
    screening: bool = True
    """Price only the lanes whose reduced cost can be negative."""
    skipping: bool = True
    """Price no site that a quick bound shows to stay closed."""
    exchange: bool = True
    """Add and swap sites in good designs."""
    early_exchange: bool = True
    """Do so during the ascent, not only at its end."""
    early_fixing: bool = True
    """Fix sites and lanes whenever the gap has halved, not only at the end."""
    tree: bool = True
    """Let `auto` branch on the Lagrangian bound before it turns to SCIP."""

    def changes(self) -> dict[str, Any]:
        """What differs from the default, by the names of `Settings`."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        changes = {
            _NAMES.get(name, name): value for name, value in own.items() if value != getattr(Tuning, name)
        }
        # A preset with plain subgradient steps gets no other kind.
        return changes | (
            {} if self.deflection and self.scaling else {"primal_dual": False, "adaptive_steps": False}
        )


_NAMES = {"early_exchange": "exchange.early", "early_fixing": "fixing.early"}
_NAMES |= {name: f"ascent.{name}" for name in ("progress", "batch", "deflection")}
for _name in ("step", "last_step", "patience", "iterations"):
    _NAMES |= {_name: f"root.{_name}", f"node_{_name}": f"node.{_name}"}


PRESETS = {
    "fast": Tuning(),
    # Ozsen et al. (2008), Table 1.
    "published": Tuning(
        step=2.0,
        last_step=1e-8,
        patience=36,
        iterations=3600,
        node_step=2.0,
        node_last_step=1e-8,
        node_patience=12,
        node_iterations=1200,
        progress=0.0,
        batch=1,
        deflection=0.0,
        scaling=False,
        warm_start=False,
        screening=False,
        skipping=False,
        early_exchange=False,
        early_fixing=False,
    ),
}


@dataclass(frozen=True)
class Options:
    """What a method may be told beside the limits."""

    branch: bool = False
    threads: int | None = None
    solver: str | None = None
    settings: Settings = Settings()  # noqa: RUF009
    pure: bool = False
    """Whether the method runs alone, with no start, warm ascent or fixing from another."""

    def changed(self, changes: dict[str, Any]) -> "Options":
        """With other settings."""
        return replace(self, settings=self.settings.changed(changes))

    def for_subproblem(self) -> "Options":
        """Those of `auto` on a problem that must be solved to the end, with the same switches and threads."""
        return Options(threads=self.threads, settings=self.settings.with_usual_steps())

    @property
    def cores(self) -> int:
        """The `threads`, or by default one for each core that this process may use."""
        return self.threads or usable_cores()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
