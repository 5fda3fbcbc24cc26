"""Puts a report together and writes its files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from qbench.errors import InputError
from qbench.record import Record
from qbench.reports.document import Notes, Section
from qbench.reports.formats import data, markdown
from qbench.reports.formats.console import ConsoleTable
from qbench.reports.results import Results
from qbench.reports.sections import gaps
from qbench.reports.sections.comparison import comparison
from qbench.reports.sections.summary import summary

TITLE = "Bounds for QUBO"


def write_reports(records: Iterable[Record], directory: str | Path, *, full: bool = False) -> Path:
    """Write report.md, whose path is returned, and records.csv, from records given oldest first."""
    folder, records = Path(directory), list(records)
    results = Results(records)
    sections = [gaps.gaps(results), summary(results)]
    if faults := gaps.faults(results):
        sections.append(Section("Faults", [Notes(faults)]))
    sections += filter(None, [comparison(Results(records, as_paper=True)), gaps.bounds(results)])
    _write(folder / "records.csv", data.as_csv(data.records(results), data.RECORD_FIELDS))
    _write(folder / "report.md", markdown.render(TITLE, sections))
    return folder / "report.md"


def console_table(records: Iterable[Record]) -> ConsoleTable:
    """The table of gaps, with its notes, for a rich console to print."""
    results = Results(records)
    return ConsoleTable(gaps.table(results), gaps.notes(results) + gaps.faults(results))


def _write(path: Path, content: str | bytes) -> None:
    """Replace the file at a stroke, so that neither a reader nor another run sees half of it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        raw = content if isinstance(content, bytes) else content.encode(errors="backslashreplace")
        draft.write_bytes(raw)
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; make room there, or give another --out"
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
