"""Imports go one way, and importing the package does no work."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx

PACKAGE = Path(__file__).parent.parent / "polgraph"
# A folder imports only from those before it. The package's own files and _util/ come first of all.
LAYERS = [
    "polarization",
    "antennas",
    "scene",
    "graph",
    "channel",
    "models",
    "solver",
    "execution",
    "simulation",
    "studies",
    "io",
    "viz",
    "cli",
]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


# The package's __init__ is the users' front door, and imports from everywhere.
MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"}


def imported_by(module):
    """The package's modules that one imports: at its top, in a function, or for annotations alone."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                names.add(submodule if submodule in MODULES else node.module)
        elif isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
    return names & MODULES.keys()


def test_a_folder_imports_only_from_those_before_it():
    def rank(module):
        folder = module.split(".")[1]
        return LAYERS.index(folder) if folder in LAYERS else -1

    upward = [
        (module, other)
        for module in MODULES.keys() - {"polgraph.__main__"}
        for other in imported_by(module)
        if rank(other) > rank(module)
    ]
    assert upward == []


def test_no_modules_import_each_other():
    imports = nx.DiGraph({module: imported_by(module) for module in MODULES})
    assert [group for group in nx.strongly_connected_components(imports) if len(group) > 1] == []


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


def private_names_defined_in(tree):
    """The names with an underscore that a module gives to its own functions, classes and attributes."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            names.add(node.attr)
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


def test_no_module_touches_the_private_members_of_another():
    trees = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in MODULES.items()}
    private = {module: private_names_defined_in(tree) for module, tree in trees.items()}
    # A named tuple's own methods have an underscore, and are public.
    all_private = set().union(*private.values()) - {"_fields", "_replace", "_asdict"}
    touched = []
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("polgraph"):
                touched += [(module, alias.name) for alias in node.names if alias.name in all_private]
            elif isinstance(node, ast.Attribute) and node.attr in all_private - private[module]:
                # A subclass may use what it inherits.
                is_inherited = isinstance(node.value, ast.Name) and node.value.id == "self"
                if not is_inherited:
                    touched.append((module, node.attr))
    assert touched == []


def test_no_two_types_share_a_name():
    modules_by_name = {}
    for module, path in MODULES.items():
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                modules_by_name.setdefault(node.name, []).append(module)
    assert {name: modules for name, modules in modules_by_name.items() if len(modules) > 1} == {}
