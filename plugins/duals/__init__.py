"""The built-in dual methods."""

import qbench

from .subgradient import Subgradient


@qbench.hookimpl
def qbench_duals() -> list[type]:
    return [Subgradient]
