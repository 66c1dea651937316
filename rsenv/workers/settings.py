"""Gives a worker the user's modules as this process has them, whatever its own import gave.

Each variable and each function's code that the work can reach is compared by its digest, and
replaced where it differs.
"""

from __future__ import annotations

import contextlib
import pickle
import types
from collections.abc import Iterable
from typing import Any, NamedTuple

from rsenv.errors import InputError
from rsenv.identity.addresses import Address, fetch, spelled
from rsenv.identity.values import Known, hashed
from rsenv.identity.walk import Variable, Walk
from rsenv.workers.sending import pack

_LARGEST = 5_000_000  # bytes of one value that is sent


class Setting(NamedTuple):
    address: Address
    digest: bytes
    packed: bytes | None  # None if it cannot be sent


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
        return {address[0].partition(".")[0] for address, *_ in self.values}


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
            members = frozenset(part.address[-1] for part in parts if part.address)
            self.classes[address] = Shape(shape, members)
        return hashed(address) if address else digest

    def _unseen(self, value: Any) -> None:
        self.blind = True

    def alone(self, value: Any) -> bytes:
        """The same in any process, whatever was read before it."""
        self._known.clear()
        self.size, self.blind = 0, False
        return self._guarded(value)

    def collect(self, definitions: Iterable[Any]) -> Settings:
        self._sent_whole = True
        for definition in definitions:
            self._guarded(definition)
        self._sent_whole = False
        found, unseen = [], []
        for _, _, address, value in self._variables():
            assert address
            digest, packed = self.alone(value), None
            unseen += [address] if self.blind else []
            if self.size <= _LARGEST:
                with contextlib.suppress(Exception):
                    packed = pack(value).raw
            found.append(Setting(address, digest, packed))
        # What the model sets as it runs, and cannot be sent, is left over from an earlier run.
        wanted = [own for own in found if own.packed or own.address[-1] not in self.assigned]
        unsent = {own.address for own in wanted if not own.packed}
        return Settings(wanted, self.classes, [spelled(own) for own in unseen if own in unsent])


def collect(definitions: Iterable[Any], large: Known | None = None) -> Settings:
    """`definitions` are those in the work."""
    return _Collector(large).collect(definitions)


def apply(settings: Settings) -> None:
    """Replace what differs here. What agrees keeps its identity."""
    for address, digest, packed in sorted(settings.values, key=_order):
        try:
            if _Collector().alone(fetch(address)) == digest:
                continue
        except ImportError:  # then a replication that needs it will say so
            continue
        except (AttributeError, LookupError, TypeError, ValueError):
            pass
        if packed is None:
            raise InputError(
                f"{spelled(address)} has changed since its import, and is too large to send or "
                "cannot be pickled; make that change inside the model"
            )
        try:
            setattr(fetch(address[:-1]), address[-1], pickle.loads(packed))
        except (AttributeError, LookupError, TypeError, ValueError):
            raise _edited(address) from None
    for address, shape in settings.classes.items():
        with contextlib.suppress(ImportError):
            _match(address, shape)


def _order(setting: Setting) -> tuple[bool, int]:
    """Owners before their members, and last what can only be checked."""
    return setting.packed is None, len(setting.address)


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
