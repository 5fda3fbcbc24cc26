"""Run `roof` and `cg` on the GKA instances, against the LP optima in tests/data/exact-bounds.csv.

Cells run one at a time, on one thread. Seconds leave out compilation; peak memory is the whole
worker's, with the interpreter and its libraries.
"""

import argparse
import csv

from common import ROOT, show, verdict

import qbench

#: The table has three decimals, and `cg` stops within a relative 1e-7.
ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE = 5e-4, 1e-6
ROOF_SECONDS, CG_SECONDS, MEMORY = 1.0, 60.0, 2**30
#: Where the table has no value, `cg` must be below this share of `roof`.
WELL_BELOW = 0.75


def matches(record: qbench.Record, reference: str) -> bool:
    if record.bound is None or not record.valid:
        return False
    expected = float(reference)
    excess = record.bound - expected
    return -ABSOLUTE_TOLERANCE <= excess <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * expected


def targets(roof: qbench.Record, cg: qbench.Record, exact: dict[str, str]) -> dict[str, bool]:
    """Whether one instance meets each target that applies to it."""
    met = {
        "roof equals the LP optimum": matches(roof, exact["roof"]),
        f"roof takes under {ROOF_SECONDS:g} s": roof.seconds < ROOF_SECONDS,
        f"cg converges within {CG_SECONDS:g} s": cg.status in ("converged", "optimal"),
        "cg takes under 1 GB": (cg.peak_memory or MEMORY) < MEMORY,
    }
    if exact["cg"]:
        met["cg equals the LP optimum"] = matches(cg, exact["cg"])
    else:
        below = cg.bound is not None and cg.bound < WELL_BELOW * float(exact["roof"])
        met[f"with no reference, cg is under {WELL_BELOW:.0%} of roof"] = cg.valid and below
    return met


def columns(record: qbench.Record) -> list[str | None]:
    return [
        None if record.bound is None else f"{record.bound:.3f}",
        f"{record.seconds:.2f}",
        None if record.peak_memory is None else f"{record.peak_memory / 2**20:.0f}",
    ]


def main() -> None:
    with (ROOT / "tests" / "data" / "exact-bounds.csv").open() as file:
        exact = {row["name"]: row for row in csv.DictReader(file)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", metavar="NAME", help="by default all 45")
    names = parser.parse_args().instances or list(exact)
    if strangers := set(names) - set(exact):
        parser.error(f"not a GKA instance: {', '.join(sorted(strangers))}")

    roofs, cgs = (qbench.grid(names, r, time_limit=CG_SECONDS, jobs=1) for r in ("roof", "cg"))
    rows = []
    results: dict[str, list[bool]] = {}
    for roof, cg in zip(roofs, cgs, strict=True):
        reference = exact[cg.instance]
        rows.append([cg.instance, *columns(roof), reference["cg"] or None, *columns(cg), cg.status])
        for target, met in targets(roof, cg, reference).items():
            results.setdefault(target, []).append(met)
    show(["instance", "roof", "s", "MB", "cg's LP", "cg", "s", "MB", "status"], rows)
    show(
        ["target", "instances", "verdict"],
        ([target, f"{sum(m)} of {len(m)}", verdict(all(m))] for target, m in results.items()),
    )


if __name__ == "__main__":
    main()
