"""No change to a certificate makes the checker accept what brute force refutes."""

import math
import zipfile
from collections import Counter
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pytest

import qbench
import support
from certifying import certified, file_of, members, rewritten
from qbench import Proof
from qbench.verification.check import check
from qbench.verification.errors import UnreadableError
from qbench.verification.reading import Rule, read

DENSE = support.cut_problem(nx.complete_graph(7), np.random.default_rng(0).integers(3, 7, 21))
SPARSE = support.random_qubo(5, 8, 0.35)
#: By rule, a cell whose proof uses it.
CELLS = {
    Rule.ABSOLUTE: (SPARSE, "roof"),
    Rule.CYCLES: (DENSE, "cycles"),
    Rule.SEMIDEFINITE: (SPARSE, "sdp"),
    Rule.HYPERMETRIC: (DENSE, "sdp-cuts"),
    Rule.PIECES: (support.random_qubo(1, 8, 0.6), "decl3"),
    Rule.EXACT: (DENSE, "direct"),
    Rule.REDUCE: (SPARSE, "auto"),
    Rule.BRANCH: (
        support.cut_problem(nx.complete_graph(7), [4] + [5] * 20),
        "auto:bounds=sdp:reducers=none",
    ),
}
TRIANGLE = qbench.Instance("triangle", support.cut_problem(nx.complete_graph(3), [1, 1, 1]))


@cache
def optimum(linear, rows, cols, weights):
    points = np.arange(2 ** len(linear))[:, None] >> np.arange(len(linear)) & 1
    terms = np.hstack([points, points[:, list(rows)] * points[:, list(cols)]])
    assert all(float(term).is_integer() for term in linear + weights)
    return max(terms @ np.array(linear + weights, np.int64))


def mutated(file, rng):
    name = rng.choice(["integers"] * 5 + ["reals"] * 4 + ["rules", "counts", "weights", "linear"])
    array = getattr(file, name)
    array = array.astype(array.dtype if array.dtype.kind == "f" else np.int64)
    if not array.size:
        return file
    k, way = rng.integers(array.size), rng.integers(8)
    if name in ("weights", "linear"):
        array[k] += rng.integers(-9, 10)
    elif way == 0 and name in ("rules", "counts"):
        return replace(file, rules=np.delete(file.rules, k), counts=np.delete(file.counts, k))
    elif way == 0:
        array = np.delete(array, k)
    elif way == 1:
        array[[k, k - 1]] = array[[k - 1, k]]
    elif name == "reals":
        array[k] = (-array[k], 0, array[k] / 2, array[k] - 1, 1e300, -1e-300)[way - 2]
    else:
        array[k] = (~array[k], array[k] + 1, array[k] - 1, rng.integers(8), 2**63 - 9, 0)[way - 2]
    return replace(file, **{name: array})


def holds(file):
    try:
        return check(file).holds
    except UnreadableError:
        return False


@pytest.mark.parametrize("rule", CELLS, ids=lambda rule: rule.name)
def test_a_changed_proof_never_proves_less_than_the_optimum(rule, tmp_path):
    qubo, name = CELLS[rule]
    certified(tmp_path / "c", qbench.Instance("i", qubo), name, iteration_limit=20)
    valid, rng, tally = read(tmp_path / "c"), np.random.default_rng(rule), Counter()
    assert rule in valid.rules
    assert holds(valid)
    for _ in range(240):
        file = replace(valid, value=None)
        for _ in range(rng.integers(1, 4)):
            file = mutated(file, rng)
        arrays = file.linear, file.rows, file.cols, file.weights
        best = optimum(*(tuple(array.tolist()) for array in arrays))
        assert not holds(replace(file, bound=math.nextafter(float(best), -math.inf)))
        tally[holds(replace(file, bound=1e6))] += 1
    assert min(tally[True], tally[False]) > 12  # so changes reach the arithmetic, and the guards


@pytest.mark.parametrize(
    ("proof", "fault"),
    [
        (Proof.cycles([3], [~0, ~1, ~2], [-0.5], Proof.absolute()), "multiplier is negative"),
        (Proof.cycles([3], [~0, ~1, 2], [0.5], Proof.absolute()), "even number of negated"),
        (Proof.cycles([3], [~0, ~1, ~4], [0.5], Proof.absolute()), "outside -4 to 3"),
        (Proof.hypermetric([2], [0, 1], [1], Proof.absolute()), "even number of spins"),
        (Proof.semidefinite([0, 0, 0, 0]), "not positive semidefinite"),
        (Proof.semidefinite([1, 1, 1]), "ends too soon"),
        (Proof.branch(1, 1, Proof.exact(), Proof.exact()), "with itself"),
        (Proof(Rule.BRANCH, integers=[[0, 1]], children=[Proof.exact()]), "branches missing"),
        (Proof.reduce([[0, 0, 1]], Proof.exact()), "does not dominate"),
        (Proof.absolute(), "the proof gives 2, not 1"),
    ],
)
def test_each_broken_rule_is_named(proof, fault):
    assert fault in check(replace(file_of(TRIANGLE.qubo, proof), bound=1.0)).reason


@pytest.fixture(scope="module")
def valid(tmp_path_factory):
    certified(
        path := tmp_path_factory.mktemp("valid") / "c", qbench.Instance("i", DENSE), "sdp-cuts"
    )
    return path


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"version": 2}, "its version is 2"),
        ({"bound": math.nan}, "not a finite number"),
        ({"bound": True}, "not a finite number"),
        ({"sense": "up"}, "sense"),
        ({"claim": b"[" * 60_000}, "not JSON"),
        ({"claim": b" " * 70_000}, "the limit is 65,536"),
        ({"reals": np.array([np.nan])}, "NaN"),
        ({"reals": np.array([print], object)}, "the type of reals.npy"),
        ({"rows": np.full(21, 7)}, "outside 0 to 6"),
        ({"point": np.full(7, 2)}, "other than 0 and 1"),
        ({"integers": b"\x93NUMPY"}, "no header"),
    ],
)
def test_a_malformed_file_is_refused(valid, change, fault):
    with pytest.raises(qbench.InputError, match=fault):
        qbench.verify(rewritten(valid, **change))


def test_a_wrong_value_is_refuted(valid):
    assert "the point has the value" in qbench.verify(rewritten(valid, value=1e3)).reason


def test_a_member_that_unpacks_too_far_is_refused_unread(valid, tmp_path):
    with zipfile.ZipFile(tmp_path / "c", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members(valid).items():
            archive.writestr(name, content)
        archive.getinfo("reals.npy").file_size = 2**31
    with pytest.raises(qbench.InputError, match="unpacks to 2,147,483,648 bytes"):
        qbench.verify(tmp_path / "c")


def test_damaged_bytes_give_a_refusal_or_a_true_verdict(valid, tmp_path):
    rng, refused, parts = np.random.default_rng(0), 0, members(valid)
    for turn in range(900):
        name = rng.choice(list(parts))
        content = bytearray(parts[name] if turn % 2 else valid.read_bytes())
        place = rng.integers(min(len(content), 140) if turn % 2 else len(content))
        content[place : None if turn % 5 == 0 else place + 1] = bytes([rng.integers(256)])
        (path := tmp_path / "c").write_bytes(content)
        if turn % 2:
            path = rewritten(valid, **{name.partition(".")[0]: bytes(content)})
        try:
            verdict = check(file := read(path))
        except UnreadableError:
            refused += 1
            continue
        if verdict and file.sense == "max":
            arrays = file.linear, file.rows, file.cols, file.weights
            assert file.bound - file.offset >= optimum(*(tuple(array.tolist()) for array in arrays))
    assert 500 < refused < 900
