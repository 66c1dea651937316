"""One procedure after another."""

from __future__ import annotations

import math
from itertools import pairwise

import attrs

from rsenv.analysis.aims import Field
from rsenv.engine.procedure import Procedure, describe
from rsenv.engine.stage import Control, Stage
from rsenv.engine.streams import MOST_PHASES
from rsenv.engine.traits import USUAL_ALPHA, Traits, traits_of
from rsenv.errors import InputError


@attrs.frozen(init=False, repr=False)
class Chain(Procedure):
    """One procedure after another, each on the survivors and on fresh replications.

    The stages' deltas add, and their confidences multiply.

    Parameters
    ----------
    *stages : Procedure
        All but the last must be a screen, `Feasibility` or `Search`.

    Examples
    --------
    >>> chain = rsenv.Chain(rsenv.STTB(n=10), rsenv.Rinott(delta=0.5))
    >>> result = rsenv.Scenario(rsenv.normal([10, 11, 15], 2), chain, minimize=True).run(seed=1)
    >>> result.best, round(result.terms.confidence, 4)
    ('1', 0.9025)
    """

    stages: tuple[Procedure, ...]

    def __init__(self, *stages: Procedure) -> None:
        if not stages or not all(isinstance(stage, Procedure) for stage in stages):
            raise InputError(
                f"Chain takes procedures, like Chain(STTB(n=10), KN(delta=1)), not {stages!r}."
            )
        parts = tuple(part for s in stages for part in (s.stages if isinstance(s, Chain) else [s]))
        if len(parts) > MOST_PHASES:  # each stage takes fresh replications
            raise InputError(f"A chain has at most {MOST_PHASES} stages, not {len(parts)}.")
        for first, second in pairwise(parts):
            _check_order(first, second)
        self.__attrs_init__(parts)

    def __repr__(self) -> str:
        return f"Chain({', '.join(map(describe, self.stages))})"

    @property
    def traits(self) -> Traits:
        parts = [traits_of(stage) for stage in self.stages]
        judges = [part for part in parts if not part.aim.searches]
        return Traits(
            role=parts[-1].role,
            supports_crn=all(part.supports_crn for part in parts),
            constrained=(judges or parts)[0].constrained,
            alpha=min(part.alpha or USUAL_ALPHA for part in parts),
            delta=sum(part.sole_delta for part in parts) or parts[-1].delta,
            keeps=parts[-1].keeps,
        )

    def _parts(self) -> tuple[Procedure, ...]:
        return self.stages

    def control(self, stage: Stage) -> Control:
        guarantee = None
        for procedure in self.stages:
            if len(stage.alive) or traits_of(procedure).aim.searches:
                guarantee = yield stage.then(procedure)
        return guarantee


def _check_order(earlier: Procedure, later: Procedure) -> None:
    first, second = traits_of(earlier), traits_of(later)
    one, two = type(earlier).__name__, type(later).__name__
    if second.aim.searches:
        raise InputError(f"{two} finds the systems for the rest, so it must come first.")
    if first.aim.leaves is Field.NOTHING:
        raise InputError(
            f"{one} gives a final answer, which leaves {two} nothing to do. Only a screening "
            "procedure, Feasibility or Search can come before another in a chain."
        )
    if first.aim.leaves < second.aim.needs:
        raise InputError(
            f"{two} cannot follow {one}, which may drop systems that {two} needs. Use {two} alone."
        )
    if first.aim.searches and (second.keeps or 0) >= (first.keeps or math.inf):
        raise InputError(f"{one} must keep more systems than {two} does. Raise its keep=.")
    if second.constrained and not first.aim.searches:
        raise InputError(
            f"{two} cannot follow {one}: constraints must be judged first and once, or the best "
            "feasible system may be gone already. Start the chain with Feasibility()."
        )
