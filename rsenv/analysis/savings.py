"""What control variates saved, and any doubt about a declared mean."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rsenv.analysis.bound import PairErrors
from rsenv.analysis.cautions import Caution, Symptom
from rsenv.analysis.controls import Values
from rsenv.analysis.facts import Facts
from rsenv.analysis.samples import UsedPhase
from rsenv.analysis.sampling import Sizes
from rsenv.theory import Floats, Ints, confidence
from rsenv.theory.constants import t_quantile
from rsenv.theory.moments import Moments, moments_of

_MOST_READ = 200  # systems, those with the most replications
_FALSE_DOUBTS = 0.004  # the share of runs in which true means of normal controls may be doubted
_ROUNDING, _FEWEST_ALIKE = 1e-9, 30


class Saving(NamedTuple):
    """Of the last phase that had controls, on the `output` that they served most, if any."""

    names: Sequence[str]
    first: int  # the replications of a system from which they serve
    output: str | None = None
    paired: bool = False  # whether it is about differences from the leader
    variance_left: float = 1.0
    sampled: bool = True  # whether a stage that takes controls had any replications
    needs_n0: int = 0  # for a first stage that was too small to use them
    width_left: float = 1.0  # of the ranges, beside plain ones on the same replications
    # What as narrow ranges would take without them. A run that chose its own size might have
    # stopped on wider ones, so it has no such figure.
    without: int | None = None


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
    savings: dict[str, Saving] = {}
    for label, paired in tried:
        bound = facts.samples.bound(label, used)
        if label in savings:
            continue
        if bound.plain is bound or not len(systems) or not facts.is_random(label):
            continue
        own = rivals if paired else systems
        left, worth = _beside_plain(facts, label, used, own, paired=paired)
        if not (known := np.isfinite(left * worth) & (worth > 0)).any():
            continue
        had = used.counts[own[known]]
        had = np.minimum(had, used.counts[facts.leader]) if paired else had
        more = round(float(had @ (worth[known] - 1)))
        savings[label] = found._replace(
            output=label,
            paired=paired,
            variance_left=float(np.average(left[known], weights=had)),
            width_left=float(np.average(worth[known] ** -0.5, weights=had)),
            without=facts.replications + more if sampling.sizes is Sizes.FIXED else None,
        )
    return min(savings.values(), key=lambda own: own.width_left, default=found)


def _beside_plain(
    facts: Facts, label: str, used: UsedPhase, systems: Ints, *, paired: bool
) -> tuple[Floats, Floats]:
    """The share of the variance that is left, and the plain replications that one is worth."""
    controlled = facts.samples.bound(label, used)
    error = facts.inference.alpha / (2 * used.population)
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
        for (name, known), values in zip(controls.known.items(), controls.values, strict=True):
            if not len(systems):
                break
            error = _FALSE_DOUBTS / len(controls.known)
            own = moments_of([(values.observations(systems, counts[systems]), counts[systems])])
            together = _together(values, systems, counts[systems], crn=used.phase.crn)
            if any(_is_off(sample, error / 3) for sample in (own.of([0]), own, *together)):
                worst = int(np.argmax(np.abs(own.means) * np.sqrt(own.n)))
                whose, seen = (int(systems[worst]),), known + float(own.means[worst])
                yield Caution(Symptom.DOUBTED_MEAN, name, whose, seen, voids=True)


def _together(values: Values, systems: Ints, n: Ints, *, crn: bool) -> list[Moments]:
    """Independent systems say more as one sample, and others by their differences."""
    every = values.observations(systems, n)
    if len(systems) < 2 or not crn:
        return [moments_of([(every, n.sum(keepdims=True))])] if len(systems) > 1 else []
    gaps = values.observations(0 * systems + systems[0], n) - every
    gaps[np.abs(gaps) <= _ROUNDING * np.abs(every).max()] = 0.0
    return [moments_of([(gaps, n)])]


def _is_off(samples: Moments, error: float) -> bool:
    """Whether any of them has a mean other than 0. Identical values that are few may hide one."""
    margins = t_quantile(error / (2 * len(samples.n)), samples.n - 1) / np.sqrt(samples.n)
    turned = samples._replace(skews=samples.skews * np.sign(samples.means))
    off = confidence.guarded_radii(margins, turned) < np.abs(samples.means)
    return bool((off & ((samples.sds > 0) | (samples.n >= _FEWEST_ALIKE))).any())
