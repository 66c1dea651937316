"""A run stops, unfinished and with its store whole, before it fills the memory."""

import sys

import numpy as np
import pytest
from support import decisions, python, scenario_for, write

import rsenv
from rsenv.analysis import samples
from rsenv.engine import memory
from rsenv.engine.run import Run

GIGABYTE = 1 << 30


@pytest.fixture
def filling(monkeypatch):
    """A machine that looks full once the first replications have been used."""
    state, use = [GIGABYTE, 4 * GIGABYTE], Run.use

    def use_and_fill(*given):
        state[:] = 5 * GIGABYTE, GIGABYTE // 8
        use(*given)

    monkeypatch.setattr(Run, "use", use_and_fill)
    monkeypatch.setattr(memory, "_PAUSE", 0)
    monkeypatch.setattr(memory, "used_and_free", lambda: state)


@pytest.mark.parametrize("name", ["Champion", "KN", "Pareto", "BOLD"])
def test_it_stops_with_its_reason_and_resumes(name, filling, monkeypatch):
    stopped = scenario_for(name).run(seed=1, store="runs.db")
    assert not stopped.finished and "run out of memory" in " ".join(str(stopped).split())
    assert rsenv.export_store("runs.db", "runs.csv") >= stopped.replications > 0
    monkeypatch.setattr(memory, "used_and_free", lambda: (GIGABYTE, 4 * GIGABYTE))
    resumed = scenario_for(name).run(seed=1, store="runs.db")
    assert decisions(resumed) == decisions(scenario_for(name).run(seed=1))


def test_a_study_does_not_score_such_a_run(filling):
    with pytest.raises(rsenv.RunError, match="run out of memory"):
        scenario_for("Champion").study(2, seed=1, truth=lambda level, **_: level)


def test_a_shortage_that_the_run_did_not_cause_stops_nothing(monkeypatch):
    monkeypatch.setattr(memory, "_PAUSE", 0)
    monkeypatch.setattr(memory, "used_and_free", lambda: (GIGABYTE, 1 << 20))
    assert scenario_for("Champion").run(seed=1).finished


ENDLESS = """
    import resource, psutil, rsenv

    def run(delta):
        tie = rsenv.Scenario(rsenv.normal([0, 0], 1), rsenv.Champion(delta=delta), maximize=True)
        return tie.run(seed=1, max_replications=10**9)

    run(1)  # so that the libraries are loaded before the limit is set
    limit = psutil.Process().memory_info().vms + 1_000_000_000
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    print(run(1e-5))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_under_a_real_limit_the_result_is_still_printed():
    done = python(write("endless.py", ENDLESS))
    assert done.returncode == 0, done.stderr
    assert "run out of memory" in " ".join(done.stdout.split()) and "Leading" in done.stdout


@pytest.mark.parametrize("batch", [1, 3])
def test_reading_a_result_in_small_parts_changes_no_interval(batch, monkeypatch):
    def table():
        result = scenario_for("AKPlus", baseline="s0.9", batch_means=batch).run(seed=1)
        return result.to_pandas().select_dtypes("number").to_numpy()

    whole = table()
    monkeypatch.setattr(samples, "_CHUNK", 7)
    np.testing.assert_allclose(table(), whole, rtol=1e-9)
