"""`auto` and its certificates against their targets, on one thread unless stated.

First run `qbench instances fetch ising beasley qplib`. The runs on all of `qplib` and `biqmac` are
experiments in reports/.
"""

import tempfile
import time
from pathlib import Path
from statistics import fmean

from common import SHARED, cell, outcome, run_parts, show, subproblem, verdict

import qbench

REPEATS = 3
G05 = [f"g05_100.{k}" for k in range(10)]
VARIED = "g05_100.1", "gka10b", "gka2f", "bqp250-8", "t3g7_5555", "G14", "G22", "G55", "G70", "G81"
SINGLE = "cycles", "sdp-cuts", "direct", "decl3"
SAMPLE = "gka5d", "be100.1", "bqp250-1", "g05_60.0", "t2g20_5555", "G11", "QPLIB_3565"


def dense() -> None:
    """The ten g05_100: on one thread, on two, and with a certificate."""
    one, two = zip(*(_quickest(name, "auto", time_limit=300) for name in G05), strict=True)
    proving, checking, sizes = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for name in G05:
            began, file = time.perf_counter(), Path(folder, name)
            qbench.bound(name, "auto", time_limit=300, certificate=file)
            proving.append((written := time.perf_counter()) - began)
            assert qbench.verify(file, name).exact
            checking.append(time.perf_counter() - written)
            sizes.append(file.stat().st_size / 1e6)
    assert {record.status for record in one + two} == {"optimal"}
    alone, both = (fmean(record.seconds for record in records) for records in (one, two))
    figures = [
        ("Mean seconds", alone, "≤ 7", alone <= 7),
        ("Speed-up on two threads", alone / both, "≥ 1.6", alone / both >= 1.6),
        (
            "Time with a certificate, relative",
            fmean(proving) / alone,
            "≤ 1.5",
            fmean(proving) <= 1.5 * alone,
        ),
        ("Time to check it, relative", fmean(checking) / alone, "≤ 1", fmean(checking) <= alone),
        ("Its mean size, MB", fmean(sizes), "< 20", fmean(sizes) < 20),
    ]
    show(
        ["", "Measured", "Target", ""],
        ([a, f"{b:.2f}", c, verdict(met)] for a, b, c, met in figures),
    )


def sparse() -> None:
    """Tori and applied instances, within 15 s each."""
    applied = sorted((SHARED / "library" / "applied").glob("*.gz"))
    records = [
        cell(one, "auto", 15) for one in (*applied, "G11", "G12", "G13", "G32", "G33", "G34")
    ]
    rows = ([r.instance, outcome(r), verdict(r.status == "optimal")] for r in records)
    show(["Instance", "Proof or gap", ""], rows)


def varied() -> None:
    """At 10 s, at most 0.1 points of gap behind the best single relaxation."""
    rows = []
    for name in VARIED:
        auto, *others = records = [cell(name, method, 10) for method in ("auto", *SINGLE)]
        behind = auto.gap - min(record.gap for record in others)
        rows.append([name, *map(outcome, records), f"{behind:z.3f}", verdict(behind <= 0.1)])
    show(["Instance", "auto", *SINGLE, "Behind", ""], rows)


def rivals() -> None:
    """Beside SCIP and CP-SAT on the linearised problem, for 20 s."""
    rows = [
        [name, outcome(cell(name, "auto", 20))]
        + [outcome(cell(name, "direct", 20, solver=solver)) for solver in ("scip", "cpsat")]
        for name in SAMPLE
    ]
    show(["Instance", "auto", "scip", "cpsat"], rows)


def threads() -> None:
    """`decl3` for 300 iterations, on one thread and on two."""
    rows = []
    for name in "gka3e", "gka2f":
        one, two = _quickest(name, "decl3", iteration_limit=300)
        ratio = one.seconds / two.seconds
        figures = (f"{figure:.2f}" for figure in (one.seconds, two.seconds, ratio))
        rows.append([name, *figures, one.bound == two.bound, verdict(ratio >= 1.6)])
    show(["Instance", "One, s", "Two, s", "Speed-up", "Same bound", "≥ 1.6"], rows)


def versions() -> None:
    """The two semidefinite searches: `native`'s, and the one that `auto` uses for certificates."""
    subproblems = [qbench.Instance(name, subproblem(name)[0]) for name in ("gka1e", "gka2d")]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for instance in *subproblems, "g05_100.0", "gka3e":
            general = cell(instance, "auto", 10, certificate=Path(folder, "c"))
            kind = "subproblem" if instance in subproblems else "whole"
            rows.append(
                [general.instance, kind, outcome(cell(instance, "direct", 10)), outcome(general)]
            )
    show(["Instance", "", "With copies", "General"], rows)


def _quickest(name: str, relaxation: str, **limits: float) -> list[qbench.Record]:
    """The quickest of some runs on one thread, and on two: short times are noisy."""
    turns = [
        [qbench.bound(name, relaxation, threads=count, **limits) for count in (1, 2)]
        for _ in range(REPEATS)
    ]
    return [min(runs, key=lambda record: record.seconds) for runs in zip(*turns, strict=True)]


if __name__ == "__main__":
    run_parts(__doc__, dense, sparse, varied, rivals, threads, versions)
