"""A pick and a short list from a grid that is too large to visit whole."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import simpy

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.verdicts import LEFT_BY_SEARCH, Reason, Verdict
from rsenv.engine.procedure import Procedure
from rsenv.engine.space import Space
from rsenv.engine.stage import Control, Stage
from rsenv.engine.traits import Traits
from rsenv.errors import InputError
from rsenv.procedures import fields
from rsenv.procedures.search.climb import DOUBT, FIRST, Climb, Steps
from rsenv.procedures.search.moves import Moves
from rsenv.procedures.search.samples import Samples, Wanted
from rsenv.theory.shares import level

Work = Generator[simpy.Event, Any, None]

_LEAST_AN_AXIS = 25  # observations: a few starts, and a few rounds of moves
_ON_STARTS, _ON_THE_FINAL = 0.06, 0.04  # shares of the budget
_A_CLIMB = 500  # observations of the budget, for each axis, that pay for one more climb
_MOST_CLIMBS = 16
_ENOUGH_TO_END = 16  # observations, before a climb is taken to be at a peak or to be lost


@fields.settings
class Search(Procedure):
    """Finds a pick and a short list in a grid that is too large to run whole.

    It races neighbouring points on common random numbers, uses the order of numbers, treats other
    values as categories, and steers by any constraints. It promises nothing. Follow it with
    `Champion` or `AKPlus` in a `Chain` to certify its short list.

    Parameters
    ----------
    budget : int
        The most replications to spend. A few hundred for each parameter is a fair start.
    keep : int, default 10
        The length of the short list. A baseline is added to it.

    Examples
    --------
    >>> def bowl(rng, a, b):
    ...     return (a - 300) ** 2 + (b - 700) ** 2 + rng.normal()
    >>> systems = rsenv.grid(bowl, a=range(1000), b=range(1000))
    >>> procedure = rsenv.Chain(rsenv.Search(budget=500), rsenv.Champion(delta=0.5))
    >>> rsenv.Scenario(systems, procedure, minimize=True).run(seed=1).best
    'a=300, b=700'
    """

    budget: int = validate.field(validate.whole(2))
    keep: int = validate.field(validate.whole(1), default=10)

    _by_position = True

    @property
    def traits(self) -> Traits:
        return Traits(
            role="search", supports_crn=True, constrained=True, keeps=self.keep, budget=self.budget
        )

    def _check_space(self, space: Space, batch_means: int) -> None:
        axes = max(sum(size > 1 for size in space.sizes), 1)
        if self.budget < (least := _LEAST_AN_AXIS * axes * batch_means):
            raise InputError(
                f"A budget of {self.budget:,} is too small to search {axes} parameters. Give at "
                f"least {least:,}, and {10 * least:,} for a fair chance, or fix some parameters."
            )

    def control(self, stage: Stage) -> Control:
        total = self.budget // stage.batch_means
        search = _Searching(stage, total)
        search.allowance = total - int(_ON_THE_FINAL * total)
        while search.room > 0 and (yield from search.wave()):
            pass
        search.allowance = total
        yield from search.final(self.keep)
        return Guarantee(searched=True)


class _Searching:
    """Climbs advance in step, so that one request holds the work of all."""

    def __init__(self, stage: Stage, total: int) -> None:
        self._stage, self._total, self.allowance = stage, total, total
        self._samples, self._moves = Samples(stage), Moves(stage.space, stage.rng)
        self._peaks: list[int] = []  # where climbs ended
        self._leader = -1

    @property
    def room(self) -> int:
        return self.allowance - self._samples.spent

    def wave(self) -> Generator[simpy.Event, Any, bool]:
        """Climb from the best of some new starts. Say whether the budget allows another wave."""
        stage, axes = self._stage, max(self._moves.dimensions, 1)
        count = min(max(self._total // (_A_CLIMB * axes), 1), _MOST_CLIMBS)
        wanted = min(max(int(_ON_STARTS * self._total) // FIRST, 2), 10 * axes * count)
        first = 0 if self._leader < 0 else len(stage.points)
        stage.visit(stage.space.draw(stage.rng, min(wanted, max(self.room // FIRST, 1))))
        starts = list(range(first, len(stage.points)))
        if not starts or not (yield from self._take([Wanted(starts, FIRST)])):
            return False
        climbs = [Climb(stage, self._samples, self._moves, s) for s in self._ranked(starts)[:count]]
        n = FIRST
        while climbs:
            self._lead(climbs)
            if not (yield from self._in_step(climbs, n)):
                break
            climbs = list({climb.leader: climb for climb in climbs}.values())
            breadth = sum(climb.breadth for climb in climbs)
            more = min(n, self.room // breadth)
            if more < 1 or not (yield from self._take([Wanted(self._field(climbs), n + more)])):
                break
            n += more
            climbs = self._thinned(climbs, n)
        self._lead(climbs)
        self._peaks += [climb.leader for climb in climbs]
        return not climbs

    def _field(self, climbs: list[Climb]) -> list[int]:
        """The climbs' leaders, after the best place where one has ended."""
        ended = self._ranked(self._peaks)[:1] if self._peaks else []
        return list(dict.fromkeys([*ended, *(climb.leader for climb in climbs)]))

    def _lead(self, climbs: list[Climb]) -> None:
        if (best := self._ranked(self._field(climbs))[0]) != self._leader:
            self._leader = best
            self._stage.lead(best)

    def _thinned(self, climbs: list[Climb], n: int) -> list[Climb]:
        """The better half go on, unless they are at a peak or clearly behind another's."""
        self._lead(climbs)
        standing = self._samples.beside(self._leader, [climb.leader for climb in climbs], DOUBT)
        going = []
        for place in standing.order[: math.ceil(len(climbs) / 2)].tolist():
            climb = climbs[place]
            trails = standing.behind[place] and climb.leader != self._leader
            if not ((climb.done or trails) and n >= _ENOUGH_TO_END):
                going.append(climb)
        self._peaks += [c.leader for c in climbs if c not in going and (c.done or not going)]
        return going

    def _in_step(self, climbs: list[Climb], n: int) -> Generator[simpy.Event, Any, bool]:
        """Let each climb settle. Say whether the allowance sufficed."""
        running = [climb.settle(n) for climb in climbs]
        while running:
            needs = {steps: need for steps in running if (need := self._next_need(steps))}
            running = list(needs)
            self._lead(climbs)
            if not (yield from self._take(list(needs.values()))):
                return False
        return True

    def _next_need(self, steps: Steps[None]) -> Wanted | None:
        """The first thing that it wants and that is not at hand."""
        count = self._samples.count
        return next((w for w in steps if any(count(system) < w.n for system in w.systems)), None)

    def _take(self, needs: Sequence[Wanted]) -> Generator[simpy.Event, Any, bool]:
        """Sample what is missing, as far as the allowance goes. Say whether that was all."""
        missing: dict[int, int] = {}
        for systems, n in needs:
            for system in systems:
                if (more := n - self._samples.count(system)) > missing.get(system, 0):
                    missing[system] = more
        if not missing:
            return True
        which = np.array(sorted(missing))
        counts = np.array([missing[system] for system in which.tolist()])
        enough = counts.sum() <= self.room
        if not enough:
            counts = level(counts, self.room)
            which, counts = which[counts > 0], counts[counts > 0]
        if len(which):
            yield self._stage.sample(which, counts)
            self._samples.take_in(which, counts)
        return bool(enough)

    def _ranked(self, systems: list[int]) -> list[int]:
        """Each beside the one that has the most observations."""
        steadiest = max(systems, key=self._samples.count)
        return [systems[place] for place in self._samples.beside(steadiest, systems, 0.0).order]

    def final(self, keep: int) -> Work:
        """Share what is left among the finalists. One must be clearly ahead to take the lead."""
        finalists = self._finalists(keep)
        held = np.sort([*map(self._samples.count, finalists)])
        levels = (self.room + held.cumsum()) // np.arange(1, len(held) + 1)
        yield from self._take([Wanted(finalists, int(levels.min()))])
        standing = self._samples.beside(self._leader, finalists, DOUBT)
        if standing.ahead.any():
            self._leader = finalists[standing.order[standing.ahead[standing.order]][0]]
            self._stage.lead(self._leader)
        self._hand_on(finalists)

    def _finalists(self, most: int) -> list[int]:
        """The leader, and the best of those that lasted longest in any race."""
        counts = self._stage.counts
        longest = np.argsort(-counts, kind="stable")[: min(4 * most, (counts > 0).sum())].tolist()
        gaps = self._samples.gaps(self._leader, longest)
        gaps.means[:, 0] -= gaps.errors[:, 0]
        ranked = [longest[place] for place in self._samples.order(self._leader, gaps.means)]
        # The best sit on the limits, where a later stage may reject them all.
        safe = (s for s in ranked if (self._samples.excess(s, DOUBT) <= 0).all())
        return list(dict.fromkeys([self._leader, *islice(safe, most // 3), *ranked]))[:most]

    def _hand_on(self, short_list: list[int]) -> None:
        stage = self._stage
        for row, rule in enumerate(stage.goal.constraints):
            seen = [s for s in stage.alive.tolist() if self._samples.count(s) >= FIRST]
            over = [s for s in seen if self._samples.excess(s, -DOUBT)[row] > rule.tolerance]
            stage.eliminate(over, Reason.over(rule, Verdict.NOT_SETTLED, "seems to fail"))
        short_list = [system for system in short_list if system in stage.alive]
        stage.keep(short_list, LEFT_BY_SEARCH)
        if short_list and self._leader not in short_list:
            stage.lead(short_list[0])
