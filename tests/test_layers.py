"""Imports run down the layers and never up."""

import ast
from pathlib import Path

import pytest

import eeg_torch

PACKAGE = Path(eeg_torch.__file__).parent
LAYERS = ["cli", "workflows", "published", "evaluation", "models", "features", "functional", "data"]


def imported_layers(file):
    names = set()
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return {name.split(".")[1] for name in names if name.startswith("eeg_torch.")}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below(layer):
    for file in (PACKAGE / layer).rglob("*.py"):
        used = imported_layers(file) - {layer}
        assert not used & set(LAYERS[: LAYERS.index(layer)]), file
        if layer in ("functional", "data"):
            assert used <= {"errors"}, file
        if "published" in used:
            assert "reproduc" in str(file.relative_to(PACKAGE)), file
