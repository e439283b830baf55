"""A CBF file, in the place of a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from conicloc.cuts.form import Form
from conicloc.cuts.formats.cbf import parse_cbf
from conicloc.errors import InputError


@dataclass(frozen=True)
class ConeStudy:
    """What a CBF file holds."""

    form: Form
    sign: float
    """−1 where the file maximises the opposite of the form's cost."""
    sources: tuple[Path, ...]
    notices: tuple[str, ...] = ()
    model: ClassVar[str] = "cbf"
    parameters: ClassVar[None] = None

    @classmethod
    def read(cls, path: Path, settings: Mapping[str, Any]) -> "ConeStudy":
        """`settings` are what else was asked for, none of which can apply."""
        for name in (name for name, value in settings.items() if value is not None):
            raise InputError(f"{path} is a whole program, which {name} cannot change; leave {name} out")
        notices: list[str] = []
        form, sign = parse_cbf(path, notices.append)
        return cls(form, sign, (path,), tuple(notices))
