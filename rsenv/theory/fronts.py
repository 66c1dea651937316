"""Fronts of several objectives, a row each. Larger is better."""

from __future__ import annotations

import numpy as np

from rsenv.theory import Floats, Ints, Mask


def undominated(values: Floats, systems: Ints) -> Ints:
    """Those of `systems` that no other equals or beats on everything. Of twins, the first."""
    queue, front = systems[np.lexsort(-values[::-1, systems])], []
    while len(queue):
        front.append(queue[0])
        queue = queue[(values[:, queue] > values[:, queue[:1]]).any(axis=0)]
    return np.sort(np.array(front, dtype=np.int64))


def is_sound(values: Floats, deltas: Floats, kept: Ints, rivals: Mask) -> bool:
    """Whether each of `rivals` is matched by one that is kept, and beats none by the deltas."""
    slack = deltas[:, None] + 4 * np.finfo(float).eps * np.abs(values).max(axis=1, keepdims=True)
    matched = ~rivals
    for system in kept:
        above = values - values[:, [system]] > slack
        if (above.all(axis=0) & rivals).any():
            return False
        matched = matched | ~above.any(axis=0)
    return bool(matched.all())
