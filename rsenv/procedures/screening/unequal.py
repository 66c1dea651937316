"""Screening on samples whose sizes differ between paired systems, or depended on the data."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rsenv.procedures.evidence import Evidence
from rsenv.theory import Floats, Mask
from rsenv.theory.confidence import t_radii
from rsenv.theory.running import within

_MOST_OPPONENTS = 200  # trying fewer opponents keeps more systems, and so stays valid


class Screened(NamedTuple):
    """A rule's verdicts on the systems in contention."""

    kept: Mask
    least_lead: Callable[[int], float]  # over one that was dropped, of its strongest rival


def paired_leads(evidence: Evidence, error: float, leader: int) -> Floats:
    """Lower bounds on the leader's lead over each system, for sizes that were fixed."""
    gaps = evidence.histories[0].against(leader)
    return gaps.means - t_radii(error, gaps)


def screen_in_pairs(evidence: Evidence, error: float, delta: float) -> Screened:
    """STTB on each pair's shared replications, for sizes that were fixed in advance."""
    least_lead = partial(paired_leads, evidence, error)
    return _survivors(evidence, np.full(len(evidence.counts), -np.inf), least_lead, delta)


def screen_at_any_size(
    evidence: Evidence, alpha: float, delta: float, *, keep_all: bool
) -> Screened:
    """A screen on bounds that hold at every sample size.

    A given good system is lost only if its own upper bound fails, or another's lower bound, or
    the bound of one of its pairs. To keep all good systems, every upper bound must hold.
    """
    k = len(evidence.counts)
    others = max(k - 1, 1)
    if keep_all:
        pair, lower, upper = 0.0, alpha / (2 * k), alpha / (2 * k)
    else:
        pair, lower, upper = alpha / (2 * others), alpha / (4 * others), alpha / 4
    leads = evidence.bounds[0].lower(lower).max() - evidence.bounds[0].upper(upper)
    least_lead = partial(evidence.least_lead, pair) if pair else None
    return _survivors(evidence, leads, least_lead, delta)


def _survivors(
    evidence: Evidence, leads: Floats, least_lead: Callable[[int], Floats] | None, delta: float
) -> Screened:
    """Drops those that `leads`, or a survivor's pair, puts more than `delta` behind."""
    means = evidence.histories[0].moments().means
    kept, order = within(leads, delta, means.max()), np.argsort(-means, kind="stable")
    for opponent in order[kept[order]][:_MOST_OPPONENTS].tolist():
        if least_lead and kept[opponent]:
            leads = np.maximum(leads, least_lead(opponent))
            kept = within(leads, delta, means.max())
    return Screened(kept, leads.item)
