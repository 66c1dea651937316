"""What a procedure declares itself to be."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Mapping
from typing import Any

import attrs

from rsenv import validate
from rsenv.analysis.aims import AIMS, Aim
from rsenv.analysis.sampling import Sampling, Sizes
from rsenv.errors import InputError
from rsenv.theory import guards

USUAL_ALPHA = 0.05


def _role(name: str, value: Any) -> str:
    return validate.one_of(*AIMS)(name, value)


def _sizes(name: str, value: Any) -> Sizes:
    return Sizes(validate.one_of(*map(str, Sizes))(name, value))


def _delta(name: str, value: Any) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {output: validate.not_negative(name, size) for output, size in value.items()}
    return validate.not_negative(name, value)


@validate.typed
@attrs.frozen(kw_only=True)
class Traits:
    """What a procedure is. Set its `traits` to one, or to a property that gives one.

    Parameters
    ----------
    role : str, default "select"
        "select" picks one system, "screen" keeps a short list, "budget" picks one for a fixed
        budget, "feasibility" judges constraints, "top" keeps the best few, "front" the trade-offs,
        "estimate" gives ranges, and "search" chooses points of a grid to visit.
    supports_crn : bool, default False
        Whether it stays valid with common random numbers.
    constrained : bool, default False
        Whether it honours constraints.
    runs_ahead : bool, default False
        Whether idle workers should run replications that it may ask for next.
    any_objective : bool, default False
        Whether the objective may be other than a mean.
    any_limit : bool, default False
        Whether a constraint may limit other than a mean.
    controlled : bool, default False
        Whether a scenario's `controls` serve it, and then the result's ranges too.
    sizes : str, default "any"
        How its sample sizes come about, which decides the result's ranges. "fixed", before any
        data, gives the narrowest. "recorded" is all that there is. "two-stage" is Stein's rule, and
        "looks" is Champion's sequence, both from `n0` and `rare`.
    n0 : int, optional
        The first observations of every system.
    rare : float or None, default 0.05
        Identical values count as evidence once an event this rare would have shown itself.
    alpha : float, optional
        The chance that the result's ranges fail. The default is 0.05, or its guarantee's if less.
    delta : float or mapping, default 0
        What a study counts as good. For a front, a value for each objective.
    keeps : int, optional
        How many systems it keeps, as the best few or as a search's short list.
    budget : int, optional
        The most replications that it spends. Nothing is then run ahead.
    pooled : bool, default False
        Whether it takes all systems to have one variance.
    takes_summaries : bool, default False
        Whether each system's count, mean and variance are all that it needs.

    Examples
    --------
    >>> rsenv.Procedure.Traits(role="screen", sizes="fixed", alpha=0.1).role
    'screen'
    """

    role: str = validate.field(_role, default="select")
    supports_crn: bool = validate.field(validate.flag, default=False)
    constrained: bool = validate.field(validate.flag, default=False)
    runs_ahead: bool = validate.field(validate.flag, default=False)
    any_objective: bool = validate.field(validate.flag, default=False)
    any_limit: bool = validate.field(validate.flag, default=False)
    controlled: bool = validate.field(validate.flag, default=False)
    sizes: str = validate.field(_sizes, default="any")
    n0: int | None = validate.field(validate.optional(validate.whole(2)), default=None)
    rare: float | None = validate.field(validate.optional(validate.rarity), default=guards.RARE)
    alpha: float | None = validate.field(validate.optional(validate.error_rate), default=None)
    delta: float | Mapping[str, float] = validate.field(_delta, default=0.0)
    keeps: int | None = validate.field(validate.optional(validate.whole(1)), default=None)
    budget: int | None = validate.field(validate.optional(validate.whole(1)), default=None)
    pooled: bool = validate.field(validate.flag, default=False)
    takes_summaries: bool = validate.field(validate.flag, default=False)

    @property
    def aim(self) -> Aim:
        return AIMS[self.role]

    @property
    def sole_delta(self) -> float:
        """That of its one objective."""
        return 0.0 if isinstance(self.delta, Mapping) else self.delta

    def sampling(self, batch: int, *, adaptive: bool) -> Sampling:
        """On recorded data whose own sizes are `adaptive`, or not."""
        sizes = Sizes(self.sizes)
        if sizes is Sizes.RECORDED:
            sizes = Sizes.ANY if adaptive else Sizes.FIXED
        return Sampling(sizes, self.alpha or USUAL_ALPHA, self.rare, self.n0 or 2, batch)


class Shorthand:
    """An attribute of a procedure that shows one of its traits. A subclass may set it instead."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, procedure: Any, kind: Any) -> Any:
        if procedure is None and isinstance(kind.traits, property):  # they follow its settings
            if not hasattr(kind, "_stand_in") or inspect.isabstract(kind):
                return self
            procedure = kind._stand_in()
        return getattr(_declared(kind if procedure is None else procedure), self._name)


UNDECLARED = Traits()
_SHORTHANDS = ("role", "supports_crn", "constrained", "runs_ahead")
# A procedure with no traits has these read from its attributes, where they are what they seem.
_SETTINGS = {"delta": "delta", "budget": "budget", "n0": "n0", "m": "keeps", "keep": "keeps"}


def _declared(procedure: Any) -> Traits:
    """A procedure may have long had an attribute of that name, for a purpose of its own."""
    traits = getattr(procedure, "traits", UNDECLARED)
    if isinstance(traits, Mapping) and traits.keys() & attrs.fields_dict(Traits).keys():
        raise InputError(f"A procedure's traits must be a Procedure.Traits(...), not {traits!r}.")
    return traits if isinstance(traits, Traits) else UNDECLARED


def _from_settings(procedure: Any) -> Traits:
    traits = UNDECLARED
    for attribute, trait in _SETTINGS.items():
        with contextlib.suppress(AttributeError, InputError):
            traits = attrs.evolve(traits, **{trait: getattr(procedure, attribute)})
    # An alpha may be anything, such as a weight. To widen the ranges by it makes nothing false.
    with contextlib.suppress(AttributeError, InputError):
        if validate.error_rate("alpha", procedure.alpha) < USUAL_ALPHA:
            traits = attrs.evolve(traits, alpha=procedure.alpha)
    return traits


def traits_of(procedure: Any) -> Traits:
    """Its traits, with whatever its own attributes say in their place."""
    traits, changes = _declared(procedure), dict[str, Any]()
    if traits is UNDECLARED:
        traits = _from_settings(procedure)
    for trait in _SHORTHANDS:
        if not isinstance(inspect.getattr_static(procedure, trait, None), Shorthand | None):
            value = getattr(procedure, trait)
            changes[trait] = value if trait == "role" else bool(value)
    try:
        return attrs.evolve(traits, **changes) if changes else traits
    except InputError as error:
        raise InputError(f"{type(procedure).__name__}'s {error}") from None
