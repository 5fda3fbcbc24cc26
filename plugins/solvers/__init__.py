"""The built-in solvers."""

import qbench


@qbench.hookimpl
def qbench_solvers() -> list[type]:
    return []
