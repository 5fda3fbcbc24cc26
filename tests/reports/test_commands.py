"""`qbench table1` and `qbench report`, as a user runs them."""

import json
import shutil

import pytest

from invoking import works
from support import cli

#: gka1b's figures are far from 0, so that a column out of place would show.
SLICE = "table1", "--instance", "gka1b", "--solver", "cpsat", "--dual", "subgradient"
QUICK = "--iteration-limit", 3, "--jobs", 1


def planned(*arguments):
    return json.loads(works("table1", "--dry-run", "--json", *arguments).stdout)


def test_the_whole_experiment_is_45_rows_of_7_columns_at_a_minute_a_cell(tmp_path):
    cells = planned("--out", tmp_path)
    assert len({cell["instance"] for cell in cells}) == 45
    assert len(cells) == 45 * 7
    assert {cell["time_limit"] for cell in cells} == {60}
    assert {(cell["relaxation"], cell["partitioner"]) for cell in cells} == {
        ("roof", None), ("cg", None), ("lag-a", None),
        ("decl1", "metis"), ("decl2", "metis"), ("decl3", "metis"), ("decl3", "random"),
    }  # fmt: skip


def test_options_cut_the_experiment_down_and_choose_its_methods(tmp_path):
    cells = planned(*SLICE[1:], "--time-limit", 5, "--lag", "lag", "--out", tmp_path)
    assert len(cells) == 6 + 7
    assert {(cell["solver"], cell["dual"], cell["time_limit"]) for cell in cells} == {
        (None, None, 5),
        ("cpsat", "subgradient", 5),
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["table1", "--lag", "roof"], "'roof' does not belong in the Lag"),
        (["report", "x"], "x has no"),
    ],
)
def test_bad_usage_gets_one_line_and_writes_nothing(tmp_path, arguments, cause):
    done = cli(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr
    assert done.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_a_slice_runs_and_its_report_rebuilds_from_the_store_alone(tmp_path, read):
    works("grid", "--instance", "gka1b,gka1a", "--relaxation", "roof", "--out", "run", cwd=tmp_path)
    done = cli(*SLICE, *QUICK, "--out", "run", "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    gaps = [f"{record['gap']:z.2f}" for record in json.loads(done.stdout)]
    sections = read(tmp_path / "run")
    header, row, _ = sections["Gaps"].tables[0]
    assert header[4:] == [
        "roof", "cut (cg)", "Lag (lag-a)",
        "decl1 metis", "decl2 metis", "decl3 metis", "decl3 random",
    ]  # fmt: skip
    assert row[6].rstrip("‡") == "0.00 °"  # nothing is relaxed, so it is not in bold
    assert "Table 1" in next(iter(sections))
    assert row[:5] == ["gka1b", "20", "100", "2", "193.98"]
    assert [cell.strip("«» †°‡") for cell in row[4:]] == gaps
    assert "qbench table1 --instance gka1b" in sections["How the results were made"].text

    assert "qbench grid" not in sections["How the results were made"].text
    (tmp_path / "store").mkdir()
    for store in (tmp_path / "run").glob("*.sqlite*"):
        shutil.copy(store, tmp_path / "store")
    again = cli("report", "store", "--iteration-limit", 3, "--out", "again", cwd=tmp_path)
    assert again.returncode == 0, again.stderr
    for name in "report.md", "report.html", "report.tex", "report.json", "plots/bounds-1.pdf":
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "run" / name).read_bytes()
