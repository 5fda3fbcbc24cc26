"""The built-in dual methods."""

import qbench

from .guided import Guided
from .subgradient import Subgradient


@qbench.hookimpl
def qbench_duals() -> list[type]:
    return [Guided, Subgradient]
