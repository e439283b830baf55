"""Writing the examples out, so that an installed copy needs no checkout."""

from pathlib import Path

from conicloc.common.files import replacing
from conicloc.errors import InputError


def _shipped() -> Path:
    """The examples' folder: inside an installed package, and beside it in a clone."""
    package = Path(__file__).resolve().parent.parent
    return package / "examples" if (package / "examples").is_dir() else package.parent / "examples"


def write_examples(folder: str | Path) -> list[Path]:
    """Copy the example studies into a folder, and return their paths.

    If the folder holds a different file under one of their names, nothing is written.
    """
    folder = Path(folder)
    contents = {
        folder / entry.name: entry.read_bytes()
        for entry in _shipped().iterdir()
        if entry.name.endswith((".toml", ".csv", ".txt", ".md"))
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        changed = [
            path.name for path, data in contents.items() if path.exists() and path.read_bytes() != data
        ]
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}; choose another folder") from None
    if changed:
        raise InputError(
            f"{folder} holds your own version of {', '.join(sorted(changed))}; "
            "nothing was written, so move that away or choose another folder"
        )
    for path, data in contents.items():
        if not path.exists():
            with replacing(path) as draft:
                draft.write_bytes(data)
    return sorted(contents)
