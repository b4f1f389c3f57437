"""Imports go one way, and importing the package does no work."""

import ast
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "polgraph"
LAYERS = [
    "polarization",
    "antennas",
    "scene",
    "graph",
    "models",
    "solver",
    "channel",
    "studies",
    "io",
    "viz",
    "cli",
]


def rank(name):
    return LAYERS.index(name) if name in LAYERS else -1


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_a_folder_imports_only_from_those_before_it():
    upward = [
        (str(path), name)
        for path in PACKAGE.rglob("*.py")
        if path not in (PACKAGE / "__init__.py", PACKAGE / "__main__.py")
        for name in imported(path)
        if name.startswith("polgraph.")
        and rank(name.split(".")[1]) > rank(path.relative_to(PACKAGE).parts[0])
    ]
    assert upward == []


def test_importing_and_building_a_scene_load_neither_the_compiler_nor_vtk():
    script = (
        "import sys, polgraph as pg; assert 'numpy' not in sys.modules;"
        "pg.Scene.room((5, 5, 3)), pg.RandomModel(), pg.SurfacesModel(), pg.dipoles();"
        "print([name for name in ('numba', 'vtkmodules', 'matplotlib', 'xarray') if name in sys.modules])"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )
