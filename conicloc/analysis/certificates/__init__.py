"""Certificates: proofs of a result that `checker.py` confirms without trusting any solver."""

from dataclasses import dataclass
from pathlib import Path

from conicloc.analysis.certificates import checker
from conicloc.common.text import printable

_LONGEST_FAULT = 500


@dataclass(frozen=True)
class Verdict:
    """What `verify` returns. It is true only if the certificate holds."""

    verified: bool
    message: str
    """What is proved, or why nothing is."""

    def __bool__(self) -> bool:
        return self.verified


def verify(path: str | Path) -> Verdict:
    """Check that a certificate proves its `objective` and its `bound` for its `study`.

    A file that is damaged, too large or missing gives a false verdict too.
    """
    try:
        return Verdict(True, checker.check(Path(path)))
    except checker.Refused as fault:
        return Verdict(False, printable(str(fault)[:_LONGEST_FAULT]))
