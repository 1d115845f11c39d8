"""Imports run down the layers, never up and never in a circle. Those inside functions count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import eeg_torch

PACKAGE = Path(eeg_torch.__file__).parent
LAYERS = [
    "cli",
    "workflows",
    "report",
    "published",
    "detection",
    "evaluation",
    "models",
    "extraction",
    "features",
    "functional",
    "data",
    "runtime",
]
FACES = {"eeg_torch", "eeg_torch.__main__", "eeg_torch.parts", "eeg_torch.plots"}
MODULES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in MODULES else node.module for name in names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "import_module":
            yield getattr(node.args[0], "value", None)


IMPORTS = {name: set(imported_by(file)) & set(MODULES) for name, file in MODULES.items()}


def layer_of(module):
    return (module + ".").split(".")[1]


def test_no_module_imports_itself_by_way_of_others():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below(layer):
    modules = [module for module in MODULES if layer_of(module) == layer]
    assert modules
    for module in modules:
        used = set(map(layer_of, IMPORTS[module])) - {layer}
        assert not used & set(LAYERS[: LAYERS.index(layer)]) and not IMPORTS[module] & FACES, module
        if layer in ("functional", "runtime", "data"):
            assert used <= {"errors", "renamed", "runtime"}, module
        if "published" in used:
            assert layer == "cli", module


def test_the_modules_beside_the_layers_import_none_of_them():
    for module in set(MODULES) - FACES:
        if layer_of(module) not in LAYERS:
            assert not set(map(layer_of, IMPORTS[module])) & set(LAYERS), module
