"""The questions that follow the pick: ranges on few observations, and what each question costs."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import header, row
from scipy import integrate, stats

import rsenv

_NOISE_FREE = 1000  # resamples of the bootstrap that a range's width is set against
_ROOM, _STEPS = 40, 300  # places in the queue, and steps of one of its replications


class Problem(NamedTuple):
    model: object
    decision: str
    values: range
    baseline: int
    delta: float
    objective: object
    draw: object  # gives each parameter's observations
    exact: object  # the objective of one system, if those data were exact
    real: object


def newsvendor(rng, order, demand):
    days = demand[rng.integers(len(demand), size=20)]
    return float(np.maximum(order - days, 4 * (days - order)).mean())


def _real_newsvendor(order):
    short = 100 * stats.gamma.sf(order, 10, scale=100 / 9) - order * stats.gamma.sf(
        order, 9, scale=100 / 9
    )
    return order - 100 + 5 * short


def _occupancy(servers, arrival, service):
    """Of an M/M/c queue with a finite room, in the long run."""
    busy = np.minimum(np.arange(1, servers + _ROOM + 1), servers)
    weights = np.append(1, (arrival / (busy * service)).cumprod())
    return weights / weights.sum()


def _queue_cost(servers, arrival, service):
    waiting = (np.arange(servers + _ROOM + 1) - servers).clip(0)
    return float(_occupancy(servers, arrival, service) @ waiting) + 0.5 * servers


def queue(rng, servers, gaps, services):
    """Both rates are fitted. It starts in its steady state, so its mean is known."""
    arrival, service = 1 / gaps.mean(), 1 / services.mean()
    inside = int(_occupancy(servers, arrival, service).cumsum().searchsorted(rng.random()))
    total, full = 0, servers + _ROOM
    for event in (rng.random(_STEPS) * (arrival + 16 * service) - arrival).tolist():
        if event < 0:
            inside += inside < full
        elif event < service * (inside if inside < servers else servers):
            inside -= 1
        total += inside - servers if inside > servers else 0
    return total / _STEPS + 0.5 * servers


def renewal(rng, age, lives):
    """A part is replaced at some age for 5, or on failure for 50."""
    drawn = lives[rng.integers(len(lives), size=30)]
    return {
        "cost": float(150 + 45 * (drawn < age).sum()),
        "hours": float(np.minimum(drawn, age).sum()),
    }


def _real_renewal(age):
    life = stats.weibull_min(3, scale=100)
    return (5 + 45 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]


PROBLEMS = {
    "newsvendor": Problem(
        newsvendor, "order", range(70, 181, 10), 100, 1, True,
        lambda rng, n: {"demand": rng.gamma(9, 100 / 9, n)},
        lambda order, demand: np.maximum(order - demand, 4 * (demand - order)).mean(),
        _real_newsvendor,
    ),
    "queue": Problem(
        queue, "servers", range(8, 17), 9, 0.25, True,
        lambda rng, n: {"gaps": rng.exponential(1, n), "services": rng.exponential(7, n)},
        lambda servers, gaps, services: _queue_cost(servers, 1 / gaps.mean(), 1 / services.mean()),
        lambda servers: _queue_cost(servers, 1, 1 / 7),
    ),
    "replacement": Problem(
        renewal, "age", range(30, 101, 10), 100, 0.02, rsenv.Ratio("cost", "hours"),
        lambda rng, n: {"lives": 100 * rng.weibull(3, n)},
        lambda age, lives: (5 + 45 * (lives < age).mean()) / np.minimum(lives, age).mean(),
        _real_renewal,
    ),
}  # fmt: skip


class Outcome(NamedTuple):
    plain: bool  # whether the run's own range covers the real saving
    saving: bool
    level: bool
    behind: bool
    width: float
    noise_free_width: float
    replications: int


def study(name, rows, seed):
    problem, rng = PROBLEMS[name], np.random.default_rng([seed, rows])
    data, values = problem.draw(rng, rows), rng.permutation(problem.values).tolist()
    marked = {key: rsenv.observed(own) for key, own in data.items()}
    answer = rsenv.Scenario(
        rsenv.grid(problem.model, **{problem.decision: values}, **marked),
        rsenv.Champion(delta=problem.delta),
        minimize=problem.objective,
        baseline={problem.decision: problem.baseline},
    ).input_error(seed=seed, checks=False)
    pick, real = answer.params[problem.decision], {value: problem.real(value) for value in values}
    saving, (level,) = real[problem.baseline] - real[pick], answer.levels.values()
    plain = answer.result.compare(f"{problem.decision}={problem.baseline}", answer.best)

    def resampled_saving():
        again = {key: own[rng.integers(rows, size=rows)] for key, own in data.items()}
        return problem.exact(problem.baseline, **again) - problem.exact(pick, **again)

    ends = np.quantile([resampled_saving() for _ in range(_NOISE_FREE)], [0.025, 0.975])
    return Outcome(
        plain.low <= saving <= plain.high,
        answer.saving.low <= saving <= answer.saving.high,
        level.low <= real[pick] <= level.high,
        real[pick] - min(real.values()) <= answer.behind,
        answer.saving.high - answer.saving.low,
        ends[1] - ends[0],
        answer.replications,
    )


def input_error(flags):
    """How often ranges cover the real values, when the inputs are few observations"""
    header(
        "model",
        "rows",
        "a plain run",
        "the saving",
        "its width",
        "the pick's mean",
        "behind",
        "replications",
    )
    with ProcessPoolExecutor(None if flags.workers < 0 else flags.workers) as pool:
        for name in PROBLEMS:
            for rows in (40, 200)[: flags.runs(2, 1)]:
                every = list(pool.map(partial(study, name, rows), range(flags.runs(400, 1))))
                mean = Outcome(*np.mean(every, axis=0))
                shares = (
                    mean.plain,
                    mean.saving,
                    mean.width / mean.noise_free_width,
                    mean.level,
                    mean.behind,
                )
                row(name, rows, *(f"{share:.3f}" for share in shares), f"{mean.replications:,.0f}")


def _clinic_scenario():
    page = (Path(__file__).parents[2] / "docs" / "how-to" / "after-the-pick.md").read_text("utf-8")
    names = {"__name__": "walk_in"}
    exec(page.partition("```python\n")[2].partition("```")[0], names)
    return names["scenario"]


def follow_up_costs(flags):
    """Each question's replications on the manual's clinic, over those of its pick"""
    scenario, costs = _clinic_scenario(), []
    questions = {
        "input_error": scenario.input_error,
        "what_if, three conditions": partial(scenario.what_if, {"demand": [0.9, 1.1, 1.2]}),
        "effects": scenario.effects,
        "validate, 40 days": partial(scenario.validate, {"stay": np.linspace(25, 40, 40)}),
        "over_time": partial(scenario.over_time, "queue"),
    }
    for seed in range(flags.runs(5, 1)):
        pick = scenario.run(seed=seed).replications
        costs.append([ask(seed=seed).replications / pick for ask in questions.values()])
    header("question", "median", "most")
    for name, own in zip(questions, np.transpose(costs), strict=True):
        row(name, f"{np.median(own):.1f}", f"{own.max():.1f}")


PARTS = [input_error, follow_up_costs]
