"""Signs in a run's data that its answer deserves less trust than its guarantee suggests."""

from __future__ import annotations

import math

import numpy as np

from rsenv import validate
from rsenv.engine.run import Run
from rsenv.theory import Floats

_CLOSEST = 6  # systems whose outputs are read for their shape
_MOST_READ = 2000
_SKEW = 1.5


def cautions(run: Run, means: Floats, errors: Floats) -> list[str]:
    """`means` and `errors` have a row an output, in the procedure's signs."""
    found = [*run.source.warnings, *filter(None, [run.forecast])]
    if run.ledger.used:
        found += _flat(run, errors) + _ties(run, means[0]) + _shape(run, means[0])
    return list(dict.fromkeys(found))


def _flat(run: Run, errors: Floats) -> list[str]:
    best, outputs = run.ledger.best, run.source.outputs
    if (errors == 0).all():
        return [
            "Every replication of each system gave the same outputs. Zero variance is not "
            "certainty: if the model is random, it fixes its own seed (random.seed(42), or a bare "
            "salabim Environment()). Remove that, or use the seed that rsenv gives it."
        ]
    if best is None:
        return []
    constant = [
        name
        for name, row in zip(outputs, errors, strict=True)
        if row[best] == 0 and (row > 0).any()
    ]
    return [
        f"The winner's {name} is constant (zero variance), while other systems' varies. Check that "
        "it is no placeholder, such as a wait of 0 when nobody is served, and no rare event that "
        "has yet to occur."
        for name in dict.fromkeys(constant)
    ]


def _ties(run: Run, means: Floats) -> list[str]:
    ledger = run.ledger
    if run.goal.maximize is None or not len(ledger.alive) or np.isnan(means[ledger.alive]).any():
        return []
    top = ledger.alive[means[ledger.alive].argmax()] if ledger.best is None else ledger.best
    rejected = [code for why, code in ledger.reasons.items() if why.startswith("infeasible")]
    tied = [s for s in np.flatnonzero(means == means[top])[:50] if ledger.reason[s] not in rejected]
    if len(tied) < 2:
        return []
    return [
        f"Systems {validate.listing((run.names[s] for s in tied), 4)} are tied: their sample means "
        f"of {run.source.outputs[0]} are exactly equal, so the choice among them is arbitrary."
    ]


def _shape(run: Run, means: Floats) -> list[str]:
    if run.source.normal:
        return []
    ledger, feed = run.ledger, max(run.ledger.feeds, key=lambda feed: feed.used)
    counts = feed.stats.counts
    closest = np.lexsort((-np.nan_to_num(means), -counts, ledger.left_in >= 0))[:_CLOSEST]
    data = [feed.series(s, min(counts[s], _MOST_READ)) for s in closest if counts[s] > 4]
    found = [
        _oddity(f"The output {name}", [values[row] for values in data], run.batch)
        for row, name in enumerate(run.source.outputs)
    ]
    if feed.lane.crn and run.goal.maximize is not None and not any(found) and len(data) > 1:
        n = min(values.shape[1] for values in data[:2])
        gaps, spread = data[0][0, :n] - data[1][0, :n], data[0][0].std()
        gaps = (gaps / spread).round(9) if spread else gaps  # a constant gap, free of rounding
        found = [_oddity("The difference between the two closest systems", [gaps], run.batch)]
    return list(filter(None, found))


def _oddity(subject: str, samples: list[Floats], batch: int) -> str | None:
    varied = [values for values in samples if values.min() < values.max()]
    if not varied:
        return None
    scores = np.concatenate([(values - values.mean()) / values.std() for values in varied])
    skew = abs(float((scores**3).mean()))
    repeated = sum(np.unique(v, return_counts=True)[1].max() for v in varied) / len(scores)
    if repeated <= 0.8 and skew <= max(_SKEW, 4 * math.sqrt(6 / len(scores))):
        return None
    kind = "looks like a rare event" if repeated > 0.8 else f"is skewed (skewness {skew:.1f})"
    batch *= min(100, max(5, math.ceil(2 * skew**2)))
    return (
        f"{subject} {kind}, and guarantees assume normal outputs. Use batch means, "
        f"Scenario(..., batch_means={batch}), or longer replications."
    )
