"""The built-in duals."""

import qbench


@qbench.hookimpl
def qbench_duals() -> list[type]:
    return []
