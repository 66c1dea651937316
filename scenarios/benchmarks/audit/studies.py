"""Random studies: a world, a procedure or a chain, and the question that it is asked."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

import rsenv
from rsenv import Chain
from rsenv.procedures.screening.limited import ScreenUnderLimits

from .worlds import LUCK, VISITS, World, draw_output, draw_visits

# Every run must end within this many times what equal sampling takes with known variances. Among
# tied systems, two bounds of their own take twice what one on the pair would, and bounds that hold
# at every size take two to three times what a fixed size does. This leaves as much again for luck.
MOST_OF_EQUAL = 10


class Setting(NamedTuple):
    delta: float
    alpha: float
    budget: int
    deltas: dict  # of the first two outputs

    @property
    def risk(self):
        return {"delta": self.delta, "alpha": self.alpha}


class OwnFixedSample(rsenv.Procedure):
    """A user's procedure, which declares what earns it the narrower ranges."""

    def __init__(self, alpha):
        self.traits = self.Traits(sizes="fixed", supports_crn=True, alpha=alpha)

    def control(self, stage):
        yield stage.sample(stage.alive, 15)
        stage.select(stage.means.argmax())


PROCEDURES = {
    "Champion": lambda s: rsenv.Champion(**s.risk),
    "Champion, a percentile": lambda s: rsenv.Champion(**s.risk),
    "Champion, stop_after": lambda s: rsenv.Champion(**s.risk, stop_after=s.budget),
    "KN": lambda s: rsenv.KN(**s.risk),
    "Rinott": lambda s: rsenv.Rinott(**s.risk),
    "NSGS": lambda s: rsenv.NSGS(**s.risk),
    "STTB": lambda s: rsenv.STTB(n=20, alpha=s.alpha),
    "STTB, anytime": lambda s: rsenv.STTB(n=70, anytime=True, **s.risk),
    "DSTTB": lambda s: rsenv.DSTTB(n=60, guarantee="set", **s.risk),
    "DivideAndConquer": lambda s: rsenv.DivideAndConquer(n=20, alpha=s.alpha),
    "BiPASS": lambda s: rsenv.BiPASS(budget=s.budget, alpha=s.alpha),
    "a screen under limits": lambda s: ScreenUnderLimits(**s.risk),
    "Feasibility": lambda s: rsenv.Feasibility(alpha=s.alpha),
    "AGK": lambda s: rsenv.AGK(**s.risk),
    "AKPlus": lambda s: rsenv.AKPlus(**s.risk),
    "AKPlus, a percentile": lambda s: rsenv.AKPlus(**s.risk),
    "TopTwo": lambda s: rsenv.TopTwo(budget=s.budget, delta=s.delta),
    "PlugIn": lambda s: rsenv.PlugIn(budget=s.budget, delta=s.delta, mix=0.75),
    "Static": lambda s: rsenv.Static(budget=s.budget),
    "OCBA": lambda s: rsenv.OCBA(budget=s.budget),
    "BOLD": lambda s: rsenv.BOLD(budget=s.budget, delta=s.delta, batch=10),
    "TopM": lambda s: rsenv.TopM(m=2, **s.risk),
    "Pareto": lambda s: rsenv.Pareto(delta=s.deltas, alpha=s.alpha),
    "Estimate, n": lambda s: rsenv.Estimate(n=30, alpha=s.alpha),
    "Estimate, precision": lambda s: rsenv.Estimate(precision=s.deltas, alpha=s.alpha),
    "Estimate, relative": lambda s: rsenv.Estimate(relative={"alder": 0.3}, alpha=s.alpha),
    "Estimate, one long run": lambda s: rsenv.Estimate(alpha=s.alpha),
    "Search": lambda s: rsenv.Search(budget=s.budget, keep=4),
    "a user's own": lambda s: OwnFixedSample(s.alpha),
    "STTB, Rinott": lambda s: Chain(rsenv.STTB(n=10, alpha=s.alpha), rsenv.Rinott(**s.risk)),
    "STTB, STTB": lambda s: Chain(rsenv.STTB(n=10, alpha=0.01), rsenv.STTB(n=60, alpha=s.alpha)),
    "STTB, TopTwo": lambda s: Chain(rsenv.STTB(n=10), rsenv.TopTwo(budget=s.budget)),
    "Champion, Champion": lambda s: Chain(
        rsenv.Champion(**s.risk, stop_after=s.budget), rsenv.Champion(**s.risk)
    ),
    "Feasibility, Champion": lambda s: Chain(rsenv.Feasibility(), rsenv.Champion(**s.risk)),
    "Feasibility, STTB, KN": lambda s: Chain(
        rsenv.Feasibility(), rsenv.STTB(n=10), rsenv.KN(**s.risk)
    ),
    "Feasibility, TopM": lambda s: Chain(rsenv.Feasibility(), rsenv.TopM(m=2, **s.risk)),
    "Search, Champion": lambda s: Chain(rsenv.Search(s.budget, 4), rsenv.Champion(**s.risk)),
    "Search, AKPlus": lambda s: Chain(rsenv.Search(s.budget, 4), rsenv.AKPlus(**s.risk)),
    "Champion, a ratio with equal denominators": lambda s: rsenv.Champion(**s.risk),
    "Champion, a ratio": lambda s: rsenv.Champion(**s.risk),
    "AKPlus, a ratio": lambda s: rsenv.AKPlus(**s.risk),
    "Feasibility, Champion, a ratio": lambda s: Chain(
        rsenv.Feasibility(), rsenv.Champion(**s.risk)
    ),
    "TopM, a ratio": lambda s: rsenv.TopM(m=2, **s.risk),
    "Pareto, a ratio": lambda s: rsenv.Pareto(delta=s.deltas, alpha=s.alpha),
    "Estimate, n, a ratio": lambda s: rsenv.Estimate(n=60, alpha=s.alpha),
    "Estimate, a ratio": lambda s: rsenv.Estimate(precision=s.delta, alpha=s.alpha),
    "Estimate, n, a percentile": lambda s: rsenv.Estimate(n=60, alpha=s.alpha),
    "Estimate, a percentile": lambda s: rsenv.Estimate(precision=s.delta, alpha=s.alpha),
    "Champion, a control": lambda s: rsenv.Champion(**s.risk),
    "AKPlus, a control": lambda s: rsenv.AKPlus(**s.risk),
    "TopM, a control": lambda s: rsenv.TopM(m=2, **s.risk),
    "Pareto, a control": lambda s: rsenv.Pareto(delta=s.deltas, alpha=s.alpha),
    "Estimate, n, a control": lambda s: rsenv.Estimate(n=30, alpha=s.alpha),
    "Estimate, precision, a control": lambda s: rsenv.Estimate(precision=s.deltas, alpha=s.alpha),
    "Champion, controls from streams": lambda s: rsenv.Champion(**s.risk),
    "Estimate, n, controls from streams": lambda s: rsenv.Estimate(n=40, alpha=s.alpha),
}
NAMES = ["alder", "birch", "cedar", "hazel"]  # the objective, and then what may be limited
_WITH_PERCENTILES = ["normal", "skewed", "count"]
_WITH_CONTROLS = ["normal"] * 3 + ["skewed"] * 2 + ["rare loss", "count"]
_WITH_RATIOS = ["normal"] * 4 + ["skewed", "rare loss", "constant"]
PER_VISIT = "per visit"  # in place of a percentile's p


def measure(name, p):
    if p == PER_VISIT:
        return rsenv.Ratio(name, VISITS)
    return rsenv.Quantile(name, p) if p else name


class Limit(NamedTuple):
    output: str
    p: float | str | None  # for a percentile, or a ratio
    sign: int  # 1 for at most
    level: float
    tolerance: float


@dataclass
class Study:
    seed: int
    name: str
    world: World
    setting: Setting
    p: float | str | None  # for a percentile or a ratio as the objective
    limits: list[Limit]
    baseline: int | None
    crn: bool
    simulated: bool
    batch: int
    cap: int | None  # one that is meant to cut the run short
    confirm: int | None
    within: str | None = None  # if its model returns rows
    derived: bool = False  # whether the objective is worked out from another output

    @property
    def procedure(self):
        return PROCEDURES[self.name](self.setting)

    @property
    def objectives(self):
        return NAMES[: 2 if self.name.startswith(("Pareto", "Estimate, precision")) else 1]

    @property
    def controls(self):
        return "streams" if "streams" in self.name else {LUCK: 0} if self.world.gives_luck else None

    def truth(self, output, p=None):
        own = self.world.outputs[output]
        if own.per_visit:
            return own.means if p else own.means * self.world.visits.means
        return own.percentiles(p) if p else own.means

    @property
    def equal_sampling(self):
        """What it takes to give every system what the hardest comparison needs, in each stage.

        That is Bonferroni's size for a known variance, or the floor of `rare` if that is more.
        """
        world, sizes = self.world, [59 * self.batch]
        z = -special.ndtri(self.setting.alpha / (2 * world.k))
        wanted = [(name, self.p, world.outputs[name].delta) for name in self.objectives]
        for name, p, precision in wanted + [(o, p, size) for o, p, _, _, size in self.limits]:
            output = world.outputs[name]
            if self.name == "Estimate, relative":
                precision = 0.3 * np.abs(output.means).min()
            harder = 4 if p and p != PER_VISIT else 1
            sizes.append(2 * (z * output.widest * harder / precision) ** 2)
            if harder > 1:  # the side of a jump must be settled, unless it is too near to be
                sizes.append(z**2 * p * (1 - p) / max(output.nearest_jump(p), 0.1 * (1 - p)) ** 2)
            if self.name.startswith("Estimate"):  # Cochran's rule
                sizes.append(25 / output.chance if output.chance else 350)
        return math.ceil(max(sizes)) * world.k * len(getattr(self.procedure, "stages", [0]))

    def run(self, rename=None, world=None, blocks=1):
        """With other names for its outputs, or in a world that has other outputs besides."""
        given, setting, to = world or self.world, self.setting, (rename or {}).get
        world = replace(given, outputs={to(o, o): own for o, own in given.outputs.items()})
        if self.derived:
            outputs = {"raw" if o == "alder" else o: own for o, own in world.outputs.items()}
            world = replace(world, outputs=outputs)
        deltas = {measure(to(o, o), self.p): size for o, size in setting.deltas.items()}
        procedure = PROCEDURES[self.name](setting._replace(deltas=deltas))
        if self.name == "Estimate, relative":
            procedure = rsenv.Estimate(relative={to("alder", "alder"): 0.3}, alpha=setting.alpha)

        aim = {"minimize": [], "maximize": []}
        for name in self.objectives if procedure.role != "estimate" or self.p else ():
            upward = self.world.outputs[name].sign > 0
            aim["maximize" if upward else "minimize"].append(measure(to(name, name), self.p))
        limits = [
            rsenv.Constraint(
                measure(to(name, name), p),
                tolerance=size,
                **{"at_most" if sign > 0 else "at_least": level},
            )
            for name, p, sign, level, size in self.limits
        ]
        most = MOST_OF_EQUAL * self.equal_sampling
        all_that_is_recorded = {"a screen under limits": 70, "Estimate, one long run": 2000}
        depth = all_that_is_recorded.get(self.name, max(most // world.k, setting.budget))
        scenario = rsenv.Scenario(
            world.simulated(self.within)
            if self.simulated
            else world.recorded(self.seed, depth, self.crn, blocks),
            procedure,
            **aim,
            subject_to=limits,
            crn=self.crn,
            batch_means=self.batch,
            bounds={to(o, o): (0, 1) for o, own in given.outputs.items() if own.kind == "bounded"},
            within=self.within,
            derive={"alder": lambda raw: raw} if self.derived else None,
            baseline=None if self.baseline is None else f"i={self.baseline}",
            confirm=self.confirm,
            controls=self.controls,
        )
        cap = self.cap or (None if self.name in all_that_is_recorded else most)
        result = scenario.run(seed=self.seed, max_replications=cap, checks=False)
        if "ran out" in result.guarantee and blocks == 1:  # one system may take all that is allowed
            return self.run(rename, given, world.k)
        return result


def draw_study(seed, name=None):
    rng = np.random.default_rng([seed, 21])
    name = name or list(PROCEDURES)[seed % len(PROCEDURES)]
    k = int(rng.choice([3, 4, 6, 9, 34], p=[0.3, 0.3, 0.25, 0.12, 0.03]))
    k = 12 if name.startswith("Search") else k - ("TopM" not in name and rng.random() < 0.3)
    percentile = ("birch" if "AKPlus" in name else "alder") if "a percentile" in name else None
    ratios = NAMES[:2] if "a ratio" in name else []
    kinds = {percentile: _WITH_PERCENTILES} | dict.fromkeys(ratios, _WITH_RATIOS)
    kinds |= {"alder": _WITH_CONTROLS} if "control" in name else {}
    outputs = {
        output: replace(draw_output(rng, stream, k, kinds.get(output)), per_visit=output in ratios)
        for stream, output in enumerate(NAMES[: rng.integers(3, 5)])
    }
    long_run = name == "Estimate, one long run"
    world = World(outputs, k, float(rng.choice([0, 0.5, 0.9])), 0.97 if long_run else 0.0)
    world.visits = draw_visits(rng, k, "equal denominators" in name) if ratios else None
    world.gives_luck = "a control" in name
    deltas = {output: outputs[output].delta for output in NAMES[:2]}
    batch = int(rng.choice([20, 200]) if long_run else 1 + (not percentile and rng.random() < 0.1))
    alpha, budget = float(rng.choice([0.05, 0.2])), int(rng.choice([24, 70])) * k * batch
    setting = Setting(deltas["alder"], alpha, budget, deltas)
    procedure, limits = PROCEDURES[name](setting), []
    optional = procedure.role in ("front", "search")
    if procedure.constrained and not (optional and rng.random() < 0.5):
        for output in NAMES[2:3] if "Pareto" in name else NAMES[1 : rng.integers(2, 4)]:
            own, p = outputs[output], 0.8 if output == percentile else None
            level = rng.choice(own.percentiles(p) if p else own.means)
            # Some system is then on the limit, within its tolerance, just outside that, or clear.
            level -= own.sign * own.delta * rng.choice([0, 0.3, -0.3, 1.001, -1.001, 3])
            p = PER_VISIT if own.per_visit else p
            limits.append(Limit(output, p, -own.sign, float(level), own.delta))
    takes_baseline = procedure.role != "front"
    confirmable = procedure.role in ("select", "budget", "search")
    recorded_only = long_run or name == "a screen under limits"
    return Study(
        seed=seed,
        name=name,
        world=world,
        setting=setting,
        p=PER_VISIT if ratios else 0.8 if percentile == "alder" else None,
        limits=limits,
        baseline=int(rng.integers(k)) if takes_baseline and rng.random() < 0.6 else None,
        crn=bool(procedure.supports_crn and rng.random() < 0.6) or "equal denominators" in name,
        simulated=name.startswith("Search")
        or "streams" in name
        or (not recorded_only and rng.random() < 0.25),
        batch=batch,
        cap=int(rng.integers(5, 90)) * k if not percentile and rng.random() < 0.12 else None,
        confirm=int(rng.choice([10, 30, 70])) * batch
        if confirmable and rng.random() < 0.4
        else None,
    )
