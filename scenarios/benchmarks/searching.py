"""Search beside other optimisers, and selection among tens of thousands of flow lines."""

import time
import tracemalloc
from functools import cache

import large
import numpy as np
import outside
from common import header, row

import rsenv

BUDGET = 2000
A_TRIAL = (5, 10, 20)  # the replications of each of Optuna's trials
STARTS = 10  # its random trials, before it fits anything


def searched(problem, budget, seed):
    scenario = rsenv.Scenario(problem.grid(), rsenv.Search(budget), minimize="cost")
    return scenario.run(seed=seed, checks=False).params


def replicate(problem, params, seed):
    given = (
        {"seed": seed} if problem.model is outside.simopt else {"rng": np.random.default_rng(seed)}
    )
    return problem.model(**given, **params)["cost"]


def by_optuna(problem, budget, each, seed):
    """Multivariate TPE on common random numbers. A point that is ruled out costs nothing.

    Nor does it count as one of the random starts, or TPE might never find an allowed point.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(multivariate=True, seed=seed))
    seeds, costs, spent = np.random.default_rng(seed).integers(2**31, size=each).tolist(), {}, 0
    while spent < budget and len(study.trials) < budget:
        trial = study.ask()
        params = {
            key: trial.suggest_int(key, axis[0], axis[-1]) if isinstance(axis, range) else axis
            for key, axis in problem.axes.items()
        }
        if problem.allows and not problem.allows(**params):
            if len(costs) < STARTS:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
            else:
                study.tell(trial, np.inf)
            continue
        point, spent = tuple(params.items()), spent + each
        if point not in costs:
            costs[point] = np.mean([replicate(problem, params, own) for own in seeds])
        study.tell(trial, costs[point])
    return dict(min(costs, key=costs.get))


def _cell(gaps):
    return f"{np.mean(gaps):.3g} ± {np.std(gaps, ddof=1) / len(gaps) ** 0.5:.2g}"


def _picks(problem, ours, theirs):
    picks = {"Search": [searched(problem, BUDGET, 1000 + seed) for seed in range(ours)]}
    for each in A_TRIAL:
        picks[each] = [by_optuna(problem, BUDGET, each, seed) for seed in range(theirs)]
    return picks


def _compare(name, gaps, *more):
    best = min(A_TRIAL, key=lambda each: np.mean(gaps[each]))
    ratio = np.mean(gaps["Search"]) / np.mean(gaps[best])
    row(name, _cell(gaps["Search"]), f"{_cell(gaps[best])} ({best})", f"{ratio:.2f}", *more)


def search(flags):
    """Mean distance from the optimum after 2,000 replications (Optuna's best trial size)"""
    header("problem", "Search", "Optuna", "ratio")
    for name, problem in large.PROBLEMS.items():
        picks = _picks(problem, flags.runs(100), flags.runs(12))
        _compare(name, {who: [problem.behind(**p) for p in own] for who, own in picks.items()})


def search_outside(flags):
    """The same on SimOpt's problems, from the best pick of any run, on fresh replications"""
    header("problem", "Search", "Optuna", "ratio", "SimOpt's random search")
    for name, fresh in (("table allocation", 500), ("revenue management", 20_000)):
        problem, runs = outside.PROBLEMS[name], flags.runs(8)
        picks = _picks(problem, runs, runs)
        picks["random"] = outside.random_search(problem, BUDGET, runs)

        @cache
        def cost(point, problem=problem, fresh=fresh):
            return np.mean([replicate(problem, dict(point), 2**31 + n) for n in range(fresh)])

        costs = {who: np.array([cost(tuple(p.items())) for p in own]) for who, own in picks.items()}
        least = min(map(np.min, costs.values()))
        gaps = {who: own - least for who, own in costs.items()}
        _compare(name, gaps, _cell(gaps["random"]))


PUBLISHED = {20: ("468,000", ""), 50: ("10.8 to 12.3 million", "6.17 million")}


def flow_lines(flags):
    """The published flow line at delta 0.1, against exact throughputs"""
    header("lines", "procedure", "runs", "within 0.1", "furthest", "replications", "GSP", "KT+")
    champion = rsenv.Champion(delta=0.1)
    plans = [
        (20, champion, 3),
        (50, champion, 2),
        (50, rsenv.Chain(rsenv.Search(4000), champion), 100),
    ]
    for total, procedure, runs in plans:
        systems = large.lines(8 if flags.quick else total).grid()
        scenario = rsenv.Scenario(systems, procedure, minimize="cost")
        results = (scenario.run(seed=seed) for seed in range(flags.runs(runs, 1)))
        gaps, spent = np.array([(large.line_behind(**r.params), r.replications) for r in results]).T
        name = "Champion" if procedure is champion else "Search(4000), then Champion"
        shares = f"{np.mean(gaps <= 0.1):.2f}", f"{gaps.max():.3f}", f"{spent.mean():,.0f}"
        row(f"{len(systems):,}", name, len(gaps), *shares, *PUBLISHED[total])


def bowl(rng, **x):
    return sum((level - 37) ** 2 for level in x.values()) + 100 * rng.normal(size=7)[x["a"] % 7]


def search_cost(flags):
    """What a search costs beside its model, and how busy it keeps modelled processors"""
    header("axes", "budget", "points", "µs a replication", "bytes a point", "16 busy", "64 busy")
    for keys in ("ab", "abcdefgh"):
        for budget in (200, 400) if flags.quick else (2000, 20_000):
            systems = rsenv.grid(bowl, **dict.fromkeys(keys, range(100)))
            scenario = rsenv.Scenario(systems, rsenv.Search(budget), minimize=True)
            rng, point, seconds = np.random.default_rng(0), dict.fromkeys(keys, 1), []
            for seed in range(3):
                start = time.perf_counter()
                result = scenario.run(seed=seed)
                middle = time.perf_counter()
                for _ in range(result.replications):
                    bowl(rng, **point)
                seconds.append((2 * middle - start - time.perf_counter()) / result.replications)
            tracemalloc.start()
            points = len(scenario.run(seed=2).counts)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            runs = [
                (p, scenario.run(seed=2, machine=rsenv.Machine(processors=p))) for p in (16, 64)
            ]
            busy = (
                f"{run.replications / processors / run.elapsed:.0%}" for processors, run in runs
            )
            own = f"{1e6 * np.median(seconds):.0f}", f"{peak / points:,.0f}"
            row(len(keys), f"{budget:,}", f"{points:,}", *own, *busy)


PARTS = [search, search_outside, flow_lines, search_cost]
