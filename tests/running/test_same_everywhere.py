"""Workers, Dask and resuming change no decision."""

import concurrent.futures
import importlib.util

import pytest
from support import PROCEDURES, decisions, measure, scenario_for

import rsenv


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCEDURES)
def test_one_worker_two_workers_dask_and_a_resume_agree(name, request):
    scenario = scenario_for(name)
    alone = scenario.run(seed=3)
    half = scenario.run(seed=3, store="runs.db", max_replications=alone.replications // 2)
    assert not half.finished
    ways = [{"workers": 2}, {"store": "runs.db"}]
    if importlib.util.find_spec("distributed"):
        ways.append({"executor": request.getfixturevalue("dask_client")})
    for options in ways:
        other = scenario.run(seed=None if "store" in options else 3, **options)
        assert decisions(other) == decisions(alone)
        assert (other.means, other.warnings) == (alone.means, alone.warnings)


def test_any_executor():
    scenario = scenario_for("KN")
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        assert scenario.run(seed=1, executor=pool).means == scenario.run(seed=1).means
        assert pool.submit(int).result() == 0  # it is still its owner's


@pytest.mark.slow
def test_a_study_on_two_workers():
    one, two = (measure([0, 0.5], 1, rsenv.KN(delta=0.5), 40, workers=w) for w in (1, 2))
    assert one.to_json() == two.to_json()
