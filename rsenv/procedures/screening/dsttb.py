"""Decoupled screen to the best (Zhao, Gatica and Eckman 2023)."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import simpy

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.screening.sttb import Screen
from rsenv.procedures.screening.unequal import Screened
from rsenv.theory import screening
from rsenv.theory.constants import split_error


@fields.settings
class DSTTB(Screen):
    """Keeps any given good system, or with `guarantee="set"` all, with probability 1 - alpha."""

    guarantee: str = validate.field(validate.one_of("system", "set"), "system")

    @property
    def _kind(self) -> str:
        return self.guarantee

    def _apply(self, stage: Stage) -> Generator[simpy.Event, Any, Screened]:
        tail = split_error(self.alpha, stage.k, independent=not stage.crn)
        widths = self._widths(stage, tail / 2 if self.guarantee == "set" else tail)
        stage.charge(stage.k)
        yield from ()
        means = stage.means[stage.alive]
        floor = (means - widths).max()
        kept = screening.dsttb(means, widths, self.delta)
        return Screened(kept, lambda system: floor - means[system] - widths[system])
