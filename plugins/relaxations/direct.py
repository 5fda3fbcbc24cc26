"""No relaxation at all: what a user would otherwise do."""

from collections.abc import Iterator

import qbench

#: A solver that leaves a smaller gap than this, relative to the sum of the coefficients' absolute
#: values, has closed its search: the rest is its allowance for rounding.
CLOSED_GAP = 1e-7


class Direct:
    """The solver on the whole instance, for the whole time limit."""

    name = "direct"
    uses = ("solver",)

    def bounds(self, qubo: qbench.Qubo, context: qbench.Context) -> Iterator[qbench.Step]:
        yield qbench.Step(qubo.trivial_bound(), iterations=0)  # in case the solver is killed
        solution = context.solver.solve(qubo, context.budget.remaining, None)
        bound = qubo.tighten(solution.bound, solution.value)
        still_open = bound - solution.value > CLOSED_GAP * qubo.magnitude
        yield qbench.Step(bound, solution.x, iterations=0, unfinished=still_open)
