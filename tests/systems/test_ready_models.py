import numpy as np
import pytest
from support import Z

import rsenv
from rsenv.models import clinic, flow_line, flow_lines, inventory, mmc


def test_exact_inventory_costs():
    policies = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
    costs = [inventory.exact(*policy)["cost"] for policy in policies]
    assert costs == pytest.approx([114.176, 112.742, 130.550, 130.699, 147.382], abs=5e-4)


def test_exact_waits():
    waits = [mmc.exact(servers)["wait"] for servers in (3, 4, 5)]
    assert waits == pytest.approx([4.4444, 0.8696, 0.1990], abs=5e-5)


@pytest.mark.slow
def test_exact_throughputs():
    lines = flow_lines()
    rates = np.array([flow_line.exact(**line.params)["throughput"] for line in lines])
    gaps = rates.max() - rates
    assert len(lines) == 3249 and rates.max() == pytest.approx(5.77612, abs=5e-6)
    best = [tuple(lines[i].params.values()) for i in np.flatnonzero(gaps < 1e-9)]
    assert best == [(6, 7, 7, 12, 8), (7, 7, 6, 8, 12)]
    assert [(gaps <= delta).sum() for delta in (0.01, 0.1, 1)] == [6, 21, 256]


@pytest.mark.slow
@pytest.mark.parametrize(
    "model, params, n",
    [
        (inventory, {"s": 20, "S": 40}, 3000),
        (mmc, {"servers": 3}, 150),
        (flow_line, {"r1": 6, "r2": 7, "r3": 7, "b2": 2, "b3": 1, "jobs": 3000}, 40),
    ],
)
def test_simulation_agrees_with_the_exact_answer(model, params, n):
    result = rsenv.Scenario(rsenv.System(model, params), rsenv.STTB(n=n), maximize=True).run(seed=1)
    row, (exact,) = result.to_pandas().iloc[0], model.exact(**params).values()
    assert abs(row["mean"] - exact) < Z * row["standard_error"]


def test_more_nurses_cut_the_wait_and_raise_the_cost():
    systems = rsenv.grid(clinic, nurses=[2, 5], beds=8)
    for output, best in (("wait", "nurses=5"), ("cost", "nurses=2")):
        assert rsenv.Scenario(systems, rsenv.STTB(n=20), minimize=output).run(seed=1).best == best
