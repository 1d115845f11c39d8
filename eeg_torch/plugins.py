"""Users' own modules: importing them, and telling when their code has changed."""

import ast
import hashlib
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from eeg_torch.errors import EEGTorchError

_INSTALLED = {"site-packages", "dist-packages"}


def import_plugins(plugins: str | Sequence[str] | None) -> list[ModuleType]:
    modules = []
    for plugin in [plugins] if isinstance(plugins, str) else plugins or ():
        file = Path(f"{str(plugin).removesuffix('.py')}.py").expanduser()
        if file.is_file() and (folder := str(file.resolve().parent)) not in sys.path:
            sys.path.append(folder)
        try:
            modules.append(import_module(file.stem if file.is_file() else str(plugin)))
        except ImportError as error:
            raise EEGTorchError(f"Cannot import the plugin {plugin}: {error}.") from error
    return modules


def code_digest(modules: Iterable[ModuleType]) -> str:
    """Of their files as they are now, and of all that those import, except installed libraries."""
    sources: dict[Path, bytes] = {}
    waiting = [file for module in modules for file in _with_its_package(module)]
    while waiting:
        if (file := waiting.pop()) not in sources:
            sources[file] = b""
            with suppress(OSError, SyntaxError, ValueError):
                sources[file] = file.read_bytes()
                waiting += _imported_files(sources[file])
    digests = sorted(hashlib.sha256(source).digest() for source in sources.values())
    return hashlib.sha256(b"".join(digests)).hexdigest()


@cache  # a file that is edited later does not change a function that is already loaded
def function_digest(function: Callable[..., Any]) -> str:
    """Code that was typed at a prompt has no file, and is known only within this process."""
    module = sys.modules.get(getattr(function, "func", function).__module__)
    return code_digest([module]) if module and _with_its_package(module) else secrets.token_hex(16)


def _with_its_package(module: ModuleType) -> list[Path]:
    file = getattr(module, "__file__", None)
    package = sys.modules.get(module.__name__.partition(".")[0])
    return _files(getattr(package, "__path__", ()), file)


def _imported_files(source: bytes) -> Iterator[Path]:
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and not node.level:
            names.append(str(node.module))
        for name in {name.partition(".")[0] for name in names} - {"eeg_torch", *sys.stdlib_module_names}:
            if spec := PathFinder.find_spec(name):
                folders = list(spec.submodule_search_locations or ())
                if _INSTALLED.isdisjoint(Path(spec.origin or folders[0]).parts):
                    yield from _files(folders, spec.origin)


def _files(folders: Iterable[str], file: str | None) -> list[Path]:
    files = [own for folder in folders for own in Path(folder).rglob("*.py")]
    return files + ([Path(file)] if file and Path(file).is_file() else [])
