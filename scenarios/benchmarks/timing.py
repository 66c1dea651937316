"""Timings that a passing disturbance does not spoil."""

import time


def fastest(*actions, repeats=5, clock=time.process_time):
    """Each action's least time over interleaved repeats."""
    times = [[] for _ in actions]
    for _ in range(repeats):
        for action, own in zip(actions, times, strict=True):
            start = clock()
            action()
            own.append(clock() - start)
    return [min(own) for own in times]
