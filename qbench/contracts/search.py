"""The kinds of method that only a branch-and-bound search uses, and the optional parts of others.

A QUBO of n variables has n + 1 spins. The last is the reference, and x_i = 1 if spin i differs from
it. In a list of signed spins, `~i` stands for spin i negated.

Any relaxation can bound the nodes of a search as it is. It may also have:

- `suits(self, qubo, context)`, asked once for each part of the instance. 0 keeps it out, unless
  no other suits either. A number up to 1 is the share of time that it keeps while it makes no
  headway. The default is 1.
- `settles(self, qubo, context)`, asked at each node of every bound's tree: whether it finds this
  QUBO's optimum at once, and so is to take the node over.
- steps with `work`, `vectors`, a `warm_start` and `ties`: see `Step` and `Context`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from qbench.contracts.methods import Context
from qbench.model.qubo import Floats, Ints, Point, Qubo, spins_that_fix

if TYPE_CHECKING:
    from qbench.model.proof import Proof


@dataclass(frozen=True)
class Reduction:
    """A QUBO's maximum is `constant` plus the maxima of the `parts`, or by rounding a trace less.

    `expand` takes a point for each part, and gives a point of the QUBO that is worth at least
    their values plus the constant. The rest is optional. `project` goes the other way, to give
    each part a start. `proof` takes a proof for each part, and gives the QUBO's. `spins` says that
    the one part, if any is left, is `qubo.merged(spins)`.
    """

    parts: Sequence[Qubo]
    constant: float
    expand: Callable[[Sequence[Point]], ArrayLike]
    _: KW_ONLY
    project: Callable[[Point], Sequence[Point]] | None = None
    proof: Callable[[Sequence[Proof]], Proof] | None = None
    spins: Ints | None = None

    @classmethod
    def fixing(cls, qubo: Qubo, values: Mapping[int, int]) -> Reduction:
        """The reduction for these values of some variables, which some optimum must have."""
        spins = spins_that_fix(values, qubo.n)
        rest, constant = qubo.merged(spins)
        free = (spins[:-1] >= 0) & (spins[:-1] < spins[-1])

        def expand(points: Sequence[Point]) -> Point:
            x = (spins[:-1] < 0).astype(np.int8)
            x[free] = points[0] if points else ()
            return x

        parts = [] if rest is None else [rest]
        return cls(parts, constant, expand, project=lambda x: [x[free]] * len(parts), spins=spins)


class Reducer(Protocol):
    """Makes a QUBO smaller, or splits it, and keeps its optimum.

    A search runs it before it branches. If it has `at_nodes = True` it runs at every node too, and
    its reductions must then have `spins`.
    """

    name: ClassVar[str]

    def reduce(self, qubo: Qubo, context: Context) -> Reduction | None:
        """A reduction, or None if it has nothing to gain."""


class Brancher(Protocol):
    """Picks the two spins that are equal in one child of a node, and opposite in the other."""

    name: ClassVar[str]

    def branch(self, qubo: Qubo, vectors: Floats, context: Context) -> tuple[int, int] | None:
        """Two different spins, or None to leave the choice to the next brancher.

        `(i, qubo.n)` branches on the value of x_i. `vectors` has a unit row for each spin, and the
        product of two rows is the relaxation's estimate of the product of their spins.
        """
