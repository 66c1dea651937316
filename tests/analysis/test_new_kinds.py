"""A new measure and a new aim need no change to what is there."""

import json

import attrs
import numpy as np
import pytest

import rsenv
from rsenv.analysis import aims
from rsenv.analysis.bound import EVERY_SYSTEM, Bound
from rsenv.analysis.measures import Mean, Measure
from rsenv.report import presenters
from rsenv.theory.moments import Moments


class SumOfBounds(Bound):
    normal = needs_floor = True

    def __init__(self, columns, sampling):
        super().__init__(columns[0], sampling)
        self.parts = [Mean(column.name).bound([column], sampling) for column in columns]

    def moments(self):
        one, two = (part.moments() for part in self.parts)
        return Moments(one.n, one.means + self.column.sign * two.means, one.sds + two.sds)

    def _end(self, error, systems, side):
        ends = [(part.lower, part.upper) for part in self.parts]
        second = ends[1][side if self.column.sign > 0 else 1 - side](error / 2, systems)
        return ends[0][side](error / 2, systems) + self.column.sign * second

    def lower(self, error, systems=EVERY_SYSTEM):
        return self._end(error, systems, 0)

    def upper(self, error, systems=EVERY_SYSTEM):
        return self._end(error, systems, 1)


@attrs.frozen
class Total(Measure):
    """The sum of two outputs' means."""

    first: str
    second: str

    def __str__(self):
        return f"total of {self.first} and {self.second}"

    @property
    def inputs(self):
        return self.first, self.second

    def estimate(self, first, second):
        return first.mean() + second.mean()

    def bound(self, columns, sampling):
        return SumOfBounds(columns, sampling)

    def of_normal(self, means, sds):
        return means.sum(axis=0)


MEANS = {"rent": [1, 4, 9], "wages": [12, 5, 3], "wait": [1, 5, 2]}
TOTAL = Total("rent", "wages")


def recorded():
    noise = np.random.default_rng(1).normal(size=(3, 3, 2000))
    return rsenv.recorded(
        {
            s + 1: {name: MEANS[name][s] + noise[s, o] for o, name in enumerate(MEANS)}
            for s in range(3)
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize("direction, best, truth", [("minimize", "2", 9), ("maximize", "1", 13)])
@pytest.mark.parametrize("systems", [rsenv.normal(MEANS, 1), recorded()])
def test_a_measure_of_two_outputs_as_the_objective(systems, direction, best, truth):
    aim = {direction: TOTAL, "baseline": "3"}
    result = rsenv.Scenario(systems, rsenv.Champion(delta=0.5), **aim).run(seed=1)
    _, low, high = result.interval(best)
    assert result.best == best and low < truth < high < low + 3
    assert f"the pick's {TOTAL} is within" in result.guarantee
    assert str(TOTAL) in json.loads(result.to_json())["changes"]
    assert str(TOTAL) in result.report("page.html").read_text()
    assert list(result.to_pandas(replications=True))[3:] == list(MEANS)


@pytest.mark.parametrize("procedure", [rsenv.AKPlus(delta=0.5), rsenv.Feasibility()])
def test_a_measure_of_two_outputs_in_a_limit_and_a_study(procedure):
    limit = rsenv.Constraint(TOTAL, at_most=10.5, tolerance=0.5)
    scenario = rsenv.Scenario(
        rsenv.normal(MEANS, 1), procedure, minimize="wait", subject_to=[limit]
    )
    assert scenario.run(seed=1).kept == ["2"] and scenario.study(3, seed=1).pgs == 1


def test_a_procedure_on_means_refuses_it():
    with pytest.raises(rsenv.InputError, match="judges means"):
        rsenv.Scenario(rsenv.normal(MEANS, 1), rsenv.KN(delta=1), minimize=TOTAL)


def test_an_aim_of_its_own(monkeypatch):
    class AllButTheWorst(aims.Aim):
        role, picks = "weed", False

        def score(self, truth, outcome):
            return (truth.good[outcome.kept].any(),) * 2

    class Weeded(presenters.Presenter):
        title, success = "All but the worst", "Weeded well"

    class Weed(rsenv.Procedure):
        role = "weed"

        def control(self, stage):
            yield stage.sample(stage.alive, 10)
            stage.eliminate(stage.means.argmin())

    monkeypatch.setitem(aims.AIMS, "weed", AllButTheWorst())
    monkeypatch.setitem(presenters._PRESENTERS, AllButTheWorst, Weeded)
    scenario = rsenv.Scenario(rsenv.normal([0, 9], 1), Weed(), minimize=True)
    assert str(scenario.run(seed=1)).startswith("All but the worst (1 of 2): 1")
    assert str(scenario.study(3, seed=1)).startswith("Weeded well in 100.0%")
