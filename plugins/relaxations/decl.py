"""Mauri and Lorena's three Lagrangean decompositions, with a subproblem for each cluster.

They differ in who holds a cut edge. A subproblem is a QUBO with exact products, which is valid
whichever way a multiplier turns a sign, and never weaker than the paper's one-sided linearisation.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

import qbench

from ..common.types import Ints


class _Decomposition:
    uses = ("partitioner", "solver", "dual")
    libraries = ("numpy", "scipy")

    def lagrangean(self, qubo: qbench.Qubo, labels: Ints) -> qbench.Lagrangean:
        raise NotImplementedError

    def warm_up(self) -> None:
        self.lagrangean(qbench.Qubo([1, 1], [0], [1], [-1]), np.arange(2))

    def bounds(self, qubo: qbench.Qubo, context: qbench.Context) -> Iterable[qbench.Step]:
        return context.minimise(self.lagrangean(qubo, context.labels))


class Decl3(_Decomposition):
    """Decomposition 3: both clusters hold a cut edge, and each copies the other's end."""

    name = "decl3"

    def lagrangean(self, qubo: qbench.Qubo, labels: Ints) -> qbench.Lagrangean:
        first, second = labels[qubo.rows], labels[qubo.cols]
        pieces = ((first == k) | (second == k) for k in range(labels.max() + 1))
        return qbench.decompose(qubo, pieces, labels)


class Decl2(_Decomposition):
    """Decomposition 2: a cut edge belongs to the cluster of its lower-numbered end."""

    name = "decl2"

    def lagrangean(self, qubo: qbench.Qubo, labels: Ints) -> qbench.Lagrangean:
        owners = labels[qubo.rows]
        return qbench.decompose(qubo, (owners == k for k in range(labels.max() + 1)), labels)


class Decl1(_Decomposition):
    """Decomposition 1: as 2, but a cut edge shares its weight with a free binary variable.

    Weight on a free variable never lowers the bound, so the optimal β leaves none there. That is
    decomposition 2, whose coordinates therefore serve as this one's variants.
    """

    name = "decl1"

    def lagrangean(self, qubo: qbench.Qubo, labels: Ints) -> qbench.Lagrangean:
        from scipy.sparse import csr_array, hstack

        second = Decl2().lagrangean(qubo, labels)
        origin, variables = second.origin, second.origin.size
        cut = np.flatnonzero(labels[origin[second.rows]] != labels[origin[second.cols]])
        if cut.size == 0:
            return second

        # The free variables make one more subproblem, between the others' variables and products.
        free, terms = np.arange(cut.size), second.base.size + cut.size
        products = variables + cut.size + cut
        base = np.insert(second.base, variables, second.base[variables + cut] / 2)
        base[products] /= 2
        base[:variables] = (qubo.linear / np.bincount(origin))[origin]
        old = second.coupling.tocoo()  # α touches only linear terms, which keep their rows
        alpha = csr_array((old.data, old.coords), shape=(terms, second.size))
        places = np.concatenate([products, variables + free]), np.tile(free, 2)
        beta = csr_array((np.repeat([1.0, -1.0], cut.size), places), shape=(terms, cut.size))
        return replace(
            second,
            origin=np.concatenate([origin, np.full(cut.size, -1)]),
            part=np.concatenate([second.part, np.full(cut.size, second.part[-1] + 1)]),
            base=base,
            coupling=hstack([alpha, beta], format="csr"),
        )
