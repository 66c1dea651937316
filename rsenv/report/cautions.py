"""Signs in a run's data that its answer deserves less trust than its guarantee suggests."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rsenv import validate
from rsenv.engine.run import Run
from rsenv.theory import Floats, diagnostics, guards

_CLOSEST = 6  # systems whose outputs are read
_MOST_READ = 2000
_FALSE_ALARMS = 0.006  # the share of runs on normal outputs in which each kind of test may fire
_SKEW = 1.5
# Skewness g shifts a t statistic by about 3 g / sqrt(n) in the tails that decide. Below 200 g^2
# values, that doubles the error of a classical bound. A guarded bound corrects for the shift, and
# is in doubt only while it is too large for a correction of first order.
_VALUES_PER_SQUARED_SKEW = {False: 200, True: 8}
_FEW_MORE = 3
_CORRELATION = 0.2


class Cautions(NamedTuple):
    warnings: list[str]
    dependent: bool  # whether the replications are shown not to be independent


def cautions(run: Run, means: Floats, errors: Floats) -> Cautions:
    """`means` and `errors` have a row an output, in the procedure's signs."""
    found, serial = [*run.source.warnings, *filter(None, [run.forecast])], []
    if run.record.used:
        found += _constants(run, means, errors) + _ties(run, means[0], errors[0])
    if run.record.used and not run.source.normal:
        closest = _Closest(run, means[0])
        serial = closest.serial()
        found += serial or closest.skewed()
    return Cautions(list(dict.fromkeys(found)), bool(serial))


def _covered(run: Run, output: int) -> bool:
    """Whether the guarantee rests on this output's range, and so on nothing about its shape."""
    terms = run.guarantee
    if run.goal.quantiles[output]:
        return True
    return bool(run.record.phases[-1].ranges[output]) and terms.proved and not terms.uncovered


def _constants(run: Run, means: Floats, errors: Floats) -> list[str]:
    outputs, kept = run.source.outputs, run.record.alive
    if errors.all() or run.source.parameters >= set(outputs):
        return []
    if (errors == 0).all() and not means.any():
        return [
            "Every output was 0 in every replication. Zero variance is not certainty: the event "
            "may be too rare to have occurred yet. Use a smaller delta, or longer replications."
        ]
    if (errors == 0).all():
        return [
            "Every replication of each system gave the same outputs. Zero variance is not "
            "certainty: if the model is random, it fixes its own seed (random.seed(42), or a bare "
            "salabim Environment()). Remove that, or use the seed that rsenv gives it."
        ]
    found = {}
    for output, name in enumerate(outputs):
        constant = kept[errors[output, kept] == 0]
        # An output that each system fixes at its own level, like a price, is plainly meant so.
        by_design = not (errors[output] > 0).any() and np.ptp(means[output]) > 0
        by_design |= name in run.source.parameters
        if len(constant) and not by_design and not _covered(run, output):
            who = validate.listing((run.names[system] for system in constant), 3)
            subject = f"The winner's {name}" if run.record.best is not None else f"{name} of {who}"
            found[name] = (
                f"{subject} is constant (zero variance), and was taken at its word. Check that it "
                "is no placeholder, such as a wait of 0 when nobody is served, and no rare event "
                "that has yet to occur."
            )
    return list(found.values())


def _ties(run: Run, means: Floats, errors: Floats) -> list[str]:
    record = run.record
    if run.goal.maximize is None or not len(record.alive) or np.isnan(means[record.alive]).any():
        return []
    top = record.alive[means[record.alive].argmax()] if record.best is None else record.best
    rejected = [code for why, code in record.reasons.items() if why.startswith("infeasible")]
    tied = [s for s in np.flatnonzero(means == means[top])[:50] if record.reason[s] not in rejected]
    by_chance = record.phases[-1].ranges[0] and errors[top] > 0  # as counts of yeses often are
    if (
        len(tied) < 2
        or by_chance
        or run.goal.others
        or run.source.outputs[0] in run.source.parameters
    ):
        return []
    return [
        f"Systems {validate.listing((run.names[s] for s in tied), 4)} are tied: their sample means "
        f"of {run.source.outputs[0]} are exactly equal, so the choice among them is arbitrary."
    ]


class _Sample(NamedTuple):
    subject: str
    values: Floats
    harmful: int  # the sign of the skew that flatters the answer, or 0 if either may


class _Closest:
    """The first observations of the systems on which the answer turns, the leader first."""

    def __init__(self, run: Run, means: Floats) -> None:
        self._run, record = run, run.record
        self._data = data = max(record.phases, key=lambda data: data.used)
        counts, left = data.stats.counts, record.left_in >= 0
        order = np.lexsort((-np.nan_to_num(means), -counts, left))
        # The kept and the dropped both decide a short list, so each get half of the places.
        places = max(_CLOSEST // 2, _CLOSEST - int(left.sum()))
        order = np.concatenate([order[~left[order]][:places], order[left[order]]])[:_CLOSEST]
        self._series = {
            run.names[s]: data.series(s, min(counts[s], _MOST_READ)) for s in order if counts[s] > 4
        }
        self._guarded = run.guarantee.rare is not None and run.guarantee.kind != "estimate"
        self._enough = (
            guards.COCHRAN
            if run.guarantee.kind == "estimate"
            else _VALUES_PER_SQUARED_SKEW[self._guarded]
        )
        self._outputs = {name: output for output, name in enumerate(run.source.outputs)}

    def serial(self) -> list[str]:
        level = _FALSE_ALARMS / max(len(self._series) * len(self._outputs), 1)
        for system, rows in self._series.items():
            for name, output in self._outputs.items():
                lagged = diagnostics.serial_correlation(rows[output], level)
                if lagged > _CORRELATION:
                    batch = self._run.batch * diagnostics.batch_for_independence(rows[output])
                    return [
                        f"Successive values of {name} in {system!r} are correlated ({lagged:.2f}), "
                        "as customers of one run are, or sorted rows. The guarantee needs "
                        "independent replications, and does not hold. Give one value for each "
                        f"independent run, or average long stretches: {self._batch_means(batch)}."
                    ]
        return []

    def skewed(self) -> list[str]:
        samples = list(self._samples())
        for subject, values, harmful in samples:
            skew, n = diagnostics.skewness(values), len(values)
            if (
                abs(skew) > _SKEW
                and skew * harmful >= 0
                and n < self._enough * skew**2
                and diagnostics.skew_is_real(skew, n, _FALSE_ALARMS / len(samples))
            ):
                usual = np.unique(values, return_counts=True)[1].max() > 0.8 * n
                kind = (
                    "looks like a rare event" if usual else f"is skewed (skewness {abs(skew):.1f})"
                )
                return [f"{subject} {kind}, which can mislead the guarantee. {self._remedy(skew)}"]
        return []

    def _samples(self) -> Iterator[_Sample]:
        """Each system on its own, then each difference from the leader."""
        run, series = self._run, list(self._series.items())
        compared = run.goal.maximize is not None and run.guarantee.kind != "feasible"
        for name, output in self._outputs.items():
            is_objective = output == 0 or (name == run.source.outputs[0] and compared)
            if _covered(run, output) or (output == 0 and run.guarantee.kind == "feasible"):
                continue
            if not self._guarded:
                for system, rows in series:
                    yield _Sample(f"The output {name} of {system!r}", rows[output], 0)
            elif series and not (is_objective and self._data.phase.crn):
                yield _Sample(
                    f"The pick's {name}",
                    series[0][1][output],
                    1 if 0 < output <= len(run.goal.constraints) else -1,
                )
        if compared and not _covered(run, 0):
            # On common numbers, yes-or-no outputs mostly differ one way, and that does no harm.
            side = -1 if self._guarded or self._data.ranges[0] else 0
            for system, rows in series[1:]:
                n = min(rows.shape[1], series[0][1].shape[1])
                leader = series[0][1][0, :n]
                gaps, spread = leader - rows[0, :n], leader.std()
                gaps = (gaps / spread).round(9) if spread else gaps  # a constant gap, if it is one
                if not self._guarded or self._is_close(leader - rows[0, :n]):
                    yield _Sample(
                        f"The difference between {series[0][0]!r} and {system!r}", gaps, side
                    )

    def _is_close(self, gaps: Floats) -> bool:
        """Whether a few more differences as bad as the worst would overturn the comparison."""
        slack = gaps + self._run.guarantee.delta
        return bool(slack.sum() + _FEW_MORE * slack.min() < 0)

    def _remedy(self, skew: float) -> str:
        batch = self._batch_means(self._run.batch * min(100, max(5, math.ceil(2 * skew**2))))
        if self._guarded:
            return f"If its range is known, give bounds=. Otherwise lower rare=, or use {batch}."
        if self._data.available is not None or self._run.guarantee.kind == "estimate":
            return f"Use {batch}, or longer replications."
        guarded = "AKPlus" if self._run.goal.constraints else "Champion"
        return f"Use {batch} or longer replications, or {guarded}, which guards against it."

    def _batch_means(self, batch: int) -> str:
        if self._data.available is None:
            return f"batch_means={batch}"
        most = int(self._data.available.min()) * self._run.batch // 5  # five means at least
        batch = min(batch, most)
        return f"batch_means={batch} (--batch-means {batch})" if batch > 1 else "more replications"
