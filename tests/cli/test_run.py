"""The commands as a user types them."""

import json
import os
import sys
from contextlib import suppress

import pytest

import support
from harness import PATIENCE, TROUBLE, needs_terminal, running_grid, stored
from qbench import cli

PROMISED = {
    *("instance", "relaxation", "partitioner", "solver", "dual", "clusters", "seed", "sense"),
    *("status", "bound", "value", "best_known", "gap", "seconds", "iterations"),
}


@pytest.fixture
def qbench(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder, and gives its status and output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.atexit, "register", lambda *_: None)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["qbench", *line.split(), "--plugin", str(TROUBLE)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_a_grid_prints_a_table_and_writes_a_report(tmp_path):
    done = support.cli("grid", "--instance", "gka3a,gka1c", "--relaxation", "roof", cwd=tmp_path)
    assert done.returncode == 0
    assert "[2/2]" in done.stderr
    for text in done.stdout, (tmp_path / "qbench-results" / "report.md").read_text():
        assert "6.77" in text  # the paper's gaps
        assert "65.57" in text
    provenance = stored(tmp_path / "qbench-results")[0].provenance
    assert provenance["command"] == "qbench grid --instance gka3a,gka1c --relaxation roof"
    assert provenance["libraries"]["numba"]


def test_axes_multiply_and_an_unused_axis_adds_no_cell(qbench):
    axes = "--relaxation parted,exact --partitioner random --partitioner contiguous,random"
    _, out, _ = qbench(f"grid --instance gka1a {axes} --seed 4,5 --solver scip --dry-run --json")
    cells = [(c["relaxation"], c["partitioner"], c["solver"], c["seed"]) for c in json.loads(out)]
    assert cells == [
        *(("parted", name, None, seed) for name in ("random", "contiguous") for seed in (4, 5)),
        ("exact", None, None, None),
    ]


def test_auto_is_the_instances_own_count_or_about_twenty_variables_a_cluster(qbench):
    _, out, _ = qbench("grid --instance gka5e,be120.3.1 --relaxation parted --dry-run --json")
    assert [cell["clusters"] for cell in json.loads(out)] == [15, 6]


def test_bound_says_how_it_read_a_file_answers_in_its_sense_and_writes_nothing(qbench, tmp_path):
    (tmp_path / "pair.qubo").write_text("p qubo 0 2 2 1\n0 0 -3\n1 1 -1\n0 1 4\n")
    status, out, err = qbench("bound pair.qubo --relaxation exact")
    assert status == 0
    assert "qbsolv, minimise, 2 variables, 1 edge" in err
    assert "lower bound  -3\n" in out
    status, out, _ = qbench("bound pair.qubo --relaxation claim:bound=6 --best-known -3 --json")
    record = json.loads(out)
    assert record.keys() >= PROMISED
    assert (record["sense"], record["bound"], record["gap"]) == ("min", -6, 100)
    assert [file.name for file in tmp_path.iterdir()] == ["pair.qubo"]


def test_bound_says_how_to_choose_among_a_files_instances(qbench, tmp_path):
    (tmp_path / "two.txt").write_text("2\n1 1\n1 1 3\n1 1\n1 1 4\n")
    status, _, err = qbench("bound two.txt --format orlib --relaxation exact")
    assert status == 2
    assert "as in two.txt:1" in err


def test_a_failed_bound_shows_its_log_and_gives_status_1(qbench):
    status, out, err = qbench("bound gka1a --relaxation act")
    assert status == 1
    assert "failed: RuntimeError" in out
    assert "about to fail" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("grid --relaxation rooof", "(did you mean 'roof'?); choose from"),
        ("grid --relaxation walk --solver nope", "unknown solver 'nope'"),
        ("grid --relaxation walk:step=1", "unknown walk option 'step'"),
        ("grid --relaxation ,", "the list for relaxation is empty"),
        ("grid --relaxation walk --instance gone.qubo", "gone.qubo: no such file"),
        ("grid --relaxation parted --clusters 31", "gka7a has 30 variables, too few for 31"),
        ("grid --relaxation parted --clusters 0", "give auto or an integer of 1 or more"),
        ("grid --relaxation walk --seed 1.5", "give an integer from 0 to 2147483647"),
        ("grid --relaxation walk --time-limit nan", "the time limit is nan"),
        ("grid --relaxation walk --time-limit 0", "seconds above 0"),
        ("grid --relaxation walk --time-limit soon", "the time limit is 'soon'"),
        ("grid --relaxation walk --iteration-limit 0", "the iteration limit is 0"),
        ("grid --relaxation walk --memory-limit 2XB", "as in 500MB or 2GB"),
        ("grid --relaxation walk --jobs 0", "the number of jobs is 0"),
        ("grid --relaxation walk --sense up", "unknown sense 'up'"),
        ("grid --relaxation walk --best-known 5", "one best-known value for 8 instances"),
        ("grid --relaxation walk --disable-plugin trouble", "unknown relaxation 'walk'"),
        ("grid --plugin gone.py", "gone.py: No such file"),
        ("grid --relaxtion roof", "--relaxation"),
        ("grid gka1a", "write --instance gka1a"),
        ("grid gone.toml", "gone.toml: cannot read it"),
        ("bound", "missing argument"),
        ("bound gka-a --relaxation walk", "that is 8 cells"),
        ("bond gka1a", "no such command 'bond'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_before_any_cell_runs(qbench, tmp_path, line, message):
    status, out, err = qbench(line)
    assert (status, out) == (2, "")
    assert err.startswith("error: ")
    assert err.count("\n") == 1
    assert message in err
    assert not list(tmp_path.iterdir())


@needs_terminal
def test_a_terminal_gets_a_live_bar_and_standard_output_stays_json(tmp_path):
    screen, terminal = os.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    arguments = "--relaxation", "walk", "--seed", "0,1", "--out", tmp_path, "--json"
    with running_grid(*arguments, stderr=terminal, env=environment) as run:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as stream, suppress(OSError):  # as the run ends
            while chunk := stream.read(4096):
                shown += chunk
        assert len(json.loads(run.communicate(timeout=PATIENCE)[0])) == 2
    assert "━" in shown.decode()
    assert "gka1a walk seed=1" in shown.decode()


def test_a_run_goes_on_when_nobody_reads_its_progress(tmp_path):
    with running_grid("--relaxation", "walk", "--seed", "0,1,2", "--out", tmp_path) as run:
        run.stderr.close()
        assert "gka1a" in run.stdout.read()
        assert run.wait(PATIENCE) == 0
    assert len(stored(tmp_path)) == 3
