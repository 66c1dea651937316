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
    """Decoupled screen to the best, which can promise to keep every good system.

    It compares each system's own bounds, and so keeps more than `STTB`.

    Parameters
    ----------
    n : int, optional
        The replications of each system. For recorded systems, the default is all.
    delta : float, default 0
        Systems within this of the best count as good too.
    alpha : float, default 0.05
        The chance that the guarantee fails.
    pooled : bool, default False
        Assume that all systems have one variance, which keeps fewer.
    anytime : bool, optional
        Use wider bounds, which allow for yes-or-no outputs and for sample sizes that depended on
        the data. By default they serve only for the data of an adaptive run.
    guarantee : {"system", "set"}, default "system"
        Keep any one given good system with probability 1 - alpha, or all of them at once.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 10.1, 15], sds=2)
    >>> procedure = rsenv.DSTTB(n=20, guarantee="set")
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).kept
    ['1', '2']
    """

    guarantee: str = validate.field(validate.one_of("system", "set"), default="system")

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
