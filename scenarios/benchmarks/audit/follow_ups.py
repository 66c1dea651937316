"""The questions that follow the pick, in random worlds whose truth is known."""

import tempfile
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats

import rsenv

from .claims import CERTAIN, Check

_STATED, _SLACK = 0.95, 1e-9
_STEPS = 12  # of a series


@dataclass(frozen=True)
class Bowl:
    """Costs least near a point that moves with demand. Its noise is partly common."""

    centre: tuple
    twist: float  # the one interaction, of a with b
    spread: float
    skewed: bool

    def mean(self, a, b, demand=1.0):
        bowl = (a - self.centre[0] * demand) ** 2 + 0.5 * (b - self.centre[1]) ** 2
        return {"cost": bowl + self.twist * a * b, "wait": 4 * demand - 0.5 * a}

    def noise(self, rng, size=None):
        return rng.exponential(size=size) - 1 if self.skewed else rng.normal(size=size)

    def __call__(self, streams, a, b, demand=1.0, idle=0):
        noise = self.noise(streams["common"], 2) + self.noise(streams[a, b], 2) * (0.4 + 0.2 * a)
        means = self.mean(a, b, demand)
        return {
            name: means[name] + self.spread * own for name, own in zip(means, noise, strict=True)
        }


def _bowl(rng):
    centre, twist = tuple(rng.uniform(0.5, 3, 2)), rng.choice([0, 0.3])
    return Bowl(centre, twist, rng.uniform(0.3, 1.5), rng.random() < 0.4)


def _covers(found, truth):
    return bool(found.low - _SLACK <= truth <= found.high + _SLACK)


def _params(name):
    return {pair[0]: int(pair[2:]) for pair in name.split(", ")}


def what_if(rng, seed):
    world, limited, demands = _bowl(rng), rng.random() < 0.5, rng.uniform(0.6, 1.5, 3).tolist()
    systems = rsenv.grid(world, a=rng.permutation(5).tolist(), b=[0, 2, 3])
    limits = [rsenv.Constraint("wait", at_most=3.6, tolerance=0.25)] if limited else []
    scenario = rsenv.Scenario(
        systems,
        rsenv.AKPlus(delta=0.3) if limited else rsenv.Champion(delta=0.3),
        minimize="cost",
        subject_to=limits,
    )
    answer = scenario.what_if({"demand": demands}, seed=seed, checks=False)
    picks = {
        d: result.best for d, result in zip(demands, answer.results, strict=True) if result.best
    }

    def loss(system, demand):
        return np.subtract(
            *(world.mean(**_params(s), demand=demand)["cost"] for s in (system, picks[demand]))
        )

    losses = [
        _covers(own, loss(answer.best, d))
        for own, d in zip(answer.losses, demands, strict=False)
        if own
    ]
    checks = {"what keeping the pick loses": all(losses)}
    if answer.safest:
        checks["the safest system's worst loss"] = _covers(
            answer.worst_loss, max(loss(answer.safest, d) for d in picks)
        )
    if limited and answer.best:
        waits = (world.mean(**_params(answer.best), demand=d)["wait"] for d in demands)
        checks["whether the pick keeps its limits"] = all(
            {"met": wait <= 3.85, "broken": wait > 3.6}.get(said, True)
            for said, wait in zip(answer.limits, waits, strict=True)
        )
    return answer, not world.skewed, checks


def effects(rng, seed):
    world, size = _bowl(rng), rng.choice([3, 9])
    values = {"a": rng.permutation(size).tolist(), "b": list(range(size)), "idle": [0, 1]}
    scenario = rsenv.Scenario(rsenv.grid(world, **values), rsenv.Champion(delta=1), minimize="cost")
    answer = scenario.effects(30, seed=seed, checks=False)
    costs = np.reshape(
        [world.mean(a, b)["cost"] for a, b in product(values["a"], values["b"])], (size, size)
    )
    truth = {
        "a": (costs[-1] - costs[0]).mean(),
        "b": (costs[:, -1] - costs[:, 0]).mean(),
        "idle": 0,
    }
    claimed = [{own.parameter, own.other} for own in answer.interactions["cost"]]
    return (
        answer,
        not world.skewed,
        {
            "the effects, together": all(
                _covers(own, truth[name]) for name, own in answer.effects["cost"].items()
            ),
            "no false interaction": all(world.twist and pair == {"a", "b"} for pair in claimed),
            "no false bend": not answer.bends["wait"],
        },
    )


def validate(rng, seed):
    world, rows, tolerance = _bowl(rng), rng.choice([8, 30, 100]), rng.uniform(0.2, 1)
    error = rng.choice([0, 0.95, 1.05, 3]) * rng.choice([-1, 1]) * tolerance
    real = world.mean(1, 2)["cost"] - error + rng.uniform(0.3, 2) * world.noise(rng, rows)
    scenario = rsenv.Scenario(rsenv.System(world, {"a": 1, "b": 2}), rsenv.Estimate(n=5))
    answer = scenario.validate({"cost": real}, tolerance, seed=seed, checks=False)
    close = abs(error) <= tolerance
    return (
        answer,
        not world.skewed,
        {
            "the model less reality": _covers(answer.differences["cost"], error),
            '"close enough" or "differs"': answer.verdicts["cost"]
            != ("differs" if close else "close enough"),
        },
    )


def over_time(rng, seed):
    world, truth = _bowl(rng), rng.normal(size=_STEPS).cumsum()

    def model(rng):
        return {"stock": truth + world.noise(rng, _STEPS).cumsum(), "days": _STEPS}

    answer = rsenv.Scenario(rsenv.System(model), rsenv.Estimate(n=5)).over_time(
        "stock", 50, seed=seed
    )
    (path,) = answer.paths.values()
    return (
        answer,
        not world.skewed,
        {"a path's ranges, together": bool(((path.low <= truth) & (truth <= path.high)).all())},
    )


def input_error(rng, seed):
    """A stall that fits a normal distribution to its demand, or draws from it."""
    rows, fits, price, spread = (
        rng.choice([30, 100]),
        rng.random() < 0.5,
        rng.uniform(2, 6),
        rng.uniform(1, 3),
    )

    def stall(rng, stock, days):
        demand = rng.normal(days.mean(), days.std(ddof=1), 25) if fits else rng.choice(days, 25)
        return float(price * np.minimum(demand, stock).mean() - stock)

    def real(stock):
        z = (stock - 10) / spread
        return price * (10 - spread * (stats.norm.pdf(z) - z * stats.norm.sf(z))) - stock

    stocks, today = rng.permutation(range(7, 16)).tolist(), int(rng.integers(7, 16))
    systems = rsenv.grid(stall, stock=stocks, days=rsenv.observed(rng.normal(10, spread, rows)))
    scenario = rsenv.Scenario(
        systems, rsenv.Champion(delta=0.1), maximize=True, baseline={"stock": today}
    )
    answer = scenario.input_error(seed=seed, checks=False)
    pick = real(answer.params["stock"])
    return (
        answer,
        True,
        {
            "the saving, with the data's error": _covers(answer.saving, pick - real(today)),
            "how far behind the pick may really be": max(map(real, stocks)) - pick
            <= answer.behind + _SLACK,
        },
    )


QUESTIONS = {own.__name__: own for own in (what_if, effects, validate, over_time, input_error)}


def examine(name, seed):
    answer, sound, held = QUESTIONS[name](np.random.default_rng([seed, len(name)]), seed)
    text = " ".join(answer.details.split())
    checks = [
        Check(claim, _STATED, own, sound, assumed="normal" in text) for claim, own in held.items()
    ]
    with tempfile.TemporaryDirectory() as folder:
        again = rsenv.load(answer.save(f"{folder}/answer.rsenv"))
    same = (again.details, again.to_json()) == (answer.details, answer.to_json())
    return [*checks, Check("a saved answer says the same", CERTAIN, same)]
