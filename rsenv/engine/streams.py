"""Random numbers as a function of (seed, stage, system, replication).

Stored replications stay true to their seeds only while these derivations stay as they are.
"""

from __future__ import annotations

from collections.abc import Callable
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_BITS = 28  # of a model's seed that tell replications apart; the rest tell stages apart
_MASK = (1 << _BITS) - 1
MOST_PHASES = 15  # that the rest of a 32-bit seed can tell apart, with 0 left out
SOLE_STREAM = "rng"

Make = Callable[[np.random.BitGenerator, str], np.random.Generator]  # given its stream's name


def phase_key(seed: int, phase: int, name: str | None) -> bytes:
    """The key of a system's replications in one stage. `name` is None for common numbers."""
    return blake2b(ascii((seed, phase, name)).encode(), digest_size=24).digest()


def replication_key(key: bytes, replication: int) -> bytes:
    return key + replication.to_bytes(8, "little")


def model_seed(key: bytes, phase: int, replication: int) -> int:
    """A seed in 1 .. 2**32 - 1: a keyed permutation of the replications, so none repeats."""
    x, bits = replication, int.from_bytes(key[:12], "little")
    for shift in (0, 32, 64):
        x = (x + (bits >> shift)) * 0x9E3779B & _MASK
        x ^= x >> 14
    return 1 + (phase << _BITS) + x


class _Key(ISpawnableSeedSequence):
    """Seeds a bit generator from a hash, several times faster than numpy's SeedSequence."""

    def __init__(self, key: bytes) -> None:
        self._key, self._children = key, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == 4 and dtype is np.uint64:
            return np.frombuffer(blake2b(self._key, digest_size=32).digest(), "<u8")
        entropy = int.from_bytes(blake2b(self._key).digest(), "little")
        return np.random.SeedSequence(entropy).generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        first, self._children = self._children, self._children + n_children
        parent = blake2b(self._key, digest_size=32, person=b"spawn").digest()
        return [_Key(parent + b"%d" % child) for child in range(first, self._children)]


def generator(key: bytes, make: Make | None = None, name: str = SOLE_STREAM) -> np.random.Generator:
    bits = np.random.PCG64(_Key(key))  # type: ignore[arg-type]
    return make(bits, name) if make else np.random.Generator(bits)


class Streams(dict[Any, np.random.Generator]):
    """A generator for each named source of randomness, made when it is first asked for."""

    def __init__(self, key: bytes, make: Make | None = None) -> None:
        self._key, self._make = key, make

    def __missing__(self, name: Any) -> np.random.Generator:
        spelled = _spell(name)
        self[name] = made = generator(self._key + spelled.encode(), self._make, spelled)
        return made

    def __bool__(self) -> bool:
        return True


def _spell(name: Any) -> str:
    if isinstance(name, str):
        return ascii(str(name))
    if isinstance(name, int | np.integer):
        return str(int(name))
    if isinstance(name, tuple):
        return f"({','.join(map(_spell, name))})"
    raise TypeError(f"A stream's name is text, a whole number or a tuple of those, not {name!r}.")
