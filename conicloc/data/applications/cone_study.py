"""A CBF file, in the place of a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from conicloc.errors import InputError

if TYPE_CHECKING:
    from conicloc.cuts.form import Form


@dataclass(frozen=True)
class ConeStudy:
    """What a CBF file holds."""

    form: "Form"
    sign: float
    """−1 where the file maximises the opposite of the form's cost."""
    sources: tuple[Path, ...]
    notices: tuple[str, ...] = ()
    model: ClassVar[str] = "cbf"
    parameters: ClassVar[None] = None

    @classmethod
    def read(cls, path: Path, settings: Mapping[str, Any]) -> "ConeStudy":
        """`settings` are what else was asked for, none of which can apply."""
        from conicloc.cuts.formats.cbf import parse_cbf

        for name in (name for name, value in settings.items() if value is not None):
            raise InputError(f"{path} is a whole program, which {name} cannot change; leave {name} out")
        notices: list[str] = []
        form, sign = parse_cbf(path, notices.append)
        return cls(form, sign, (path,), tuple(notices))
