"""Plain `auto` beside another installation's, in one run: a core for each, and CPU seconds.

    python benchmarks/release.py OTHER/bin/python [GROUP…]

First run `qbench instances fetch ising beasley qplib`. The group `start` needs no download. It
gives the wall time of a whole command, on all cores, so the machine should be otherwise idle.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from statistics import geometric_mean, median

from common import ROOT, STORE, show, verdict

#: Times are shifted by so many seconds, so that the ratios of tiny ones do not decide the mean.
SHIFT = 0.1
TORI = 11, 12, 13, 32, 33, 34, 48, 49, 50, 57, 62, 65, 66, 67, 72, 77, 81
BIQMAC = tomllib.loads((ROOT / "reports" / "biqmac.toml").read_text())["instance"]
#: Those of `qplib` that the release proves in under a minute, by its committed report.
with (ROOT / "reports" / "qplib" / "records.csv").open() as file:
    QUICK = [row["instance"] for row in csv.DictReader(file) if float(row["seconds"]) < 60]
GROUPS = {
    "g05_100": ["g05_100.*"],
    "tori": [f"G{number}" for number in TORI],
    "qplib": QUICK,
    "biqmac": BIQMAC,
}
#: `start` begins so many times with nothing compiled, and each time makes so many later runs.
FIRST_RUNS, LATER_RUNS = 2, 10


def compared(group: str, other: str) -> list[object]:
    """A row of the table. The two grids run at the same time, each through its own store."""
    folders = {
        python: STORE / f"release-{k}" / group for k, python in enumerate((other, sys.executable))
    }
    options = "--instance", ",".join(GROUPS[group]), "--relaxation", "auto", "--time-limit", "300"
    grids = [
        subprocess.Popen(
            [python, "-P", "-m", "qbench", "grid", *options, "--jobs", "1", "--out", folder],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for python, folder in folders.items()
    ]
    if any([grid.wait() for grid in grids]):  # noqa: C419
        raise SystemExit(f"a grid on {group} failed; see the logs in {STORE}")
    theirs, ours = (_records(folder) for folder in folders.values())
    times = [[float(own[name]["cpu_seconds"]) for name in theirs] for own in (theirs, ours)]
    ratios = {name: (b + SHIFT) / (a + SHIFT) for name, a, b in zip(theirs, *times, strict=True)}
    proven = (sum(row["status"] == "optimal" for row in own.values()) for own in (theirs, ours))
    worst = max(ratios, key=ratios.__getitem__)
    figures = f"{geometric_mean(ratios.values()):.2f}", f"{ratios[worst]:.2f} on {worst}"
    return [group, len(theirs), *proven, *(f"{sum(own):.1f}" for own in times), *figures]


def start(other: str) -> None:
    """The median seconds of `qbench solve gka5d`, by turns: with nothing compiled, and later."""
    first, later = [], []
    for _ in range(FIRST_RUNS):
        with tempfile.TemporaryDirectory() as theirs, tempfile.TemporaryDirectory() as ours:
            turns = [
                (_solving(other, theirs), _solving(sys.executable, ours))
                for _ in range(1 + LATER_RUNS)
            ]
        first += turns[:1]
        later += turns[1:]
    rows = []
    for what, pairs, most in ("First", first, 1 / 3), ("Later", later, 0.65):
        old, new = map(median, zip(*pairs, strict=True))
        figures = (f"{figure:.2f}" for figure in (old, new, new / old, most))
        rows.append([what, *figures, verdict(new / old <= most)])
    show(["Run", "Their seconds", "Ours", "Ratio", "Target", ""], rows)


def _solving(python: str, cache: str) -> float:
    """The seconds of one command, whose compiled code is in the folder `cache`."""
    variables = {**os.environ, "NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an editable installation has no bytecode yet
    command, began = [python, "-P", "-m", "qbench", "solve", "gka5d"], time.perf_counter()
    subprocess.run(command, env=variables, capture_output=True, check=True)
    return time.perf_counter() - began


def _records(folder: object) -> dict[str, dict[str, str]]:
    with open(f"{folder}/records.csv") as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


if __name__ == "__main__":
    names = ["start", *GROUPS]
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(names):
        raise SystemExit(f"{__doc__}\nThe groups are {', '.join(names)}.")
    chosen = sys.argv[2:] or names
    if "start" in chosen:
        start(sys.argv[1])
    headers = (
        "",
        "Instances",
        "Theirs proven",
        "Ours",
        "Their seconds",
        "Ours",
        "Mean ratio",
        "Worst",
    )
    if groups := [name for name in chosen if name in GROUPS]:
        show(headers, (compared(group, sys.argv[1]) for group in groups))
