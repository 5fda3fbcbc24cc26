"""Keeps a folder's reports in step with its store."""

from pathlib import Path

from qbench.reports import write_reports
from qbench.runner.store import finished_count, read_records


def publish(directory: Path, full: bool | None = None) -> Path:
    """Write the reports of the whole store, and give the path of the Markdown one."""
    records = read_records(directory)
    report = write_reports(records, directory, full=full)
    if finished_count(directory) != len(
        records
    ):  # lest we have overwritten another run's newer one
        report = write_reports(read_records(directory), directory, full=full)
    return report
