"""Wrong proofs, and wrong parts of a search, are caught by the checks that are meant for them."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import qbench
import qbench.testing
from qbench import Proof, Reduction, Step
from qbench.testing.reference import enumerated

unseeded = itertools.count()


def caught(function, body, title, message, **attributes):
    cls = type("Wrong", (), {"name": "wrong", function: staticmethod(body), **attributes})
    (check,) = (check for check in qbench.testing.checks(cls) if str(check) == title)
    with pytest.raises(AssertionError, match=message):
        check()


def optimum(qubo):
    return qubo.value(enumerated(qubo)) + qubo.margin if qubo.n < 14 else qubo.trivial_bound()


@pytest.mark.parametrize(
    ("proof", "message"),
    [
        (lambda q: Proof.absolute(), "its proof gives .*, not the bound"),
        (lambda q: Proof.semidefinite(np.zeros(q.n + 1)), "refuses.*not positive semidefinite"),
        (lambda q: Proof.semidefinite(np.full(q.n + 1, np.nan)), "NaN"),
        (lambda q: lambda: "trust me", "not a qbench.Proof"),
        (lambda q: lambda: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_false_certificate_of_a_true_bound_is_caught(proof, message):
    caught("bounds", lambda q, c: [Step(optimum(q), certificate=proof(q))], "certificates", message)


def test_a_dual_methods_false_certificate_is_caught():
    def minimise(problem, solver, budget, seed):
        yield Step(optimum(problem.qubo), certificate=Proof.absolute())

    caught("minimise", minimise, "valid bounds", "its proof gives")


@dataclass
class Inherited:
    """The parent's bound, which is none for a child: it lacks the child's constant."""

    bound: float
    nbytes = 8

    def merged(self, spins):
        return replace(self)


def inherits(qubo, context):
    bound = min(optimum(qubo), getattr(context.warm_start, "bound", math.inf))
    yield Step(bound, warm_start=Inherited(bound))


def loose(qubo, **fields):
    return Step(qubo.trivial_bound(), **fields)


@pytest.mark.parametrize(
    ("bounds", "more", "message"),
    [
        (inherits, {}, "a warm start"),
        (lambda q, c: [Step(c.cutoff or q.trivial_bound())], {}, "is below.*cutoff="),
        (lambda q, c: [loose(q, vectors=np.ones((q.n + 1, 2)))], {}, "unit length"),
        (lambda q, c: [loose(q, work=2), loose(q, work=1)], {}, "work went down"),
        (lambda q, c: [loose(q, ties=np.zeros(q.n + 1, int))], {}, "rule out an optimum"),
        (lambda q, c: [loose(q, ties=np.arange(q.n + 1))], {}, "do not merge"),
        (lambda q, c: [loose(q)], {"suits": lambda *_: 2}, "from 0 to 1"),
        (lambda q, c: [loose(q)], {"settles": lambda *_: True}, "`settles` is true"),
    ],
)
def test_a_wrong_optional_part_of_a_relaxation_is_caught(bounds, more, message):
    caught("bounds", bounds, "in a search", message, **more)


def first_fixed(**changes):
    """A right reducer, with each of some fields made by a function of the reduction."""

    def reduce(qubo, context):
        reduction = Reduction.fixing(qubo, {0: enumerated(qubo)[0]})
        return replace(reduction, **{name: new(reduction) for name, new in changes.items()})

    return reduce


def by_sign(qubo, context):
    return Reduction.fixing(qubo, {0: int(qubo.linear[0] > 0)})


def unlifted(qubo, context):
    """It forgets that the parts' spins have other numbers."""
    same = qbench.Qubo(
        qubo.linear[::-1], qubo.n - 1 - qubo.rows, qubo.n - 1 - qubo.cols, qubo.weights
    )
    return Reduction([same], 0.0, lambda points: points[0][::-1], proof=lambda given: given[0])


@pytest.mark.parametrize(
    ("reduce", "title", "message"),
    [
        (by_sign, "valid reductions", "but the optimum is"),
        (first_fixed(constant=lambda r: r.constant + 1), "valid reductions", "gave back a point"),
        (
            first_fixed(constant=lambda r: r.constant - 1, spins=lambda r: None),
            "edge cases",
            "reach",
        ),
        (first_fixed(expand=lambda r: lambda x: 1 - r.expand(x)), "valid reductions", "gave back"),
        (first_fixed(project=lambda r: lambda x: [x]), "valid reductions", "`project` gave"),
        (first_fixed(spins=lambda r: np.append(~r.spins[0], r.spins[1:])), "edge cases", "merged"),
        (lambda q, c: (q, 0.0), "valid reductions", "not a qbench.Reduction"),
        (unlifted, "certificates", "its proof gives"),
    ],
)
def test_a_wrong_reducer_is_caught(reduce, title, message):
    caught("reduce", reduce, title, message)


def test_a_reducer_at_nodes_must_give_spins():
    caught("reduce", first_fixed(spins=lambda r: None), "edge cases", "no spins", at_nodes=True)


@pytest.mark.parametrize(
    ("branch", "title", "message"),
    [
        (lambda q, v, c: 0, "valid pairs", "not two different spins"),
        (lambda q, v, c: (0, q.n + 1), "valid pairs", "not two different spins"),
        (lambda q, v, c: (abs(v @ v[-1]).argmin(), q.n - 1), "edge cases", "not two different"),
        (lambda q, v, c: (q.rows[0], q.cols[0]), "edge cases", "IndexError.*one variable"),
        (lambda q, v, c: (next(unseeded) % q.n, q.n), "same seed", "different results"),
    ],
)
def test_a_wrong_brancher_is_caught(branch, title, message):
    caught("branch", branch, title, message)
