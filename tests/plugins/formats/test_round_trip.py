"""What is exported reads back as the same problem, here and in other programs."""

import dimod
import numpy as np
import pytest
import scipy.io
from file_examples import EXAMPLES, points, read, value

import qbench
import support
from qbench.loading import write_file

LABELS = [
    lambda n: None,
    lambda n: tuple(f"v_{n - i}" for i in range(n)),
    lambda n: tuple(7 * (n - i) for i in range(n)),
    lambda n: ("end", "é #1", "e1", "a,b", '"', "2x", "st", "%", "\\")[:n],
]


def export(instance, name, path):
    write_file(instance, path, support.registry().get("format", name))
    return path


@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() - {"maxcut"}))
def test_coefficients_offset_labels_and_spins_come_back_exactly(name, tmp_path):
    rng = np.random.default_rng(0)
    for seed in range(28):
        n, style = int(rng.integers(1, 10)), support.STYLES[seed % 7]
        qubo = support.random_qubo(seed, n, rng.choice([0, 0.3, 1]), style)
        qubo = qbench.Qubo(qubo.linear * (rng.random(n) < 0.6), qubo.rows, qubo.cols, qubo.weights)
        instance = qbench.Instance(
            "a",
            qubo,
            sense=("max", "min")[rng.integers(2)],
            offset=float(rng.choice([0, rng.normal()])),
            labels=LABELS[seed % 4](n),
            spin=seed % 5 == 0,
        )
        path = tmp_path / f"a{EXAMPLES[name][0]}{'.gz' if seed % 3 == 0 else ''}"
        back = read(export(instance, name, path))
        assert (back.format, back.qubo, back.spin) == (name, qubo, instance.spin)
        assert back.sign * back.offset == instance.sign * instance.offset
        assert instance.labels in (None, back.labels)
        if name in ("qplib", "lp", "mtx", "dense"):
            assert back.sense == instance.sense


def test_a_qubo_becomes_a_cut_with_one_more_node_and_a_cut_stays_itself(tmp_path):
    for seed in range(10):
        instance = qbench.Instance("a", support.random_qubo(seed, 5), offset=2.5)
        graph = read(export(instance, "maxcut", tmp_path / "a.mc"))
        assert all(value(graph, [*x, 0]) == value(instance, x) for x in points(5))
        assert read(export(graph, "maxcut", tmp_path / "b.mc")).digest == graph.digest


@pytest.mark.parametrize(
    ("name", "file", "cause"), [("maxcut", "a.mc", "rounded"), ("dense", "a.npy", "offset")]
)
def test_an_export_that_would_lose_something_writes_nothing(name, file, cause, tmp_path):
    instance = qbench.Instance("a", support.random_qubo(0, 30, style="mixed"), offset=1)
    with pytest.raises(qbench.InputError, match=cause):
        export(instance, name, tmp_path / file)
    assert list(tmp_path.iterdir()) == []


def test_other_programs_read_the_exports_alike(tmp_path):
    from dimod.serialization import coo

    instance = qbench.Instance("a", support.random_qubo(0, 5, style="tiny"), sense="min")
    model = coo.loads(export(instance, "coo", tmp_path / "a.coo").read_text())
    program = dimod.lp.loads(export(instance, "lp", tmp_path / "a.lp").read_text()).objective
    matrices = (
        scipy.io.mmread(export(instance, "mtx", tmp_path / "a.mtx")).toarray(),
        np.loadtxt(export(instance, "dense", tmp_path / "a.csv"), delimiter=","),
        np.load(export(instance, "dense", tmp_path / "a.npy")),
    )
    for x in points(5):
        values = [np.array(x) @ matrix @ x for matrix in matrices]
        values.append(model.energy(dict(enumerate(x))))
        values.append(program.energy({f"x{i}": bit for i, bit in enumerate(x)}))
        assert values == pytest.approx([value(instance, x)] * 5, rel=1e-12, abs=0)
