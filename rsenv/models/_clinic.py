"""A walk-in clinic with a morning and an evening rush."""

from __future__ import annotations

import simpy

from rsenv.engine.environment import Process
from rsenv.engine.streams import Streams

ARRIVALS = (6, 10, 9, 6, 4, 5, 8, 6)  # patients an hour, through the day
LONG_WAIT = 30
NURSE, BED, DOCTOR, WAITING = 40, 10, 90, 25  # the cost of an hour of each
OVERTIME = 1.5


def clinic(
    env: simpy.Environment, streams: Streams, nurses: int, beds: int, doctors: int = 2
) -> Process:
    """One day. A patient sees a nurse, then takes a bed, in which a doctor sees them.

    Outputs: `wait` (mean minutes in queues), `long_waits` (the share over 30 minutes), `cost`
    (staff and beds, with overtime), and `total_cost` (with 25 for each hour that patients wait).
    """
    triage, ward, office = (simpy.Resource(env, size) for size in (nurses, beds, doctors))
    waits = []

    def patient(arrival: float, assessment: float, visit: float, recovery: float) -> Process:
        yield env.timeout(arrival)
        with triage.request() as nurse:
            yield nurse
            yield env.timeout(assessment)
        with ward.request() as bed:
            yield bed
            with office.request() as doctor:
                yield doctor
                yield env.timeout(visit)
            waits.append(max(env.now - arrival - assessment - visit, 0.0))
            yield env.timeout(recovery)

    # Each patient's needs are drawn ahead, so that every staffing meets the same patients.
    arrivals = streams["arrivals"]
    times = [
        60 * (hour + u)
        for hour, rate in enumerate(ARRIVALS)
        for u in arrivals.random(arrivals.poisson(rate)).tolist()
    ]
    needs = (
        streams[name].gamma(4, mean / 4, len(times)).tolist()
        for name, mean in (("assessment", 18), ("visit", 9), ("recovery", 25))
    )
    yield env.all_of([env.process(patient(*visit)) for visit in zip(times, *needs, strict=True)])
    hours = len(ARRIVALS) + OVERTIME * max(env.now / 60 - len(ARRIVALS), 0)
    cost, seen = hours * (NURSE * nurses + BED * beds + DOCTOR * doctors), max(len(waits), 1)
    return {
        "wait": sum(waits) / seen,
        "long_waits": sum(wait > LONG_WAIT for wait in waits) / seen,
        "cost": cost,
        "total_cost": cost + WAITING * sum(waits) / 60,
    }
