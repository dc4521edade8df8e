"""Imports point downwards, and only `cluster` knows Ray."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FORBIDDEN = {
    "decomp": {"ray"},
    "ip": {"decomp", "ray"},
    "cluster": {"decomp", "ip", "core_solvers"},
    "core_solvers": {"decomp", "ip", "cluster", "ray"},
}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_down(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    assert not [(f.name, name) for f in files for name in imported_packages(f) if name in FORBIDDEN[package]]
