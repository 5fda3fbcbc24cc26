"""The built-in solvers."""

import qbench

from .cpsat import CpSat
from .native import Native
from .scip import Scip


@qbench.hookimpl
def qbench_solvers() -> list[type]:
    return [Native, CpSat, Scip]
