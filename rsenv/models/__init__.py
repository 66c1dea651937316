"""Ready SimPy models, and the systems on which papers compare procedures.

Where a model has exact means, `model.exact(**params)` gives them.
"""

from rsenv.models import _help  # noqa: F401
from rsenv.models._benchmarks import benchmark
from rsenv.models._clinic import clinic
from rsenv.models._configurations import (
    andradottir_goldsman_kim,
    kim_eckman,
    random_means,
    slippage,
    spaced,
    zhao_gatica_eckman,
)
from rsenv.models._flow_line import flow_line, flow_lines
from rsenv.models._help_desk import help_desk
from rsenv.models._inventory import inventory
from rsenv.models._machine import machine
from rsenv.models._mmc import mmc

__all__ = [
    "andradottir_goldsman_kim",
    "benchmark",
    "clinic",
    "flow_line",
    "flow_lines",
    "help_desk",
    "inventory",
    "kim_eckman",
    "machine",
    "mmc",
    "random_means",
    "slippage",
    "spaced",
    "zhao_gatica_eckman",
]
