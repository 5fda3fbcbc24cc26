"""A method's option may be a path with a drive letter."""

import pytest

from harness import SMALL, TROUBLE
from qbench.planning.grid import split_options
from qbench.planning.plan import Plan
from qbench.registry import Registry


@pytest.mark.parametrize("path", [r"C:\runs\trace", "d:/trace", r"\\?\C:\trace"])
def test_a_drives_colon_does_not_end_an_option(path):
    options = {"instance": SMALL, "plugin": TROUBLE, "relaxation": f"walk:trace={path}:steps=4,5"}
    one, settings = split_options(options)
    labels = [cell.setup.method for cell in Plan([one], settings).cells]
    methods = [Registry([TROUBLE]).get("relaxation", label).build() for label in labels]
    assert [(method.trace, method.steps) for method in methods] == [(path, 4), (path, 5)]
