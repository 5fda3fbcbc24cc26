"""Runs the command line inside the test's own process.

Typer's own runner will not do: with click 8.1 it mixes the two streams, or loses unflushed errors.
"""

import io
from contextlib import chdir, redirect_stderr, redirect_stdout
from types import SimpleNamespace

import pytest

import qbench.cli


def invoke(app, arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        app(arguments)
    stdout, stderr = (stream.buffer.getvalue().decode() for stream in (out, err))
    return SimpleNamespace(exit_code=ended.value.code, stdout=stdout, stderr=stderr)


def works(*arguments, cwd="."):
    """Run a command that must succeed. It saves the imports of `support.cli`."""
    with chdir(cwd):
        done = invoke(qbench.cli.app, list(map(str, arguments)))
    assert not done.exit_code, done.stdout + done.stderr
    return done
