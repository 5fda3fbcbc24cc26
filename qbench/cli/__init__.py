"""The `qbench` command. Its modules import nothing heavy until a command runs."""

import sys
from typing import Annotated

import typer

import qbench
from qbench.cli import instances, plugins, report, run
from qbench.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(run.app)
app.add_typer(report.app)
app.add_typer(instances.app, name="instances")
app.add_typer(plugins.app, name="plugins")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"qbench {qbench.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Compute and benchmark proven bounds for QUBO."""


def main() -> None:
    """Run the command line. Bad input gives one line on standard error and exit status 2."""
    try:
        app(prog_name="qbench")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
