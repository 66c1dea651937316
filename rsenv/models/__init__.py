"""Ready SimPy models. Where a model has exact means, `model.exact(**params)` gives them."""

from rsenv.models import _help  # noqa: F401
from rsenv.models._clinic import clinic
from rsenv.models._flow_line import flow_line, flow_lines
from rsenv.models._inventory import inventory
from rsenv.models._mmc import mmc

__all__ = ["clinic", "flow_line", "flow_lines", "inventory", "mmc"]
