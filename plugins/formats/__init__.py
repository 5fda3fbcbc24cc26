"""The built-in formats."""

import qbench

from .bqpjson import BqpJson
from .coo import Coo
from .dense import Dense
from .lp import Lp
from .maxcut import MaxCut
from .mtx import MatrixMarket
from .qbsolv import Qbsolv
from .qplib import Qplib
from .triples import BiqMac, McSparse, MqLib, OrLib


@qbench.hookimpl
def qbench_formats() -> list[type]:
    return [
        BiqMac, OrLib, Qbsolv, MqLib, McSparse, MaxCut, Qplib, Lp, MatrixMarket, BqpJson, Coo,
        Dense,
    ]  # fmt: skip
