"""What every procedure owes its users."""

import json
import math
import pickle

import numpy as np
import pytest
from support import PROCEDURES, decisions, scenario_for, station

import rsenv
from rsenv.systems.simulator import Simulator

every = pytest.mark.parametrize("name", PROCEDURES)


def test_every_public_procedure_is_under_contract():
    public = [getattr(rsenv, name) for name in rsenv.__all__]
    kinds = {p.__name__ for p in public if isinstance(p, type) and issubclass(p, rsenv.Procedure)}
    assert kinds - {"Procedure", "Search"} == set(PROCEDURES)  # test_search.py has its own


@every
def test_a_seed_fixes_the_result(name):
    scenario = scenario_for(name)
    drawn = scenario.run(seed=5)
    assert scenario.run(seed=5).to_json() == drawn.to_json()
    assert scenario.run(seed=6).means != drawn.means
    assert drawn.finished and drawn.replications == sum(drawn.counts.values())


def test_without_a_seed_one_is_drawn_and_recorded():
    scenario = scenario_for("KN")
    first, second = scenario.run(), scenario.run()
    assert first.seed != second.seed
    assert scenario.run(seed=first.seed).means == first.means


@pytest.mark.slow
@every
def test_look_ahead_changes_no_decision(name, monkeypatch):
    results = []
    for depth in (1, 3, 40):
        monkeypatch.setattr(Simulator, "depth", lambda *_, depth=depth: depth)
        results.append(scenario_for(name).run(seed=2))
    results.append(scenario_for(name).run(seed=2, machine=rsenv.Machine(processors=37)))
    assert all(
        (decisions(r), r.means) == (decisions(results[0]), results[0].means) for r in results
    )
    assert results[0].simulated == results[0].replications


@pytest.mark.slow
@every
def test_a_failure_that_is_never_used_changes_nothing(name, monkeypatch):
    used = set()

    def recording(rng, seed, level):
        used.add((level, seed))
        return station(rng, level)

    def failing(rng, seed, level):
        if (level, seed) not in used:
            raise RuntimeError("this one ran ahead")
        return station(rng, level)

    results = []
    for depth, model in ((1, recording), (25, failing)):
        monkeypatch.setattr(Simulator, "depth", lambda *_, depth=depth: depth)
        systems = rsenv.grid(model, level=[0.0, 0.9, 1.1, 1.8])
        results.append(scenario_for(name, systems).run(seed=3, checks=False))
    assert decisions(results[0]) == decisions(results[1])
    if name in ("KN", "Feasibility", "AGK"):
        assert results[1].simulated > results[1].replications


@pytest.mark.slow
@every
@pytest.mark.parametrize("scale, shift", [(1e-9, 0), (1e7, 0), (-1, 0), (1, 1e9), (-250, 40)])
def test_units_and_direction_change_nothing(name, scale, shift):
    plain, changed = scenario_for(name), scenario_for(name, scale=scale, shift=shift)
    for seed in (1, 2):
        first, second = plain.run(seed=seed), changed.run(seed=seed)
        assert decisions(second) == decisions(first)
        back = [(mean - shift) / scale for mean in second.means.values()]
        assert back == pytest.approx(list(first.means.values()), abs=1e-6)


@pytest.mark.slow
@every
@pytest.mark.parametrize("levels", [[1.0], [0.0, 1.5]])
def test_one_and_two_systems(name, levels):
    systems = rsenv.grid(station, level=levels, spread=0.2)
    if (name, len(levels)) == ("TopM", 1):
        with pytest.raises(rsenv.InputError, match="nothing to leave out"):
            scenario_for(name, systems)
        return
    result = scenario_for(name, systems).run(seed=1)
    assert result.finished and f"level={levels[-1]}" in result.kept
    assert result.best == f"level={levels[-1]}" or name in ("Feasibility", "Pareto", "Estimate")
    if len(levels) == 1 and not PROCEDURES[name](1).constrained and name != "Estimate":
        assert "only one system" in result.guarantee


@pytest.mark.slow
@every
def test_exact_twins_end(name):
    twins = [rsenv.System(station, {"level": 1.0}, label) for label in "ab"]
    result = scenario_for(name, [rsenv.System(station, {"level": -9.0}), *twins]).run(seed=1)
    assert result.finished and {"a", "b"} & set(result.kept)
    assert any("identical outputs" in w or "tied" in w for w in result.warnings)


@every
def test_zero_variance_ends_with_a_warning(name):
    systems = rsenv.grid(lambda x, y: {"gain": x, "load": 1.0}, x=[1.0, 5.0], y="-")
    tied = rsenv.System(lambda: {"gain": 5.0, "load": 1.0}, name="tie")
    result = scenario_for(name, [systems, tied]).run(seed=1)
    assert result.finished and {"x=5.0", "tie"} & set(result.kept)
    assert result.best != "x=1.0"
    assert any("Zero variance is not certainty" in warning for warning in result.warnings)
    assert any("tied" in warning for warning in result.warnings) or name in ("Pareto", "Estimate")


@every
@pytest.mark.parametrize("cap", [1, 7, 27, 55])
def test_the_cap_is_never_passed(name, cap):
    calls = []

    def counted(rng, level):
        calls.append(level)
        return station(rng, level, spread=4)

    systems = rsenv.grid(counted, level=[1.5, 1.6, 1.7, 1.8, 1.9])
    result = scenario_for(name, systems).run(seed=1, max_replications=cap)
    assert len(calls) <= cap and result.simulated <= cap
    assert not result.finished and result.kept
    assert "unfinished" in result.guarantee and "Unfinished" in str(result)
    json.loads(result.to_json())


@pytest.mark.slow
@every
def test_a_cap_that_just_suffices_changes_nothing(name):
    free = scenario_for(name).run(seed=4)
    capped = scenario_for(name).run(seed=4, max_replications=free.replications)
    assert decisions(capped) == decisions(free)


@every
@pytest.mark.parametrize("after", [3, 55])
def test_ctrl_c_gives_the_systems_in_contention(name, after):
    calls = []

    def interrupted(rng, level):
        calls.append(level)
        if len(calls) == after:
            raise KeyboardInterrupt
        return station(rng, level, spread=4)

    systems = rsenv.grid(interrupted, level=[1.5, 1.6, 1.7, 1.8, 1.9])
    result = scenario_for(name, systems).run(seed=1, checks=False)
    assert not result.finished and result.kept and "interrupted" in result.guarantee
    assert "Unfinished" in str(result)


@every
def test_batch_means_count_replications(name):
    systems = rsenv.grid(station, level=[0.0, 1.0])
    result = scenario_for(name, systems, batch_means=2).run(seed=1)
    assert result.finished and all(count % 2 == 0 for count in result.counts.values())
    procedure = PROCEDURES[name](1)
    if procedure.role == "budget":
        assert result.replications == procedure.budget
    else:
        assert "means of 2 replications" in result.guarantee


@every
def test_recorded_data_replays_until_it_runs_out(name):
    def run(n):
        rng = np.random.default_rng(0)
        data = {
            f"s{i}": {"gain": rng.normal(i / 2, 1, 3000)[:n], "load": rng.normal(1, 1, 3000)[:n]}
            for i in range(3)
        }
        return scenario_for(name, rsenv.recorded(data)).run(seed=1)

    plenty, scarce = run(3000), run(6)
    assert plenty.finished and "s2" in plenty.kept
    assert not scarce.finished and "ran out" in scarce.guarantee
    assert max(scarce.counts.values()) <= 6


@pytest.mark.slow
@every
def test_a_result_can_be_kept(name):
    result = scenario_for(name).run(seed=1)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert all(map(math.isfinite, json.loads(result.to_json())["means"].values()))
