"""Imports point one way, and nothing heavy loads before a method runs."""

import ast
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

import qbench
from support import ROOT

SOLVER_LIBRARIES = {"ortools", "pymetis", "numba", "llvmlite"}
WANTED = ast.Import, ast.ImportFrom, ast.Attribute


@cache
def nodes(folder):
    """Each import and each use of an attribute, with its file."""
    found = []
    for path in sorted((ROOT / folder).rglob("*.py")):
        name, tree = path.relative_to(ROOT), ast.parse(path.read_text(encoding="utf-8"))
        found += [(name, node) for node in ast.walk(tree) if isinstance(node, WANTED)]
    return found


def imports(folder):
    for path, node in nodes(folder):
        if isinstance(node, ast.Import):
            yield from ((path, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = ".".join(path.parent.parts).replace("plugins", "qbench_plugins", 1)
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((path, f"{source}.{alias.name}") for alias in node.names)


def test_the_core_imports_no_plugin_and_no_solver_library():
    packages = {name.partition(".")[0] for _, name in imports("qbench")}
    assert "pluggy" in packages
    assert not packages & {"qbench_plugins", *SOLVER_LIBRARIES}


@pytest.mark.parametrize(
    ("folder", "package"), [("qbench", "qbench"), ("plugins", "qbench_plugins")]
)
def test_no_modules_import_each_other_even_inside_functions(folder, package):
    def module(path):
        return ".".join([package, *path.with_suffix("").parts[1:]]).removesuffix(".__init__")

    graph = {module(path.relative_to(ROOT)): set() for path in (ROOT / folder).rglob("*.py")}
    for path, name in imports(folder):
        graph[module(path)].add(name if name in graph else name.rpartition(".")[0])
    assert sum(len(graph.keys() & imported) for imported in graph.values()) > 50
    TopologicalSorter(graph).prepare()  # raises on a cycle, and names it


def test_the_plugins_use_only_the_public_api():
    used = {name.removeprefix("qbench.") for _, name in imports("plugins") if "qbench." in name}
    used |= {
        node.attr
        for _, node in nodes("plugins")
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "qbench"
    }
    assert "Qubo" in used
    assert used <= set(qbench.__all__)


@pytest.mark.parametrize("name", qbench.__all__)
def test_every_public_name_is_documented(name):
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert getattr(qbench, name) is not None
    assert f"qbench.{name}" in manual


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import qbench.cli", {"numpy"}),
        ("from qbench.registry import Registry; Registry()", set()),
    ],
)
def test_starting_and_listing_load_nothing_heavy(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "qbench" in loaded
    assert not loaded & {*unwanted, *SOLVER_LIBRARIES, "scipy", "matplotlib", "dask", "networkx"}
