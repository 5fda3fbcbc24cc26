"""From the built wheel to an outsider's methods in a grid, outside the checkout and offline."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

import support
from qbench.registry.method import KINDS

PACKAGES = {"qbench": "qbench", "plugins": "qbench_plugins", "instances": "qbench_instances"}
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--quiet")
LITTER = shutil.ignore_patterns("__pycache__", ".*")


def environment(folder):
    """A runner of commands in a new environment, which borrows the libraries of this one.

    A path file's folders have their own path files ignored, so the checkout stays out of reach.
    """
    venv.create(folder / "env", symlinks=os.name == "posix")
    paths = sysconfig.get_paths("venv", vars={"base": folder / "env", "platbase": folder / "env"})
    borrowed = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(borrowed))
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "PYTEST"))}
    variables["PIP_DISABLE_PIP_VERSION_CHECK"] = "1"

    def run(program, *arguments):
        command = [Path(paths["scripts"], program), *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    return run


def build_wheel(run, folder):
    """Build from a copy of the tree, and see that the wheel has all its files and no others."""
    tree, expected = folder / "tree", set()
    for name in "tests", "docs", *PACKAGES:
        shutil.copytree(support.ROOT / name, tree / name, ignore=LITTER)
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(support.ROOT / name, tree)
    for name, package in PACKAGES.items():
        files = (path for path in (tree / name).rglob("*") if path.is_file())
        expected |= {f"{package}/{path.relative_to(tree / name).as_posix()}" for path in files}
    run("python", "-m", "pip", "wheel", *OFFLINE, tree)
    shutil.rmtree(tree)
    (wheel,) = folder.glob("qbench_qubo-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
    assert {"qbench_instances/catalogue.csv", "qbench/scaffold/methods/dual.py.tmpl"} <= expected
    return wheel


def test_a_scaffolded_package_of_each_kind_works_beside_the_wheel(tmp_path):
    pytest.importorskip("pip", reason="this environment has no pip to lend")
    run = environment(tmp_path)
    install = ("python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", "--no-compile")
    run(*install, build_wheel(run, tmp_path))
    homes = run("python", "-c", "import qbench, qbench_plugins as p; print(qbench, p, sep='\\n')")
    assert [tmp_path.name in line for line in homes.splitlines()] == [True, True]

    names = [f"my-{kind}" for kind in KINDS]
    for name, kind in zip(names, KINDS, strict=True):
        run("qbench", "plugins", "new", name, "--kind", kind)
    run(*install, *(tmp_path / name for name in names))

    listed = json.loads(run("qbench", "plugins", "list", "--json"))
    packages = {(row["kind"], row["package"]) for row in listed}
    assert packages >= {(k, p) for k in KINDS for p in ("qbench-qubo", f"qbench-my-{k}")}
    assert run("qbench", "plugins", "check", "my-solver").endswith("1 passed, 0 failed\n")
    tests = (f"{name}/tests" for name in names)  # each is the check of its method
    assert " passed" in run("python", "-m", "pytest", "-q", "-c", os.devnull, "--rootdir=.", *tests)

    # decl3 is plain numpy, so this grid compiles nothing.
    grid = (
        "grid --instance gka1a,my-format/tests/sample.myformat --relaxation decl3,my-relaxation "
        "--partitioner my-partitioner --solver my-solver --dual my-dual --clusters 2 "
        "--iteration-limit 5 --jobs 1 --json"
    )
    records = json.loads(run("qbench", *grid.split()))
    optima = {"gka1a": 3414, "sample": 6}
    parts = {(r["relaxation"], r["partitioner"], r["solver"], r["dual"]) for r in records}
    assert parts == {
        ("decl3", "my-partitioner", "my-solver", "my-dual"),
        ("my-relaxation", None, None, None),
    }
    assert len(records) == 4
    assert all(record["bound"] >= optima[record["instance"]] for record in records)
    assert (tmp_path / "qbench-results" / "report.md").is_file()
