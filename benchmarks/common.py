"""What the benchmark scripts share: where the third-party data lies, and how results are shown."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from tabulate import tabulate

ROOT = Path(__file__).resolve().parent.parent
#: Third-party files, which are not part of the project.
SHARED = ROOT.parent / "shared" / "data"


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def show(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with each cell as it is given."""
    table = tabulate(list(rows), headers, "github", disable_numparse=True, missingval="–")
    print(table, end="\n\n", flush=True)
