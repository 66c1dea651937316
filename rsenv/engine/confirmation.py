"""Fresh replications after the pick, of it, the baseline and its nearest rivals."""

from __future__ import annotations

import math

import numpy as np

from rsenv.engine.environment import Process
from rsenv.engine.observations import Observations
from rsenv.engine.record import StageRecord
from rsenv.engine.run import Requests, Run
from rsenv.engine.traits import Traits
from rsenv.theory import Ints

MOST_CONFIRMED = 10
_MOST_NEAR_MISSES = 3
_MOST_WEIGHED = 200  # systems of a phase: those that it sampled most


def confirm(run: Run, pick: int, replications: int) -> Process:
    """Give each as many, or what a cap or the end of recorded data leaves for all alike."""
    record, sampling = run.record, run.record.phases[-1].sampling
    named = dict.fromkeys([pick, *([] if run.baseline is None else [run.baseline])])
    systems = np.sort(list(named | dict.fromkeys(_nearest(run, pick)))[:MOST_CONFIRMED])
    traits = Traits(sizes="fixed", supports_crn=True, alpha=sampling.alpha, rare=sampling.rare)
    record.confirmation = data = run.new_phase(traits)
    data.owner, data.population = Requests(run_ahead=False, budgeted=False), len(systems)
    wanted = math.ceil(replications / run.batch)
    size = int(min(wanted, run.room() / len(systems)))
    if data.available is not None:
        size = min(size, int(data.available[systems].min()))
    if run.source.adaptive:  # how many it holds depended on their values
        data.unfix()
    if size >= 2:
        record.stages.append(
            StageRecord("Confirmation", len(systems), len(record.alive), record.used)
        )
        run.env.log("stage", f"The confirmation starts with {len(systems):,} systems")
        yield run.sample(data.owner, data, systems, np.full(len(systems), size))


def _nearest(run: Run, pick: int) -> list[int]:
    """A few that look better and just miss a limit, and then the rest from the nearest on."""
    record, misses, rivals, seen = run.record, list[tuple[float, int]](), list[int](), {pick}
    set_aside = {place for why, place in record.reasons.items() if why.limit}
    for data in reversed(record.phases):
        counts = data.stats.counts
        weighed = np.lexsort((-data.stats.means(), -counts))[:_MOST_WEIGHED]
        weighed = weighed[(counts[weighed] > 0) & (counts[pick] > 0)]
        if run.visits:  # nothing is said of the points that a search left
            weighed = weighed[record.left_in[weighed] != 0]
        behind = []
        for system in (system for system in weighed.tolist() if system not in seen):
            lead, on_a_limit = _lead(run, data, pick, system), record.reason[system] in set_aside
            if on_a_limit and lead < 0:
                misses.append((_distance_from_limits(run, data, system), system))
            else:
                behind.append((on_a_limit, lead, system))
        seen.update(weighed.tolist())
        rivals += [system for *_, system in sorted(behind)]
    missing = [system for _, system in sorted(misses)]
    return [*missing[:_MOST_NEAR_MISSES], *rivals, *missing[_MOST_NEAR_MISSES:]]


def _estimates(run: Run, data: Observations, system: int, n: int, rows: range) -> list[float]:
    """Of the measures in `rows` over the first `n` observations, in the procedure's signs."""
    goal, start = run.goal, np.zeros(1, dtype=np.int64)
    values = data.read(start + system, start, start + n) * goal.signs[:, None]
    return [
        goal.signs[row] * goal.measures[row].estimate(*values[goal.input_rows(row)]) for row in rows
    ]


def _lead(run: Run, data: Observations, pick: int, rival: int) -> float:
    counts: Ints = data.stats.counts[[pick, rival]]
    if data.phase.crn:
        counts[:] = counts.min()
    (own,), (other,) = (
        _estimates(run, data, system, n, range(1))
        for system, n in zip((pick, rival), counts, strict=True)
    )
    return math.inf if math.isnan(own - other) else own - other


def _distance_from_limits(run: Run, data: Observations, system: int) -> float:
    goal = run.goal
    levels = _estimates(run, data, system, data.stats.counts[system], goal.limit_rows)
    return float(goal.distances((levels - goal.limits)[:, None])[0])
