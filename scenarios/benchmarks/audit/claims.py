"""Each claim of a result, set against the truth. One check of each kind comes from a run.

Claims are read as a user would. Only a few facts that say whom they are about are private.
"""

import json
import re
import tempfile
import textwrap
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import rsenv

from .studies import NAMES, PER_VISIT, measure
from .worlds import draw_output

CERTAIN = 1.0
_SLACK = 1e-9  # for the rounding of a constant
_FIRST_TABLE = r"(?m)^(?:The systems|Each option against today|Means of every output)$"
_SCREEN = 35  # lines
_SELDOM = 0.02  # the share of runs on sound outputs that may be warned of correlation


class Check(NamedTuple):
    claim: str
    confidence: float
    held: bool
    sound: bool = True  # whether the outputs behind it are as it assumes
    warned: bool = False  # whether a warning, or a caveat on rare events, covers one that is not
    assumed: bool = False  # whether the assumption that such an output breaks is printed


class Examined:
    def __init__(self, study, result):
        self.study, self.result, self.data = study, result, json.loads(result.to_json())
        self.text, self.terms = " ".join(result.details.split()), result.terms
        self.rng = np.random.default_rng(study.seed)
        self.index = {name: int(name.removeprefix("i=")) for name in result.counts}
        self.kept = [self.index[name] for name in result.kept]
        self.pick = self.index.get(result.best)
        # Larger is better here, and a limit is met if its excess is at most 0.
        self.sign = study.world.outputs["alder"].sign
        self.value = self.sign * study.truth("alder", study.p)
        self.excess = np.array(
            [sign * (study.truth(o, p) - level) / size for o, p, sign, level, size in study.limits]
        ).reshape(-1, study.world.k)
        self.allowed = (self.excess < 1 + _SLACK).all(axis=0)
        self.desirable = (self.excess <= -1 - _SLACK).all(axis=0)
        self.limited = [(limit.output, limit.p) for limit in study.limits]
        self.deciding = [(name, study.p) for name in study.objectives] + self.limited

    def check(self, claim, confidence, held, measures, wording):
        """`wording` is the part of the text that gives this claim's terms."""
        world, doubtful = self.study.world, []
        for name, p in measures:
            output = world.outputs[name]
            covered = re.search(rf"{name} (is always 0 or 1|lies from)", wording)
            covered = covered and "does not cover" not in wording and output.kind != "count"
            normal = output.kind in ("normal", "constant")
            normal &= not output.per_visit or world.visits.kind == "normal"
            if world.memory or not (normal or covered or (p and p != PER_VISIT)):
                doubtful.append(name)
        rarest = max(map(float, re.findall(r"in under ([\d.]+)%", wording)), default=0) / 100
        warnings = " ".join(self.result.warnings) + wording.partition("does not cover")[2]
        warned = any(
            name in warnings or 0 < world.outputs[name].chance < rarest for name in doubtful
        )
        assumed = not world.memory and bool(re.search("normal|is always 0 or 1", wording))
        return Check(claim, confidence, bool(held), not doubtful, warned, assumed)

    def _range_check(self, claim, held, measures):
        tables = re.split(_FIRST_TABLE, self.result.details, maxsplit=1)[1]
        wording = " ".join(tables.split())
        if self.study.procedure.role == "estimate":
            wording = self.result.guarantee + wording
        return self.check(claim, self.data["confidence"], held, measures, wording)

    def guarantee(self):
        terms, value, kept, study = self.terms, self.value, self.kept, self.study
        if terms.kind in ("none", "estimate"):
            return
        among = np.zeros(len(value), dtype=bool)  # after a search, its short list
        among[
            [
                self.index[n]
                for n, on in zip(self.index, self.result._found.covered, strict=True)
                if on
            ]
        ] = True
        rivals, delta = self.desirable & among, terms.delta * (1 + _SLACK) + _SLACK
        top = value[rivals].max(initial=-np.inf)
        good, sound = self.allowed & among & (value >= top - delta), self.allowed[kept].all()
        if terms.kind == "good":
            held = good[self.pick]
        elif terms.kind == "correct":
            leads = rivals.any() and (value[self.allowed & among] > top - delta).sum() == 1
            held = not leads or value[self.pick] == top
        elif terms.kind == "inclusion":
            held = sound and (good[kept].any() or not rivals.any())
        elif terms.kind == "set":
            held = good.sum() == good[kept].sum()
        elif terms.kind in ("system", "rate"):
            best = value[self.allowed].max(initial=-np.inf)
            owed = np.flatnonzero((self.excess <= 0).all(axis=0) & (value >= best - terms.delta))
            held = not len(owed) or self.rng.choice(owed) in kept
        elif terms.kind == "feasible":
            complete = rivals.sum() == rivals[kept].sum()
            held = sound and (complete or self.pick is not None)
        elif terms.kind == "top":
            ranked = np.sort(value[rivals])[::-1]
            bar = ranked[len(kept) - 1] if len(ranked) >= len(kept) else -np.inf
            held = sound and (value[kept] >= bar - delta).all()
        else:
            outputs = [study.world.outputs[name] for name in study.objectives]
            scaled = np.array([o.sign * o.means / o.delta for o in outputs])
            above = scaled[:, rivals, None] - scaled[:, None, kept] > 1 + _SLACK
            held = sound and (~above.any(axis=0)).any(axis=1).all() and not above.all(axis=0).any()
        measures = self.limited if terms.kind == "feasible" else self.deciding
        yield self.check(
            f"guarantee: {terms.kind}", terms.confidence, held, measures, self.result.guarantee
        )

    def ranges(self):
        study, data, objective = self.study, self.data, [("alder", self.study.p)]
        output = str(self.rng.choice(list(study.world.outputs)))
        if "estimates" in data and output in data["estimates"]:
            name = str(self.rng.choice(list(self.index)))
            of, p = objective[0] if study.p else (output, None)
            found = self.result.interval(name, measure(of, p))
            held = _covers(found, study.truth(of, p)[self.index[name]])
            whose = {None: "an estimate", PER_VISIT: "an estimated ratio"}.get(p, "a percentile")
            yield self._range_check(f"{whose}'s range", held, [(of, p)])
        if data["options"] and output in data["options"] and not study.p:
            changes, truth = data["options"][output], study.truth(output)
            held = all(
                _covers(
                    (0, changes["low"][n], changes["high"][n]), truth[i] - truth[study.baseline]
                )
                for n, i in self.index.items()
            )
            yield self._range_check("the options' changes, together", held, [(output, None)])
        if self.pick is not None and "The pick's" in self.text:
            name, p = self.deciding[self.rng.integers(len(self.deciding))]
            label = str(measure(name, p))
            held = _covers(
                self.result.interval(self.result.best, label), study.truth(name, p)[self.pick]
            )
            yield self._range_check("the pick's own range", held, [(name, p)])
        if not data["behind"]:
            return
        whom = data["behind_whom"]
        top = self.value.max() if whom is None else self.value[self.index[whom]]
        low, high = data["behind"]["low"], data["behind"]["high"]
        held = all(
            _covers((0, low[n], high[n]), top - self.value[i]) for n, i in self.index.items()
        )
        yield self._range_check("the table's ranges, together", held, objective)
        if data["changes"] and study.baseline != (leader := self._leader()):
            truth = study.truth(output)
            held = _covers(data["changes"][output].values(), truth[leader] - truth[study.baseline])
            yield self._range_check("a change from today", held, [(output, None)])
            gain = self.value[leader] - self.value[study.baseline]
            said = re.search(
                r"Against today \S+ (the pick|\S+) (saves|gains|adds|gives up)", self.text
            )
            held = not said or (gain > 0 if said[2] in ("saves", "gains") else gain < 0)
            yield self._range_check('"saves" or "gives up"', held, objective)
        stages = len(self.result.stages) - bool(data["confirmed"])
        if data["supported_delta"] is not None and stages == 1:
            held = self.value.max() - self.value[self.pick] <= data["supported_delta"] + _SLACK
            yield self._range_check('"the data support"', held, objective)

    def _leader(self):
        return self.index[list(self.index)[self.result._found.leader]]

    def verdicts(self):
        def called(verdict):
            return [self.index[n] for n, own in self.result.verdicts.items() if own == verdict]

        checks, study = [], self.study
        if study.limits:
            held = (self.excess[:, called("infeasible")] > 0).any(axis=0).all()
            checks.append(self._range_check('"infeasible"', held, self.limited))
            held = not self.desirable[called("borderline")].any()
            checks.append(self._range_check('"borderline"', held, self.limited))
            if study.baseline is not None:
                fails = (self.excess[:, study.baseline] > 0).any()
                held = fails or "Today's system fails" not in self.text
                checks.append(self._range_check('"Today\'s system fails"', held, self.limited))
        if self.data["behind"] or study.procedure.role == "front":
            held = not self._belongs()[called("ruled out")].any()
            checks.append(self._range_check('"ruled out"', held, self.deciding))
        if self.data["behind"]:
            close, top = called("too close to matter"), self.value[self._leader()]
            near = np.abs(top - self.value[close]) <= study.procedure.traits.sole_delta + _SLACK
            held = (near & self.allowed[close]).all()
            checks.append(self._range_check('"too close to matter"', held, self.deciding))
        yield from checks
        if checks:
            held = all(check.held for check in checks)
            yield self._range_check("all verdicts, together", held, self.deciding)

    def _belongs(self):
        """Those that meet the limits, and that too few beat to keep them out of the answer."""
        study = self.study
        values = [study.world.outputs[o].sign * study.truth(o, study.p) for o in study.objectives]
        beats = np.all([row[:, None] > row for row in values], axis=0)[self.allowed]
        places = len(self.kept) if study.procedure.role == "top" else 1
        return (self.excess <= 0).all(axis=0) & (beats.sum(axis=0) < places)

    def near_misses(self):
        if not self.data["near_misses"]:
            return
        miss = self.data["near_misses"][self.rng.integers(len(self.data["near_misses"]))]
        system = self.index[miss["system"]]
        if miss["saving"]:
            held = _covers(miss["saving"].values(), self.value[system] - self.value[self._leader()])
            yield self._range_check("what a near miss would save", held, self.deciding[:1])
        for row, limit in enumerate(self.study.limits):
            for rule, size in miss["misses"].items():
                if rule.startswith(f"{measure(limit.output, limit.p)} at "):
                    held = _covers(size.values(), self.excess[row, system] * limit.tolerance)
                    yield self._range_check("by how much it misses", held, self.limited[row:][:1])
                    return

    def confirmation(self):
        if self.data["confirmed"]:
            flawed = (
                self.value[self.pick] < self.value.max() or (self.excess[:, self.pick] > 0).any()
            )
            held = flawed or not re.search(
                "speaks against the pick|beats the pick by \\d", self.text
            )
            yield self._range_check("no false word against the pick", held, self.deciding)

    def screen(self):
        lines = str(self.result).splitlines()
        warned = sum(len(textwrap.wrap(warning, 80)) + 1 for warning in self.result.warnings)
        yield Check("the answer fits a screen", CERTAIN, len(lines) <= _SCREEN + warned)

    def warnings(self):
        study, said = self.study, " ".join(self.result.warnings)
        outputs = study.world.outputs
        answered = outputs if study.procedure.role == "estimate" else [n for n, _ in self.deciding]
        varies = any(outputs[name].kind in ("normal", "skewed", "bounded") for name in answered)
        false = varies and re.search("fixes its own seed|identical outputs", said)
        yield Check("no false word of twins or a fixed seed", CERTAIN, not false)
        if not study.world.memory:
            yield Check("no false word of correlation", 1 - _SELDOM, "correlated" not in said)
        parts = getattr(study.procedure, "stages", [study.procedure])
        advised = re.findall(
            r"(?:That of|or|[Uu]se|chain) ([A-Z]\w+)", said + self.result.guarantee
        )
        in_use = {type(part).__name__ for part in [study.procedure, *parts]}
        yield Check("advice names another procedure", CERTAIN, not in_use & set(advised))

    def ending(self):
        if self.study.cap is None:
            ended = self.result.finished or "lies at a jump" in self.result.guarantee
            yield Check("the run ends", CERTAIN, ended)

    def invariance(self):
        """Other names, the opposite order, and one more output."""
        study = self.study
        extra = draw_output(self.rng, len(NAMES), study.world.k)
        outputs = dict(reversed([*study.world.outputs.items(), ("extra", extra)]))
        rename = dict(zip(NAMES, ["yew", "willow", "rowan", "oak"], strict=True))
        other = study.run(rename, replace(study.world, outputs=outputs))
        held = _said_of(self.result, {name: name for name in study.world.outputs}) == _said_of(
            other, {name: rename[name] for name in study.world.outputs}
        )
        yield Check("other outputs change nothing", CERTAIN, held)

    def indirection(self):
        """The objective as a derived output, and a model's outputs as rows."""
        study, names = self.study, {name: name for name in self.study.world.outputs}
        within = str(self.rng.choice(["mean", "sum", "last"])) if study.simulated else None
        other = replace(study, derived=True, within=within).run()
        held = _said_of(self.result, names) == _said_of(other, names)
        yield Check("derive and within change nothing", CERTAIN, held)

    def saving(self):
        with tempfile.TemporaryDirectory() as folder:
            again = rsenv.load(self.result.save(f"{folder}/answer.rsenv"))
        held = (again.details, again.to_json()) == (self.result.details, self.result.to_json())
        yield Check("a saved answer says the same", CERTAIN, held)


def _covers(interval, truth):
    _, low, high = (np.nan if end is None else end for end in interval)
    slack = _SLACK * (1 + abs(truth))
    return not (truth < low - slack or truth > high + slack)


def _said_of(result, names):
    """All that a result claims about the outputs in `names`, which maps old names to new."""
    systems, terms = list(result.counts), result.terms
    cautions = {(c.symptom, c.output, c.systems) for c in result._found.cautions}
    said = [result.counts, result.verdicts, terms.kind, terms.confidence, terms.delta]
    if terms.kind != "estimate":  # that is a promise about every output, the new one too
        said += [terms.proved, terms.rare, len(terms.assumptions)]
    for new in names.values() if result.replications else ():
        ranges = [result.interval(system, new) for system in systems]
        ranges += [result.compare(systems[0], system, new) for system in systems]
        said += [[f"{end:.8g}" for found in ranges for end in found]]
        said += [{(symptom, who) for symptom, output, who in cautions if output == new}]
    return said


def examine(study, *, invariance):
    found = Examined(study, study.run())
    parts = [found.guarantee, found.ranges, found.verdicts, found.near_misses, found.confirmation]
    parts += [found.warnings, found.ending, found.screen]
    if invariance:
        parts += [found.indirection, found.saving]
    if invariance and study.controls != "streams":  # there, one more output draws one more control
        parts.append(found.invariance)
    checks = [check for part in parts for check in part()]
    return checks, found.result.replications / study.equal_sampling
