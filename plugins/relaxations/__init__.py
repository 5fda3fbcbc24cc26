"""The built-in relaxations."""

import qbench

from . import lag
from .cg import ChvatalGomory
from .decl import Decl1, Decl2, Decl3
from .direct import Direct
from .roof import Roof
from .sdp import Sdp, SdpCuts


@qbench.hookimpl
def qbench_relaxations() -> list[type]:
    return [Roof, ChvatalGomory, *lag.FAMILY, Decl1, Decl2, Decl3, Direct, Sdp, SdpCuts]
