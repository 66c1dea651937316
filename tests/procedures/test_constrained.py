"""Feasibility, AGK and AKPlus."""

import numpy as np
import pytest
from support import Z, holds, paper, shuffled

import rsenv
from rsenv.procedures.constrained import feasibility
from rsenv.theory.looks import Looks

LIMIT = rsenv.Constraint("y0", at_most=0, tolerance=0.5)


def problem(procedure, constraints, correlation):
    """The best desirable system among worse ones, better unacceptable ones, and an acceptable one.

    Each sits on its region's edge. Odd constraints are lower limits.
    """
    x = [0, -1.001, -1.001, 3, 3, 3, -0.5]
    means, sds, limits = {"x": x}, {"x": np.geomspace(3, 0.5, 7)}, []
    for c in range(constraints):
        y = [-0.5, -0.5, -0.5, *(0.5 if i % constraints == c else -0.5 for i in range(3)), 0.1]
        means[f"y{c}"], sds[f"y{c}"] = np.array(y) * (-1) ** c, np.roll(np.geomspace(0.4, 2, 7), c)
        side = {"at_least" if c % 2 else "at_most": 0}
        limits.append(rsenv.Constraint(f"y{c}", tolerance=0.5, **side))
    means, sds = (dict(zip(d, shuffled(4, *d.values()), strict=True)) for d in (means, sds))
    systems = rsenv.normal(means, sds, correlation)
    return rsenv.Scenario(systems, procedure, maximize="x", subject_to=limits)


SETTINGS = pytest.mark.parametrize("constraints, correlation", [(1, -0.8), (3, 0.6)])


@pytest.mark.slow
@SETTINGS
def test_feasibility_sorts_every_system_rightly(constraints, correlation):
    found = problem(rsenv.Feasibility(n0=10), constraints, correlation).study(1500, seed=1)
    assert holds(found.pcs, 0.95, 1500)


@pytest.mark.slow
def test_control_feasibility_without_its_split_of_alpha_fails(monkeypatch):
    monkeypatch.setattr(feasibility, "split_error", lambda alpha, *_, **__: alpha)
    assert not holds(problem(rsenv.Feasibility(n0=10), 1, 0).study(600, seed=1).pcs, 0.95, 600)


@pytest.mark.slow
@SETTINGS
@pytest.mark.parametrize(
    "procedure",
    [
        rsenv.AKPlus(delta=1),
        rsenv.AGK(delta=1),
        rsenv.Chain(rsenv.Feasibility(alpha=0.025), rsenv.Rinott(delta=1, alpha=0.025)),
    ],
    ids=["AKPlus", "AGK", "Chain"],
)
def test_the_pick_is_feasible_and_good(procedure, constraints, correlation):
    assert holds(problem(procedure, constraints, correlation).study(300, seed=1).pgs, 0.95, 300)


@pytest.mark.slow
def test_control_akplus_with_narrow_bounds_fails(monkeypatch):
    monkeypatch.setattr(Looks, "margins", lambda _, error, n: 1.645 / np.sqrt(n))
    assert not holds(problem(rsenv.AKPlus(delta=1), 1, 0).study(300, seed=1).pgs, 0.95, 300)


@pytest.mark.slow
@pytest.mark.parametrize("index", [3, 5, 12, 26, 33])
def test_cells_of_the_papers_tables(index):
    script, runs = paper("constrained"), 800
    cell, (replications, pcs) = script.CELLS[index]
    scenario = script.scenario(script.systems(*cell), rsenv.AGK(delta=script.UNIT))
    found = scenario.study(runs, seed=1)
    inflation = (1 + runs / 10_000) ** 0.5  # the paper's own noise
    assert (
        abs(found.mean_replications - replications) < Z * inflation * found.se["mean_replications"]
    )
    assert abs(found.pcs - pcs) < Z * inflation * (pcs * (1 - pcs) / runs) ** 0.5


@pytest.mark.slow
def test_akplus_leaves_inferior_systems_on_the_edge_unsettled():
    script = paper("constrained")
    agk, akplus = (
        script.scenario(script.on_the_edge(10), kind(delta=script.UNIT)).study(30, seed=1)
        for kind in (rsenv.AGK, rsenv.AKPlus)
    )
    assert akplus.mean_replications < agk.mean_replications / 4 and akplus.pcs == 1


@pytest.mark.parametrize(
    "procedure",
    [
        rsenv.Feasibility(),
        rsenv.AGK(delta=1),
        rsenv.AKPlus(delta=1),
        rsenv.Chain(rsenv.Feasibility(), rsenv.TopTwo(budget=50)),
    ],
)
def test_no_feasible_system_is_an_answer(procedure):
    systems = rsenv.normal({"x": [0, 1], "y0": [3, 4]}, 1)
    scenario = rsenv.Scenario(systems, procedure, maximize="x", subject_to=[LIMIT])
    result = scenario.run(seed=1)
    assert (result.best, result.kept, result.finished) == (None, [], True)
    assert str(result).startswith("No feasible system")
    assert scenario.study(5, seed=1).pcs == 1


def test_the_table_names_the_constraint_that_failed():
    systems = rsenv.normal({"a": [0, 9, 0], "b": [5, 5, -5]}, 1)
    limits = [rsenv.Constraint("a", at_most=(2, 4)), rsenv.Constraint("b", at_least=1, tolerance=1)]
    result = rsenv.Scenario(systems, rsenv.Feasibility(), subject_to=limits).run(seed=1)
    verdicts = ["feasible", "infeasible: fails a at most 3", "infeasible: fails b at least 1"]
    assert result.to_pandas()["verdict"].tolist() == verdicts
    assert (result.kept, result.best) == (["1"], None)


@pytest.mark.parametrize("kind", [rsenv.AGK, rsenv.AKPlus])
@pytest.mark.parametrize("side", ["at_most", "at_least"])
def test_a_fixed_cost_exactly_on_its_limit_is_feasible(kind, side):
    beyond = 0.9 if side == "at_most" else -0.9
    systems = rsenv.normal({"x": [1.0, 2.0, 3.0], "cost": [0.1, 0.1, beyond]}, 0)
    limit = rsenv.Constraint("cost", tolerance=0.01, **{side: 0.1})
    result = rsenv.Scenario(systems, kind(delta=0.1), maximize="x", subject_to=[limit]).run(seed=1)
    assert result.best == "2"


def test_only_agk_is_marked_unproved():
    def guarantee(procedure):
        return problem(procedure, 1, 0).run(seed=1).guarantee

    assert "unproved" in guarantee(rsenv.AGK(delta=1))
    assert "is proved" in guarantee(rsenv.AKPlus(delta=1))
    assert "90.25%" in guarantee(rsenv.Chain(rsenv.Feasibility(), rsenv.Champion(delta=1)))
    budgeted = guarantee(rsenv.Chain(rsenv.Feasibility(), rsenv.OCBA(budget=100)))
    assert "no guarantee on the objective" in budgeted


def test_a_study_scores_by_the_papers_regions():
    class Picks(rsenv.Procedure):
        constrained = True

        def __init__(self, system):
            self.system = system

        def control(self, stage):
            yield stage.sample(stage.alive, 2)
            stage.select(self.system)

    # The best desirable; acceptable and better; acceptable and close; far behind; unacceptable.
    systems = rsenv.normal({"x": [5, 9, 4.5, 3, 9], "y0": [-0.5, 0.4, 0, -2, 0.5]}, 1)
    scores = [
        rsenv.Scenario(systems, Picks(i), maximize="x", subject_to=[LIMIT]).study(1, delta=1).pcs
        for i in range(5)
    ]
    assert scores == [1, 1, 1, 0, 0]
