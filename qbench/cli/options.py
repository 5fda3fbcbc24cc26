"""The options that several commands share. Each defaults to None, and a flag to False."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qbench.runner.spec import DEFAULT_OUT, DEFAULT_TIME_LIMIT, DEFAULTS

_AXES = "Axes: each takes a comma list and may be repeated"
_LIMITS = "Limits of a cell"
_FILES = "Instance files"
_RUNNING = "Running"
_PLUGINS = "Plugins"


def _option(name: str, metavar: str, panel: str, text: str, default: object = None) -> Any:
    text += f" Default: {default}." if default else ""
    return typer.Option(
        f"--{name}", metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )


def _axis(name: str, text: str, metavar: str = "NAME") -> Any:
    return _option(name, metavar, _AXES, text, DEFAULTS[name])


Instances = Annotated[
    list[str] | None, _axis("instance", "Catalogue names, suites, files or folders.")
]
Relaxations = Annotated[
    list[str] | None,
    _axis("relaxation", "The bound; see `qbench plugins list`. Options: NAME:option=value."),
]
Partitioners = Annotated[list[str] | None, _axis("partitioner", "Splits variables into clusters.")]
Solvers = Annotated[list[str] | None, _axis("solver", "Solves the subproblems.")]
Duals = Annotated[list[str] | None, _axis("dual", "Moves the multipliers.")]
Clusters = Annotated[
    list[str] | None,
    _axis("clusters", "A count, or auto: the paper's, else about 20 variables each.", "COUNT"),
]
Seeds = Annotated[list[str] | None, _axis("seed", "For the methods that use chance.", "INTEGER")]

TimeLimit = Annotated[
    float | None,
    _option("time-limit", "SECONDS", _LIMITS, "Wall time.", f"{DEFAULT_TIME_LIMIT:g}"),
]
IterationLimit = Annotated[
    int | None,
    _option(
        "iteration-limit",
        "COUNT",
        _LIMITS,
        "Makes bounds repeatable. It replaces the clock, unless --time-limit is given too.",
    ),
]
MemoryLimit = Annotated[
    str | None, _option("memory-limit", "SIZE", _LIMITS, "Resident memory, as in 500MB or 2GB.")
]

Format = Annotated[str | None, _option("format", "NAME", _FILES, "Their format.", "detected")]
Sense = Annotated[
    str | None, _option("sense", "max|min", _FILES, "Their sense.", "the format's own")
]
BestKnown = Annotated[
    list[str] | None,
    _option("best-known", "VALUES", _FILES, "NAME=VALUE, a CSV file, or one instance's value."),
]

Out = Annotated[
    Path | None,
    _option("out", "DIR", _RUNNING, "The folder for the store and the reports.", DEFAULT_OUT),
]
OptionalOut = Annotated[
    Path | None, _option("out", "DIR", _RUNNING, "Keep the result in this folder's store.")
]
Jobs = Annotated[
    int | None,
    _option("jobs", "COUNT", _RUNNING, "Cells at once, one thread each.", "the cores available"),
]
Scheduler = Annotated[
    str | None,
    _option("scheduler", "ADDRESS", _RUNNING, "Run on a Dask cluster, as in tcp://host:8786."),
]
Force = Annotated[bool, _option("force", "", _RUNNING, "Run stored cells again.")]
DryRun = Annotated[
    bool, _option("dry-run", "", _RUNNING, "List the cells and the longest that they can take.")
]
Json = Annotated[bool, _option("json", "", _RUNNING, "Print JSON in place of the table.")]

Plugins = Annotated[
    list[str] | None, _option("plugin", "FILE", _PLUGINS, "A Python file to load as a plugin.")
]
DisablePlugins = Annotated[
    list[str] | None,
    _option("disable-plugin", "NAME", _PLUGINS, "A plugin or package to switch off."),
]
