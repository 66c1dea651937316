"""Fronts of several objectives, a row each. Larger is better."""

from __future__ import annotations

import numpy as np

from rsenv.theory import Floats, Ints, Mask

_MANY = 200  # systems, above which it pays to drop the plainly dominated before sorting


def undominated(values: Floats, systems: Ints) -> Ints:
    """Those of `systems` that no other equals or beats on everything. Of twins, the first."""
    own = values[:, systems]
    if len(systems) > _MANY:  # one that is good at everything leaves few to sort
        scores = (own - own.mean(axis=1, keepdims=True)) / np.ptp(own, axis=1)[:, None].clip(1e-300)
        kept = (own >= own[:, [scores.min(axis=0).argmax()]]).any(axis=0)
        systems, own = systems[kept], own[:, kept]
    queue, front = systems[np.lexsort(-own[::-1])], []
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
