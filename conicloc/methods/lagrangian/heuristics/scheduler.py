"""Whose turn it is: each heuristic gets a share of the ascent's work, which falls while it finds nothing."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from conicloc.methods.lagrangian.bounding import Bounding
from conicloc.methods.lagrangian.heuristics.local_search import LocalSearch
from conicloc.methods.lagrangian.relaxation import Relaxation
from conicloc.methods.settings import Scheduled

# A turn is a success if it closes more than this fraction of the gap.
_SUCCESS = 0.03
# A share falls by this factor with each failure; by less if that took under this share of the ascent's work.
_DECAY, _CHEAP = 0.9, 0.05


class Scheduler:
    """A heuristic is due once the ascent's work has paid for its turns so far."""

    def __init__(self, bounding: Bounding, relaxation: Relaxation, local_search: LocalSearch) -> None:
        self._bounding, self._relaxation, self._local_search = bounding, relaxation, local_search
        self._owed: dict[str, float] = defaultdict(float)
        self._shares: dict[str, float] = {}
        self._own_work = 0
        """What heuristics have spent in the relaxation. It brings no turn nearer."""

    def due(self, name: str) -> bool:
        own = getattr(self._relaxation.settings, name)
        wait = own.wait if isinstance(own, Scheduled) else 0
        return bool(own.enabled and self._owed[name] + wait <= self._relaxation.work - self._own_work)

    @contextmanager
    def turn(self, name: str, share: float | None = None, stage: str | None = None) -> Iterator[None]:
        """Charge what happens inside to the heuristic, at a `share` that is given or else adapts.

        Its row in the plan is that of its name, or of another `stage`.
        """
        relaxation, upper = self._relaxation, self._bounding.upper
        priced, searched, own_work = relaxation.work, self._local_search.work, self._own_work
        with self._bounding.search.stage(stage or name):
            yield
        self._own_work = own_work + relaxation.work - priced
        spent = relaxation.work - priced + self._local_search.work - searched + 1
        if share is None:
            own = getattr(relaxation.settings, name)
            decay = _DECAY ** (spent / max(_CHEAP * (priced - own_work), spent))
            lower = max(decay * self._shares.get(name, own.share), own.least_share)
            share = self._shares[name] = own.share if self._succeeded(upper) else lower
        self._owed[name] += spent / share if share else math.inf

    def _succeeded(self, before: float) -> bool:
        """Whether the best cost has fallen from this by enough."""
        upper, bound = self._bounding.upper, self._bounding.bound
        return upper < before and before - upper > _SUCCESS * (upper - bound)
