"""How a run, or any question that simulates, is carried out. `Scenario.run` describes each."""

from __future__ import annotations

import os
from typing import Any

import attrs

from rsenv import validate
from rsenv.engine.environment import Environment
from rsenv.engine.machine import Machine
from rsenv.errors import InputError
from rsenv.experiment.plan import Plan
from rsenv.systems.family import Setup
from rsenv.systems.model import Models
from rsenv.workers.dispatch import worker_count


@attrs.frozen(kw_only=True)
class Options:
    seed: int | None = validate.field(validate.optional(validate.whole(0)), default=None)
    workers: int | str = 1
    executor: Any = None
    store: str | os.PathLike[str] | None = None
    timeout: float | None = validate.field(validate.optional(validate.positive), default=None)
    max_replications: int | None = validate.field(
        validate.optional(validate.whole(1)), default=None
    )
    progress: bool | None = validate.field(validate.optional(validate.flag), default=None)
    checks: bool = validate.field(validate.flag, default=True)
    machine: Machine | None = None
    trace: bool = validate.field(validate.flag, default=False)
    retries: int = validate.field(validate.whole(0), default=0)
    trust_store: bool = validate.field(validate.flag, default=False)

    def __attrs_post_init__(self) -> None:
        worker_count(self.workers)
        if not isinstance(self.machine, Machine | None):
            raise InputError(f"machine must be like Machine(processors=100), not {self.machine!r}.")
        if self.trust_store and self.store is None:
            raise InputError("trust_store=True needs a store to trust. Give store= (--store) too.")

    @classmethod
    def of(cls, given: dict[str, Any]) -> Options:
        for name in given:
            validate.known("option", name, attrs.fields_dict(cls))
        return cls(**given)

    def environment(self, plan: Plan) -> Environment:
        spread = self.workers != 1 or self.executor is not None
        real = spread and isinstance(plan.systems, Models)
        return Environment(self.machine, trace=self.trace, real=real)

    def setup(self, plan: Plan, env: Environment, seed: int, store: Any) -> Setup:
        return plan.setup(
            env,
            seed,
            workers=worker_count(self.workers),
            executor=self.executor,
            timeout=self.timeout,
            checks=self.checks,
            retries=self.retries,
            trust_store=self.trust_store,
            store=store,
            capped=self.max_replications is not None,
        )
