"""The built-in relaxations."""

import qbench


@qbench.hookimpl
def qbench_relaxations() -> list[type]:
    return []
