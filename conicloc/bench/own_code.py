"""The source of a user's method, which travels with its task: a worker may not share our disk."""

import ast
import hashlib
import importlib
import os
import site
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name, spec_from_loader
from pathlib import Path
from typing import Any

from conicloc.errors import InputError


class OwnCode(SourceLoader):
    """Modules as they were when the grid was read, and an importer of them.

    Each keeps its path as `__file__`, so it finds its data on any machine that has that folder.
    """

    def __init__(self, folder: Path, module: str) -> None:
        self._folder = folder
        self._paths: dict[str, str] = {}
        self.sources: dict[str, bytes] = {}
        """By path."""
        self._gather(module)

    def _gather(self, module: str) -> None:
        """Take the module, its packages, and whatever they import from the folder, also inside functions."""
        package = module.rpartition(".")[0]
        if module in self._paths or not (path := _file_of(self._folder, module)):
            return
        self._paths[module] = str(path)
        if package:
            self._gather(package)
        # A package need not have an __init__.py.
        if not path.exists():
            return
        self.sources[str(path)] = source = path.read_bytes()
        # The import itself reports a syntax error better.
        with suppress(SyntaxError, ValueError):
            for name in _imported(ast.parse(source), module if path.stem == "__init__" else package):
                if not _is_loaded_from_elsewhere(name, self._folder):
                    self._gather(name)

    @property
    def digest(self) -> str:
        contents = [(module, self.sources.get(path)) for module, path in sorted(self._paths.items())]
        return hashlib.sha256(repr(contents).encode()).hexdigest()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return spec_from_loader(name, self) if name in self._paths else None

    def get_filename(self, name: str) -> str:
        return self._paths[name]

    def get_data(self, path: str) -> bytes:
        return self.sources.get(path, b"") if path in self._paths.values() else Path(path).read_bytes()

    def install(self) -> None:
        sys.meta_path.insert(0, self)
        # For a compiled extension, or a module that is imported by a computed name.
        sys.path.append(str(self._folder))
        importlib.invalidate_caches()

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Nothing stays loaded afterwards, as another grid may have a module of the same name."""
        self.install()
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            del sys.path[-1 - sys.path[::-1].index(str(self._folder))]
            for name in self._paths:
                if getattr(sys.modules.get(name), "__loader__", None) is self:
                    del sys.modules[name]


def is_own(method: str) -> bool:
    """Whether this names a user's function."""
    return ":" in method


def own_code(method: str, home: Path) -> OwnCode | None:
    """That of "module:function", from the grid's folder, the working one or PYTHONPATH. None if installed."""
    module = method.partition(":")[0]
    if not all(part.isidentifier() for part in module.split(".")) or module.endswith(".py"):
        raise InputError(
            f'the method "{method}" names no module; for heuristic.py, write "heuristic:function"'
        )
    others = [Path(folder) for folder in os.environ.get("PYTHONPATH", "").split(os.pathsep) if folder]
    for folder in (folder.absolute() for folder in (home, Path(), *others)):
        path = _file_of(folder, module)
        if path and path.exists() and str(folder) not in site.getsitepackages():
            if _is_loaded_from_elsewhere(module, folder):
                raise InputError(f"{path} has the name of a library that conicloc uses; rename it")
            return OwnCode(folder, module)
    return None


def _file_of(folder: Path, module: str) -> Path | None:
    """For a folder of modules, its __init__.py, even if there is none."""
    base = folder.joinpath(*module.split("."))
    if (base / "__init__.py").is_file():
        return base / "__init__.py"
    if base.with_suffix(".py").is_file():
        return base.with_suffix(".py")
    return base / "__init__.py" if any(base.glob("*.py")) else None


def _is_loaded_from_elsewhere(module: str, folder: Path) -> bool:
    """A user's `random.py` must not take the place of the library's."""
    top = module.partition(".")[0]
    if top == "conicloc" or top in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(top), "__file__", None)
    return file is not None and Path(file) != _file_of(folder, top)


def _imported(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                yield (base := resolve_name("." * node.level + (node.module or ""), package))
                yield from (f"{base}.{alias.name}" for alias in node.names)
