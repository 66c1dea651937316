"""Gives a worker the user's modules as this process has them, whatever its own import gave.

Each variable and each function's code that the work can reach is compared by its digest, and
replaced where it differs. Variables that share an object are replaced together, so that they
still share it. Those that share one with the work itself travel with the work.
"""

from __future__ import annotations

import contextlib
import pickle
import types
from typing import Any, NamedTuple

from rsenv.errors import InputError
from rsenv.identity.addresses import Address, fetch, spelled
from rsenv.identity.values import Known, hashed
from rsenv.identity.walk import Variable, Walk
from rsenv.workers.sending import Pickled, pack

_LARGEST = 5_000_000  # bytes of one value that is sent


class Setting(NamedTuple):
    """One variable, or several that share an object."""

    digests: dict[Address, bytes]
    packed: bytes | None  # their values; None if those cannot be sent


class _Sendable(NamedTuple):
    address: Address
    digest: bytes
    value: Any
    pickled: Pickled


class Shape(NamedTuple):
    """What a class is apart from its members, which cannot be replaced, and their names."""

    digest: bytes
    members: frozenset[str]


class Settings(NamedTuple):
    values: list[Setting] = []  # noqa: RUF012
    classes: dict[Address, Shape] = {}  # noqa: RUF012
    unseen: list[str] = []  # noqa: RUF012

    @property
    def packages(self) -> set[str]:
        return {address[0].partition(".")[0] for own in self.values for address in own.digests}


class _Collector(Walk):
    def __init__(self, large: Known | None = None) -> None:
        super().__init__(large)
        self.classes: dict[Address, Shape] = {}
        self.blind = False  # whether the last value held something that cannot be read
        self._sent_whole = False  # whether what has no address is in the work's own pickle

    def _variable(self, variable: Variable) -> bytes:
        if variable.address:
            self._queue(variable)
            return hashed(variable.address)
        return b"" if self._sent_whole else self.of(variable.value)

    def _code(self, function: types.FunctionType, address: Address | None) -> Variable:
        return Variable(
            (id(function), "code"), "", address and (*address, "__code__"), function.__code__
        )

    def _whole(
        self, address: Address | None, shape: bytes, parts: list[Variable], kind: Any
    ) -> bytes:
        digest = super()._whole(address, shape, parts, kind)
        if address and isinstance(kind, type):
            members = frozenset(part.address[len(address)] for part in parts if part.address)
            self.classes[address] = Shape(shape, members)
        return hashed(address) if address else digest

    def _unseen(self, value: Any) -> None:
        self.blind = True

    def alone(self, value: Any) -> bytes:
        """The same in any process, whatever was read before it."""
        self._known.clear()
        self.size, self.blind = 0, False
        return self._guarded(value)

    def collect(self, work: Pickled) -> tuple[Settings, dict[Address, Any]]:
        self._sent_whole = True
        for definition in work.definitions:
            self._guarded(definition)
        self._sent_whole = False
        sendable, unsent, unseen = list[_Sendable](), list[Setting](), list[str]()
        for _, _, address, value in self._variables():
            digest = self.alone(value)
            if not address:
                continue
            if self.size <= _LARGEST and (pickled := _packed(value)):
                sendable.append(_Sendable(address, digest, value, pickled))
            else:
                unsent.append(Setting({address: digest}, None))
                unseen += [spelled(address)] if self.blind else []
        # What the model sets as it runs, and cannot be sent, is left over from an earlier run.
        found = [own for own in unsent if min(own.digests)[-1] not in self.assigned]
        wanted = {spelled(address) for own in found for address in own.digests}
        with_the_work, *groups = _sharing(work, sendable)
        for group in groups:
            raw = (
                group[0].pickled.raw if len(group) == 1 else pack([own.value for own in group]).raw
            )
            found.append(Setting({own.address: own.digest for own in group}, raw))
        settings = Settings(found, self.classes, [name for name in unseen if name in wanted])
        return settings, {own.address: own.value for own in with_the_work}


def _packed(value: Any) -> Pickled | None:
    with contextlib.suppress(Exception):
        return pack([value])
    return None


def _sharing(work: Pickled, variables: list[_Sendable]) -> list[list[_Sendable]]:
    """In groups that share no object with each other. The first is the work's own."""
    every = [work, *(own.pickled for own in variables)]
    leaders, holders = list(range(len(every))), dict[int, int]()

    def leader(place: int) -> int:
        while leaders[place] != place:
            place = leaders[place]
        return place

    for place, pickled in enumerate(every):
        for holder in {holders.setdefault(key, place) for key in pickled.copied}:
            first, second = sorted([leader(holder), leader(place)])
            leaders[second] = first
    groups: dict[int, list[_Sendable]] = {0: []}
    for place, variable in enumerate(variables, start=1):
        groups.setdefault(leader(place), []).append(variable)
    return list(groups.values())


def collect(work: Pickled, large: Known | None = None) -> tuple[Settings, dict[Address, Any]]:
    """Also gives the variables that share an object with the work."""
    return _Collector(large).collect(work)


def apply(settings: Settings, with_the_work: dict[Address, Any]) -> None:
    """Replace what differs here. What agrees keeps its identity."""
    values, unsent = dict(with_the_work), list[tuple[Address, bytes]]()
    for digests, packed in settings.values:
        if packed is None:
            unsent += digests.items()
        elif not all(map(_agrees, digests, digests.values())):
            values.update(zip(digests, pickle.loads(packed), strict=True))
    for address in sorted(values, key=len):  # owners before their members
        try:
            setattr(fetch(address[:-1]), address[-1], values[address])
        except ImportError:
            continue
        except (AttributeError, LookupError, TypeError, ValueError):
            raise _edited(address) from None
    for address in (address for address, digest in unsent if not _agrees(address, digest)):
        raise InputError(
            f"{spelled(address)} has changed since its import, and is too large to send or "
            "cannot be pickled; make that change inside the model"
        )
    for address, shape in settings.classes.items():
        with contextlib.suppress(ImportError):
            _match(address, shape)


def _agrees(address: Address, digest: bytes) -> bool:
    try:
        if "__wrapped__" in address:  # a cache may hold a file as an earlier run read it
            wrapper = fetch(address[: address.index("__wrapped__")])
            if hasattr(wrapper, "cache_clear"):
                wrapper.cache_clear()
        return _Collector().alone(fetch(address)) == digest
    except ImportError:  # then a replication that needs it will say so
        return True
    except (AttributeError, LookupError, TypeError, ValueError):
        return False


def _match(address: Address, shape: Shape) -> None:
    here, kind = _Collector(), fetch(address)
    here.alone(kind)
    if address not in here.classes or here.classes[address].digest != shape.digest:
        raise _edited(address)
    for name in here.classes[address].members - shape.members:
        delattr(kind, name)


def _edited(address: Address) -> InputError:
    return InputError(
        f"{spelled(address)} is not there as it is here; if {address[0]} has been edited since it "
        "was imported, restart Python or reload it"
    )
