"""What control variates saved, and any doubt about a declared mean."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from rsenv.analysis.bound import PairErrors
from rsenv.analysis.cautions import Caution, Symptom
from rsenv.analysis.facts import Facts
from rsenv.analysis.samples import UsedPhase
from rsenv.analysis.sampling import Sizes
from rsenv.theory import Floats, Ints, confidence
from rsenv.theory.moments import moments_of

_MOST_READ = 200  # systems, those with the most replications
_FALSE_DOUBTS = 0.004  # the share of runs in which true means of normal controls may be doubted


class Saving(NamedTuple):
    """Of the last phase that had controls. With no `output`, none of them came to serve."""

    names: Sequence[str]
    first: int  # the replications of a system from which they serve
    output: str | None = None
    paired: bool = False  # whether it is about differences from the leader
    variance_left: float = 1.0
    sampled: bool = True  # whether a stage that takes controls had any replications
    needs_n0: int = 0  # for a first stage that was too small to use them
    without: int = 0  # about the replications that would give as narrow bounds without them


def saving(facts: Facts) -> Saving:
    used = next((own for own in reversed(facts.samples.phases) if own.controls), None)
    if used is None or used.controls is None:
        stages = (own.sampling.sizes for own in facts.samples.phases)
        return Saving([], 0, sampled=facts.aim.estimates or Sizes.LOOKS in stages)
    first, sampling = used.controls.first, used.sampling
    found = Saving(used.controls.names, first * facts.batch_means)
    if sampling.sizes is Sizes.TWO_STAGE and sampling.first_stage < first:
        return found._replace(needs_n0=first)
    longest = np.argsort(-used.counts, kind="stable")
    systems = longest[used.counts[longest] >= found.first][:_MOST_READ]
    rivals = systems[systems != facts.leader]
    has_pairs = facts.compares and used.phase.crn and 0 < len(rivals) < len(systems)
    tried = [(facts.outputs[0], True)] * has_pairs + [(label, False) for label in facts.outputs]
    for label, paired in tried:
        bound = facts.samples.bound(label, used)
        if bound.plain is bound or not len(systems) or not facts.is_random(label):
            continue
        own = rivals if paired else systems
        left, worth = _beside_plain(facts, label, used, own, paired=paired)
        if not (known := np.isfinite(left * worth)).any():
            continue
        had = used.counts[own[known]]
        had = np.minimum(had, used.counts[facts.leader]) if paired else had
        needed = np.maximum(had * worth[known], found.first)
        more = (needed - had).sum() + paired * max(needed.max() - used.counts[facts.leader], 0)
        return found._replace(
            output=label,
            paired=paired,
            variance_left=float(np.average(left[known], weights=had)),
            without=facts.replications + round(more),
        )
    return found


def _beside_plain(
    facts: Facts, label: str, used: UsedPhase, systems: Ints, *, paired: bool
) -> tuple[Floats, Floats]:
    """The share of the variance that is left, and the plain replications that one is worth."""
    controlled, error = facts.samples.bound(label, used), facts.inference.alpha / used.population
    sds, widths = [], []
    for bound in (controlled, controlled.plain):
        if paired:
            sds.append(bound.gaps(facts.leader, systems).sds)  # type: ignore[attr-defined]
            ranges = bound.differences(PairErrors(error, error), facts.leader, systems, crn=True)
        else:
            sds.append(bound.moments().sds[systems])
            ranges = bound.intervals(error, systems)
        widths.append(ranges.high - ranges.low)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (sds[0] / sds[1]) ** 2, np.minimum(widths[1] / widths[0], 1e3) ** 2


def about_declared_means(facts: Facts) -> Iterator[Caution]:
    """A mean that is a little off does not stop the run, and can still bias the answer."""
    for used in facts.samples.phases:
        if not (controls := used.controls) or not controls.known:
            continue
        counts = used.counts // facts.batch_means
        systems = np.argsort(-counts, kind="stable")[:_MOST_READ]
        systems = systems[counts[systems] >= controls.first]
        for name, values in (
            zip(controls.known, controls.values, strict=True) if len(systems) else ()
        ):
            n = counts[systems]
            own = moments_of([(values.observations(systems, n), n)])
            samples = [own.of([0])]
            if not used.phase.crn and len(systems) > 1:  # then together they say more
                samples.append(
                    moments_of([(values.observations(systems, n), n.sum(keepdims=True))])
                )
            error = _FALSE_DOUBTS / (2 * len(controls.known) * len(samples))
            for sample in samples:
                margins = -scipy.special.stdtrit(sample.n - 1, error) / np.sqrt(sample.n)
                turned = sample._replace(skews=sample.skews * np.sign(sample.means))
                if 0 < confidence.guarded_radii(margins, turned)[0] < abs(sample.means[0]):
                    seen = controls.known[name] + float(sample.means[0])
                    yield Caution(Symptom.DOUBTED_MEAN, name, size=seen, voids=True)
                    break
