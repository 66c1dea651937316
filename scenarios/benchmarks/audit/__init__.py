"""The audit: seeded random studies with a known truth, and every claim of each result checked.

A new feature joins it with an entry in `studies.PROCEDURES`, a check in `claims.Examined`, or a
question in `follow_ups.QUESTIONS`.
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

from scipy import stats

from . import follow_ups
from .claims import Check, examine
from .studies import PROCEDURES, draw_study

_SURPRISE = 1e-4  # the chance that a true claim is called a fault, in each of several hundred tests
_INVARIANCE = 5  # one study in so many is run again with other outputs, and with a derived one


class Audited(NamedTuple):
    seed: int
    procedure: str
    checks: list[Check]
    of_equal: float  # its replications, over those of equal sampling


def audit_one(seed, name=None):
    try:
        study = draw_study(seed, name)
        return Audited(seed, study.name, *examine(study, invariance=seed % _INVARIANCE == 0))
    except Exception as error:
        error.add_note(f"In the audit's study {seed}.")
        raise


def audit_follow_up(seed, name):
    return Audited(seed, name, follow_ups.examine(name, seed), 0.0)


def by_claim(audited):
    found = {}
    for study in audited:
        for check in study.checks:
            found.setdefault(check.claim, []).append(check)
    return dict(sorted(found.items()))


def within_error(checks, stands):
    """Whether as many of `checks` stand as their confidences say, within sampling error."""
    misses, risks = sum(not stands(c) for c in checks), [1 - c.confidence for c in checks]
    return not misses or stats.binom.sf(misses - 1, len(risks), sum(risks) / len(risks)) > _SURPRISE


def _is_named(check):
    return check.held or check.warned or check.assumed


def faults(audited):
    """The claims that fail where their assumptions hold, or elsewhere without a word of why.

    Each is tested over all procedures, and for each by itself.
    """
    groups = {"any procedure": audited}
    for study in audited:
        groups.setdefault(study.procedure, []).append(study)
    return [
        (claim, procedure)
        for procedure, studies in groups.items()
        for claim, checks in by_claim(studies).items()
        if not within_error([check for check in checks if check.sound], lambda check: check.held)
        or not within_error([check for check in checks if not check.sound], _is_named)
    ]


def audit(flags):
    """Every kind of claim against the truth, in random studies"""
    from common import header, row

    seeds = range(flags.runs(400, 1) * len(PROCEDURES))
    with ProcessPoolExecutor(None if flags.workers < 0 else flags.workers) as pool:
        audited = list(pool.map(audit_one, seeds, chunksize=20))

    def share(checks, stands):
        return f"{sum(map(stands, checks)) / len(checks):.3f}" if checks else ""

    header("claim", "stated", "runs", "held", "other runs", "held", "or warned", "or assumed")
    for claim, checks in by_claim(audited).items():
        sound, rest = ([c for c in checks if c.sound == wanted] for wanted in (True, False))
        row(
            claim,
            share(checks, lambda c: c.confidence),
            f"{len(sound):,}",
            share(sound, lambda c: c.held),
            f"{len(rest):,}" if rest else "",
            share(rest, lambda c: c.held),
            share(rest, lambda c: c.held or c.warned),
            share(rest, _is_named),
        )
    print()
    header("ratios", "claim", "stated", "runs", "held", "other runs", "held")
    for kind, wanted in (("equal denominators", True), ("others", False)):
        studies = [
            s for s in audited if "a ratio" in s.procedure and ("equal" in s.procedure) == wanted
        ]
        for claim, checks in by_claim(studies).items():
            if claim.startswith("guarantee") or "range" in claim:
                parts = ([c for c in checks if c.sound == sound] for sound in (True, False))
                cells = (
                    cell for part in parts for cell in (len(part), share(part, lambda c: c.held))
                )
                row(kind, claim, share(checks, lambda c: c.confidence), *cells)
    longest = max(audited, key=lambda study: study.of_equal)
    print(
        f"\n{len(audited):,} studies. The longest took {longest.of_equal:.1f} times equal sampling "
        f"({longest.procedure}, seed {longest.seed}). Faults: {faults(audited) or 'none'}."
    )


def audit_follow_ups(flags):
    """The claims of the questions that follow the pick, in random studies"""
    from common import header, row

    seeds, names = zip(*product(range(flags.runs(400, 1)), follow_ups.QUESTIONS), strict=True)
    with ProcessPoolExecutor(None if flags.workers < 0 else flags.workers) as pool:
        audited = list(pool.map(audit_follow_up, seeds, names, chunksize=20))
    header("claim", "sound runs", "held", "skewed runs", "held")
    for claim, checks in by_claim(audited).items():
        parts = ([c.held for c in checks if c.sound == wanted] for wanted in (True, False))
        row(
            claim,
            *(
                cell
                for own in parts
                for cell in ((f"{len(own):,}", f"{sum(own) / len(own):.3f}") if own else ("", ""))
            ),
        )
    print(f"\nFaults: {faults(audited) or 'none'}.")


PARTS = [audit, audit_follow_ups]
