"""How long each format takes to load a million entries, and whether that grows linearly."""

import argparse
import math
import tempfile
import time
from pathlib import Path

import numpy as np
from common import show, verdict

import qbench
from qbench.loading import write_file
from qbench.registry import Registry

#: The target for a million entries.
SECONDS = 3.0
#: The file is also read at a quarter of its size. Linear growth is a ratio of 4, and quadratic 16.
MOST_GROWTH = 6.0
#: No format is named in loading these, so detection is timed too.
FILES = {
    "biqmac": "a.sparse",
    "biqmac, gzipped": "a.sparse.gz",
    "orlib": "a.txt",
    "qbsolv": "a.qubo",
    "mqlib": "a.mqlib",
    "mcsparse": "a.bq",
    "maxcut": "a.mc",
    "qplib": "a.qplib",
    "lp": "a.lp",
    "mtx": "a.mtx",
    "bqpjson": "a.json",
    "coo": "a.coo",
    "dense, CSV": "a.csv",
    "dense, .npy": "a.npy",
}


def instance(entries: int, dense: bool) -> qbench.Instance:
    """A matrix of so many cells, or so many edges with 20 to a variable. Values have 3 decimals."""
    rng = np.random.default_rng(0)
    n = math.isqrt(entries) if dense else entries // 20
    if dense:
        rows, cols = np.triu_indices(n, 1)
    else:
        rows = np.repeat(np.arange(n), 20)
        cols = (rows + np.tile(rng.choice(np.arange(1, n // 2), 20, replace=False), n)) % n
    weights = rng.integers(1, 800, rows.size) * rng.choice([-0.125, 0.125], rows.size)
    return qbench.Instance("a", qbench.Qubo(np.zeros(n), rows, cols, weights))


def measure(label: str, entries: int, repeats: int) -> tuple[float, int]:
    """The least CPU time of `qbench.load`, and the file's size."""
    name = label.partition(",")[0]
    written = instance(entries, dense=name == "dense")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, FILES[label])
        write_file(written, path, Registry().get("format", name))
        times = []
        for _ in range(repeats):
            start = time.process_time()
            read = qbench.load(path, sense="max" if name == "dense" else None)
            times.append(time.process_time() - start)
            assert read.qubo.n_edges >= written.qubo.n_edges
        return min(times), path.stat().st_size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", help="default: all")
    parser.add_argument("--entries", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=2, help="the best one counts")
    arguments = parser.parse_args()
    rows, target = [], SECONDS * arguments.entries / 1e6
    for label in FILES:
        if arguments.formats and label.partition(",")[0] not in arguments.formats:
            continue
        small, _ = measure(label, arguments.entries // 4, arguments.repeats)
        seconds, size = measure(label, arguments.entries, arguments.repeats)
        growth = seconds / small
        row = [label, f"{size / 1e6:.0f}", f"{seconds:.2f}", verdict(seconds < target)]
        rows.append([*row, f"{growth:.1f}", verdict(growth < MOST_GROWTH)])
    headers = ["Format", "MB", f"CPU seconds for {arguments.entries:,}", f"Under {target:g} s"]
    show([*headers, "Growth at 4 times the size", f"Under {MOST_GROWTH:g}"], rows)


if __name__ == "__main__":
    main()
