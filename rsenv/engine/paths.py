"""What a procedure gives the boundary plot."""

from __future__ import annotations

from typing import NamedTuple

from rsenv.theory import Floats, Ints

MOST_PATHS = 8


class Path(NamedTuple):
    """A statistic along the observations, and the region in which sampling went on."""

    systems: tuple[int, ...]  # one, or a system and the one that it is compared with
    label: str
    steps: Ints
    sums: Floats
    lower: Floats | None
    upper: Floats
