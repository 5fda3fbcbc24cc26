"""Other programs as methods."""

import json
import shutil
import subprocess
import sys
from fractions import Fraction

import pytest

import invoking
import qbench
import support
from harness import SMALL, alive, wait_until
from qbench.registry import Registry
from qbench.registry.programs.exchange import Exchange
from qbench.registry.programs.output import lines_of

WRITABLE = [m for m in support.registry().methods("format") if hasattr(m.cls, "write")]
#: Prints what it is told. A word that starts with a colon is Python to run instead.
PARROT = """
import os, subprocess, sys, time
for word in sys.argv[2:]:
    exec(word[1:]) if word.startswith(":") else print(word)
"""

C_PROGRAM = '#include <stdio.h>\n#include <unistd.h>\nint main() { puts("bound %d"); pause(); }'


@pytest.fixture
def program(tmp_path):
    """Writes the description of a parrot, in a folder whose name a shell would mind."""
    (folder := tmp_path / "a b; $(c)").mkdir()
    (folder / "parrot.py").write_text(PARROT)

    def describe(*words, **keys):
        table = {
            "name": "theirs",
            "format": "maxcut",
            "bound": r"bound (\S+)",
            "solution": "x (.*)",
        }
        table |= {"command": [sys.executable, "parrot.py", "{instance}", *words], **keys}
        lines = (
            f"{key} = {json.dumps(value)}" for key, value in table.items() if value is not None
        )
        (folder / "theirs.toml").write_text("\n".join(lines))
        return folder / "theirs.toml"

    return describe


def run(file, **options):
    return qbench.grid(SMALL, "theirs", plugin=file, jobs=1, **options)[0]


@pytest.mark.parametrize(
    ("lines", "keys"),
    [
        (["bound 7.5", "x 1 1 0 0"], {}),
        (["bound 7.5", "x -1,-1,1,1"], {}),  # the graph's extra node is on the other side
        (["bound 7.5", "x 3 4"], {"lists": "ones"}),
        (["bound -inf", "bound -7.5", "x 110"], {"format": "qbsolv"}),
        (["bound -7.5", "x 0 1"], {"format": "qbsolv", "lists": "ones"}),
        (["bound -7.5", "x 1 1 0"], {"format": "dense", "sense": "min"}),
    ],
)
def test_numbers_and_points_are_in_the_terms_of_the_programs_file(program, lines, keys):
    record = run(program(*lines, **keys))
    assert (record.bound, record.value, record.status) == (7.5, 6, "converged")


@pytest.mark.parametrize("format", WRITABLE, ids=lambda method: method.name)
def test_the_files_optimum_maps_back_in_every_format(format, tmp_path):
    qubo, sense = support.random_qubo(0, 6, 1), format.cls.sense or "min"
    exchange = Exchange(qubo, format, sense, tmp_path)
    assert b"qbench: {" not in exchange.path.read_bytes()
    file = qbench.load(exchange.path, format=format.name, sense=sense)
    values = support.exact_values(file.qubo, file.shift)
    x = [values.index(max(values)) >> i & 1 for i in range(file.qubo.n)]
    point = exchange.point(" ".join(map(str, x)), "values")
    assert exchange.bound(repr(file.value(x))) == qubo.value(point) == support.brute_force(qubo)


def test_a_decimal_bound_is_rounded_outwards(tmp_path):
    exchange = Exchange(SMALL.qubo, support.registry().get("format", "maxcut"), None, tmp_path)
    assert all(
        exchange.bound(text) >= Fraction(text) for text in ("6.1", "6.3", "9007199254740993")
    )


def test_with_no_bound_it_is_a_heuristic_and_gets_its_seed_and_time(program):
    file = program("{seed} {seconds} {threads} $HOME", "x 1 0 0 0", bound=None)
    (record,) = qbench.grid(SMALL, heuristic="theirs", plugin=file, seed=7, time_limit=90)
    seed, seconds, *rest = record.log.split()[:4]
    assert (record.value, seed, round(float(seconds), -1), rest) == (3, "7", 90, ["1", "$HOME"])


@pytest.mark.parametrize(
    ("lines", "status", "reason"),
    [
        (["bound 5", "x 1 1 0 0"], "invalid", "contradict"),
        (["bound nan"], "invalid", "no number"),
        (["x 1 1"], "invalid", "2 values for 4 variables"),
        (["x 1 2 0 0"], "invalid", "the value '2'"),
        (["hello"], "invalid", "no line of the program's output matches"),
        (["bound 9", ":sys.exit(3)"], "failed", "exited with status 3"),
    ],
)
def test_it_is_distrusted(program, lines, status, reason):
    record = run(program(*lines))
    assert record.status == status
    assert reason in record.reason


@pytest.mark.parametrize("own_session", [False, True])
def test_it_is_stopped_at_the_limit_with_its_children(program, own_session):
    child = f"subprocess.Popen(['sleep', '600'], start_new_session={own_session}).pid"
    record = run(program(f":print({child})", "bound 9", ":time.sleep(600)"), time_limit=2)
    assert (record.status, record.bound) == ("time-limit", 9)
    wait_until(lambda: not alive(int(record.log.split()[0])))


def test_its_memory_counts(program):
    record = run(
        program("bound 9", ":a = b'x' * 2**29; time.sleep(600)"),
        memory_limit="400MB",
        time_limit=100,
    )
    assert (record.bound, "over its memory limit" in record.reason) == (9, True)


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
def test_a_c_programs_lines_count_as_printed_and_recompiling_reruns_it(program, tmp_path):
    file = program(command=["./theirs", "{instance}"])
    records = []
    for bound in 9, None, 8:
        if bound:
            code = C_PROGRAM % bound
            subprocess.run(
                ["cc", "-xc", "-", "-o", file.parent / "theirs"], input=code, text=True, check=True
            )
        records.append(run(file, time_limit=1, out=tmp_path / "out"))
    assert [record.bound for record in records] == [9, 9, 8]
    assert records[0].seconds == records[1].seconds > records[0].history[0][0]


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"command": "./theirs {instance}"}, "no shell reads it"),
        ({"command": ["./theirs", "{instance}"]}, "does not exist"),
        ({"command": ["./parrot.py", "{instance}"]}, "is not executable"),
        ({"command": ["parrot.py", "{instance}"]}, "write ./parrot.py"),
        ({"command": ["true", "{instance}", "{secnds}"]}, "did you mean 'seconds'"),
        ({"command": ["true"]}, "not given the instance"),
        ({"bound": "("}, "no regular expression"),
        ({"bound": "bound"}, "has no group"),
        ({"bound": None, "solution": None}, "no pattern"),
        ({"format": "maxcat"}, "did you mean 'maxcut'"),
        ({"format": "dense"}, 'add sense = "max"'),
        ({"sense": "min"}, "always maximises"),
        ({"name": None}, "it has no name"),
        ({"bounds": "x"}, "unknown key"),
    ],
)
def test_a_bad_description_names_its_file_and_fault(program, keys, fault):
    with pytest.raises(qbench.InputError, match=f"theirs.toml: .*{fault}"):
        Registry([program(**keys)])


def test_the_scaffold_passes_check_and_shares_a_table_with_a_heuristic_and_auto(tmp_path):
    def works(command):
        return invoking.works(*command.split(), cwd=tmp_path).stdout

    works("plugins new rival --kind program")
    assert works("plugins check --plugin rival/rival.toml").endswith("1 passed, 0 failed\n")
    works(
        "grid --instance gka1b,gka2b,gka3b --plugin rival/rival.toml --relaxation auto,rival "
        "--heuristic tabu --iteration-limit 9 --jobs 1"
    )
    works(
        "report --instance gka2b,gka1b --relaxation rival,auto --heuristic tabu "
        "--rename auto=ours --out paper"
    )
    table = (tmp_path / "paper" / "tables" / "values.tex").read_text()
    assert "instance & rival & ours & tabu" in table
    assert [line.split()[0] for line in table.splitlines() if line.startswith("gka")] == [
        "gka2b",
        "gka1b",
    ]


def test_without_pseudo_terminals_a_pipe_gives_the_lines_and_the_fate(tmp_path, monkeypatch):
    monkeypatch.delattr("os.openpty", raising=False)

    def run(script, overdue=bool):
        return lines_of(sys.executable, ["", "-uSc", script], tmp_path, overdue)

    assert list(run("print('a'); print('b', end='')")) == ["a", "b"]
    with pytest.raises(ChildProcessError, match="exited with status 3"):
        list(run("raise SystemExit(3)"))
    hanging = run("import os, time; print(os.getpid()); time.sleep(600)")
    pid = int(next(hanging))
    hanging.close()
    assert not alive(pid)
