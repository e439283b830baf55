"""What a user is told during a solve that has no limit. Light, so that a command can import it at once."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from conicloc.result import Progress

# A solve is long from this second on. It reports again whenever its time has grown by half.
_LONG, _GROWTH = 4.0, 1.5
_ADVICE = "Ctrl-C stops, and keeps the best design. A gap such as 0.005, or a time limit, stops by itself."


def describe(point: "Progress") -> str:
    _, objective, bound = point
    named = {"best": objective, "bound": bound}
    parts = [f"{name} {value:,.8g}" for name, value in named.items() if value is not None]
    if objective and bound is not None:
        parts.append(f"gap {abs(1 - bound / objective):.3%}")
    return "   ".join(parts) or "solving"


class Reporter:
    """A callback for `solve` that writes a line on standard error now and then, once the solve is long."""

    def __init__(self) -> None:
        self._due = _LONG

    def __call__(self, point: "Progress") -> None:
        if point.seconds >= self._due and sys.stderr:
            advice = f"\n{_ADVICE}" if self._due == _LONG else ""
            print(f"after {point.seconds:.0f} s: {describe(point)}{advice}", file=sys.stderr, flush=True)
            self._due = _GROWTH * point.seconds
