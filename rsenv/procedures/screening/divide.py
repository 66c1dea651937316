"""Divide-and-conquer screening on the modelled processors (Zhao, Gatica and Eckman 2023)."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy
from attrs import evolve

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.engine.traits import Traits
from rsenv.procedures import fields
from rsenv.procedures.screening.sttb import Screen, leads_apart
from rsenv.procedures.screening.unequal import Screened
from rsenv.theory import Ints, screening
from rsenv.theory.constants import split_error

_SYSTEMS_A_MESSAGE = 100  # so many systems' statistics cost the master one message more


@fields.settings
class DivideAndConquer(Screen):
    """STTB's short list, found in parts on the processors of a modelled `Machine`.

    It is for studying parallel screening. On the modelled clock STTB costs a comparison for each
    pair, and DSTTB two for each system.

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
    on_workers : {"STTB", "DSTTB", "DSTTB+STTB", None}, default "STTB"
        What each processor applies to its share.
    on_master : {"STTB", "DSTTB+STTB"}, default "STTB"
        What the master applies to the survivors.

    Examples
    --------
    >>> systems = rsenv.normal(means=[10, 10.1, 15], sds=2)
    >>> procedure = rsenv.DivideAndConquer(n=10)
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).kept
    ['1', '2']
    """

    on_workers: str | None = validate.field(
        validate.one_of(None, "STTB", "DSTTB", "DSTTB+STTB"), default="STTB"
    )
    on_master: str = validate.field(validate.one_of("STTB", "DSTTB+STTB"), default="STTB")

    @property
    def traits(self) -> Traits:
        return evolve(super().traits, supports_crn=False)

    def _apply(self, stage: Stage) -> Generator[simpy.Event, Any, Screened]:
        env, means, machine = stage.env, stage.means[stage.alive], stage.env.machine
        widths = {
            rule: self._widths(stage, split_error(self.alpha, parts, independent=True))
            for rule, parts in (("STTB", stage.k - 1), ("DSTTB", stage.k))
        }

        def screen(rules: str | None, share: Ints) -> tuple[Ints, float]:
            comparisons = 0.0
            for rule in rules.split("+") if rules else ():
                comparisons += len(share) * (len(share) - 1 if rule == "STTB" else 2)
                keep = screening.sttb if rule == "STTB" else screening.dsttb
                share = share[keep(means[share], widths[rule][share], self.delta)]
            return share, comparisons

        count = min(machine.processors if machine else 1, stage.k)
        shares = [screen(self.on_workers, np.arange(i, stage.k, count)) for i in range(count)]
        each = machine.comparison if machine else 0.0
        yield env.all_of(
            [
                env.compute(comparisons * each, replies=1 + len(kept) / _SYSTEMS_A_MESSAGE)
                for kept, comparisons in shares
            ]
        )
        kept, comparisons = screen(self.on_master, np.concatenate([kept for kept, _ in shares]))
        stage.charge(comparisons)
        return Screened(np.isin(np.arange(stage.k), kept), leads_apart(means, widths["STTB"]))
