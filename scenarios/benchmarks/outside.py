"""SimOpt's integer problems (Eckman, Henderson and Shashaani 2023), which nothing was tuned on."""

from functools import cache

import numpy as np
from large import Problem

import rsenv

NAMES = ["TABLEALLOCATION-1", "DUALSOURCING-1", "RMITD-1"]


@cache
def _problem(name):
    from simopt.directory import problem_directory

    return problem_directory[name]()


def simopt(seed, name, **x):
    """One replication, as a cost."""
    from mrg32k3a.mrg32k3a import MRG32k3a

    problem, point = _problem(name), tuple(x.values())
    state = np.random.default_rng(seed).integers(1, 2**31, (problem.model.n_rngs, 6)).tolist()
    problem.model.factors.update(problem.vector_to_factor_dict(point))
    problem.model.before_replicate([MRG32k3a(tuple(own)) for own in state])
    return {"cost": -problem.minmax[0] * problem.replicate(point).objectives[0].value()}


def seats_fit(two, four, six, eight, **_):
    return 2 * two + 4 * four + 6 * six + 8 * eight <= 80


def falling(stock, second, third, **_):
    return stock >= second >= third


def _outside(name, allows=None, **axes):
    return Problem(simopt, {"name": name, **axes}, None, allows)


TABLES = {"two": range(41), "four": range(21), "six": range(14), "eight": range(11)}
PROBLEMS = {
    "table allocation": _outside(NAMES[0], seats_fit, **TABLES),
    "dual sourcing": _outside(NAMES[1], expedited=range(151), regular=range(151)),
    "revenue management": _outside(
        NAMES[2], falling, stock=range(201), second=range(201), third=range(201)
    ),
}

# Small sets of close systems, each with its delta.
CLOSE = {
    "table allocation": (
        rsenv.grid(
            simopt, name=NAMES[0], two=[6, 8, 10], four=[4, 5, 6], six=[2, 3, 4], eight=[2, 3]
        ).where(
            lambda **x: 74 <= 2 * x["two"] + 4 * x["four"] + 6 * x["six"] + 8 * x["eight"] <= 80
        ),
        10,
    ),
    "dual sourcing": (
        rsenv.grid(simopt, name=NAMES[1], expedited=[42, 46, 50], regular=[100, 105, 110, 115]),
        0.25,
    ),
    "revenue management": (
        rsenv.grid(simopt, name=NAMES[2], stock=[70, 80, 90, 100], second=[40, 50, 60], third=30),
        100,
    ),
}


def random_search(problem, budget, runs):
    """The picks of SimOpt's one solver that takes integers, on its own random starts."""
    from simopt.experiment_base import ProblemSolver

    experiment = ProblemSolver(
        "RNDSRCH",
        problem.axes["name"],
        problem_fixed_factors={"budget": budget},
        create_pickle=False,
    )
    experiment.run(n_macroreps=runs, n_jobs=1)
    keys = [key for key in problem.axes if key != "name"]
    return [
        {"name": problem.axes["name"], **dict(zip(keys, path[-1], strict=True))}
        for path in experiment.all_recommended_xs
    ]
