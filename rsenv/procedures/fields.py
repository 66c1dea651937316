"""The settings that procedures share."""

import functools
from typing import Any, TypeVar, dataclass_transform

import attrs

from rsenv import validate
from rsenv.engine.stage import Stage
from rsenv.engine.traits import Traits
from rsenv.errors import InputError

SHRINK_SELECTION = (
    "Doubling delta saves up to three quarters of them. A larger n0 or alpha also helps, and so "
    "does leaving out poor systems."
)
SHRINK_FEASIBILITY = (
    "A wider tolerance on the constraints, or a larger n0 or alpha, would shrink it."
)


_MEANINGS = {
    "delta": "the smallest difference in the objective that matters to you, in its own unit. With "
    "delta=20, a pick that is up to 20 worse than the best counts as right",
    "m": "how many of the best to keep",
    "budget": "the number of replications to spend in all",
}
_Class = TypeVar("_Class", bound=type)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(validate.field,))
def settings(kind: _Class) -> _Class:
    """Makes a procedure's class from its fields, with errors that explain a wrong call."""
    by_position = vars(kind).get("_by_position", False)
    made: Any = validate.frozen(kw_only=not by_position)(kind)
    plain, fields = made.__init__, attrs.fields(made)
    names = [field.alias for field in fields]

    @functools.wraps(plain)
    def checked(self: Any, *given: Any, **named: Any) -> None:
        title = type(self).__name__
        if (
            by_position
            and len(given) <= len(names)
            and named.keys().isdisjoint(names[: len(given)])
        ):
            given, named = (), dict(zip(names, given, strict=False)) | named
        if wrong := given or [name for name in named if name not in names]:
            raise InputError(
                f"{title} takes the keywords {'=, '.join(names)}=, not {validate.listing(wrong)}."
            )
        for field in fields:
            if field.default is attrs.NOTHING and field.alias not in named:
                meaning = _MEANINGS.get(field.alias, "see its help")
                raise InputError(f"{title} needs {field.alias}=: {meaning}.")
        plain(self, **named)

    def stand_in(kind: Any) -> Any:
        """An instance from which `Class.role` and the like can be read."""
        example = object.__new__(kind)
        for field in fields:
            default = 2 if field.default is attrs.NOTHING else field.default
            object.__setattr__(example, field.name, default)
        return example

    made.__init__ = checked
    made._stand_in = classmethod(stand_in)  # noqa: SLF001
    return made


def at_looks(procedure: Any, **own: Any) -> Traits:
    """The traits of a procedure that stands on Champion's bounds, with its `own` besides."""
    shared = {name: getattr(procedure, name) for name in ("delta", "alpha", "n0", "rare")}
    return Traits(
        supports_crn=True, runs_ahead=True, controlled=True, sizes="looks", **shared, **own
    )


def sizes(stage: Stage, n: int | None, procedure: str) -> Any:
    """`n`, or else all that is recorded of each system."""
    if n is not None:
        return n
    if stage.recorded is None:
        raise InputError(
            f"{procedure} needs n, the replications of each system: {procedure}(n=20)."
        )
    counts = stage.recorded.counts[stage.alive]
    if counts.min() < 2 and not stage.recorded.continued:
        raise InputError(
            f"{stage.names[stage.alive[counts.argmin()]]!r} has {counts.min()} replication, and a "
            "variance takes at least 2. Record more, or remove that system."
        )
    return counts.clip(2)
