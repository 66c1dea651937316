"""The heads that say what a column is for."""

from __future__ import annotations

import re


def word(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def is_unnamed(head: str) -> bool:
    return word(head) in ("", "index", "indexlevel0") or head.casefold().startswith("unnamed:")


def _words(stems: str, suffixes: str = "") -> frozenset[str]:
    return frozenset(stem + end for stem in stems.split() for end in ("", *suffixes.split()))


REPLICATION = _words(
    "replication replicate rep repl run iteration trial repetition macrorep",
    "number no nr num id index",
)
SEED = _words("seed randomseed rngseed randseed randomstate rng", "number value")
SYSTEM = _words(
    "scenario system configuration config alternative design policy experiment option case",
    "name id number no label",
)
CLOCK = _words(
    "step tick time t timestep simtime simulationtime modeltime currenttime clock now timestamp "
    "epoch generation"
)
CALENDAR = _words("minute hour day date week month year period")  # may also count replications
ENTITY = _words("customer entity agent patient job client person", "id number no name")
WITHIN = CLOCK | CALENDAR | ENTITY
REMARK = _words("note remark comment description memo", "s")
OUTPUT = _words("name output statistic stat metric kpi variable response measure", "name")
VALUE = _words("value result")
MEAN = _words("mean average avg samplemean")
SD = _words("sd std stdev stddev stddeviation standarddeviation")
VARIANCE = _words("var variance")
COUNT = _words("n count replications reps runs samplesize nreps")
SUMMARY = (
    MEAN
    | SD
    | VARIANCE
    | _words(
        "total totals grandtotal sum min minimum max maximum median count n summary all overall "
        "halfwidth se stderr standarderror ci ci95 95ci lower upper"
    )
)
MISSING = _words(
    "nan na null none inf infinity error err failed fail timeout missing div0 value ref"
)
