"""`qbench report` and `qbench table1`."""

from pathlib import Path
from typing import Annotated

import typer

from qbench.cli import options
from qbench.runner.spec import DEFAULT_OUT, Grid, Settings

app = typer.Typer()


@app.command()
def table1(
    instance: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only these rows: names or suites. Default: all 45."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Wall time of a cell. Default: 60.")
    ] = None,
    lag: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The relaxations of which the Lag column is the best; lag is all seven. "
            "Default: lag-a.",
        ),
    ] = None,
    solver: options.Solvers = None,
    dual: options.Duals = None,
    seed: options.Seeds = None,
    iteration_limit: options.IterationLimit = None,
    memory_limit: options.MemoryLimit = None,
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    dry_run: options.DryRun = False,
    json: options.Json = False,
    plugin: options.Plugins = None,
    disable_plugin: options.DisablePlugins = None,
) -> None:
    """Run the paper's whole experiment, or what is left of it, and write the full report."""
    from qbench.cli.run import run_grids
    from qbench.reports.paper import grids

    shared = Grid(
        instance=instance,
        solver=solver,
        dual=dual,
        seed=seed,
        time_limit=time_limit,
        iteration_limit=iteration_limit,
        memory_limit=memory_limit,
    )
    settings = Settings(
        out=out or DEFAULT_OUT,
        jobs=jobs,
        force=force,
        scheduler=scheduler,
        plugin=plugin,
        disable_plugin=disable_plugin,
    )
    run_grids(grids(shared, lag), settings, as_json=json, dry_run=dry_run, full_report=True)


@app.command()
def report(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder that a run had as its --out.")
    ] = DEFAULT_OUT,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the report here, away from the store."),
    ] = None,
) -> None:
    """Write a store's full report: Markdown, HTML, LaTeX, CSV, JSON and plots. No cell runs."""
    from rich.console import Console

    from qbench.reports import console_table, write_reports
    from qbench.runner.store import read_records

    records = read_records(directory)
    path = write_reports(records, out or directory, full=True)
    Console().print(console_table(records))
    typer.echo(
        f"Wrote {path}, and beside it report.html, .tex, .json, CSV files and plots/", err=True
    )
