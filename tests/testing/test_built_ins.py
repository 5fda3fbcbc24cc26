"""Every built-in method keeps its contract."""

import pytest

import qbench.testing
import support
from qbench.registry.discovery import DISTRIBUTION
from qbench.registry.method import KINDS

BUILT_INS = [
    method
    for kind in KINDS
    for method in support.registry().methods(kind)
    if method.package == DISTRIBUTION
]
#: tests/plugins and tests/verification hold every relaxation to these, on cases of their own.
TESTED_ELSEWHERE = "valid bounds", "certificates"


@pytest.mark.parametrize("method", BUILT_INS, ids=lambda method: f"{method.kind}-{method.name}")
def test_a_built_in_passes_check(method):
    for check in qbench.testing.checks(method.cls, kind=method.kind):
        if method.kind != "relaxation" or str(check) not in TESTED_ELSEWHERE:
            check()


def test_every_built_in_format_gives_check_a_file_to_read():
    formats = [method.cls for method in BUILT_INS if method.kind == "format"]
    assert formats
    for cls in formats:
        assert "files as saved" in map(str, qbench.testing.checks(cls))
