"""Divide-and-conquer screening on the modelled processors (Zhao, Gatica and Eckman 2023)."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.procedures import fields
from rsenv.procedures.screening.sttb import Screen, leads_apart
from rsenv.procedures.screening.unequal import Screened
from rsenv.theory import Ints, screening
from rsenv.theory.constants import split_error

_SYSTEMS_A_MESSAGE = 100  # so many systems' statistics cost the master one message more


@fields.settings
class DivideAndConquer(Screen):
    """STTB's subset, found by screening a share on each processor and the rest on the master.

    On the modelled clock STTB costs a comparison for each pair, and DSTTB two for each system.
    """

    on_workers: str | None = validate.field(
        validate.one_of(None, "STTB", "DSTTB", "DSTTB+STTB"), "STTB"
    )
    on_master: str = validate.field(validate.one_of("STTB", "DSTTB+STTB"), "STTB")

    supports_crn = False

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
