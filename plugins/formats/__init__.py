"""The built-in formats."""

import qbench


@qbench.hookimpl
def qbench_formats() -> list[type]:
    return []
