"""The built-in partitioners."""

import qbench


@qbench.hookimpl
def qbench_partitioners() -> list[type]:
    return []
