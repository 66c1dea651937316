"""Processor time beside the peers and beside plain code. sim-tools serves for timing only."""

import contextlib
import io
import subprocess
import sys
import time
from functools import partial
from itertools import product

import numpy as np
import simpy
from budget import MEANS, SDS
from common import header, row
from timing import fastest

import rsenv
from rsenv.models import mmc
from rsenv.theory import screening


class Counter:
    """An observer of a sim-tools model."""

    count = 0

    def feedback(self, *_):
        self.count += 1


def peer_cost(make, means, runs):
    """Microseconds a replication."""
    from sim_tools.ovs.toy_models import custom_gaussian_model

    counter, start = Counter(), time.process_time()
    for _ in range(runs):
        model = custom_gaussian_model(list(means), [1.0] * len(means))
        model.register_observer(counter)
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            make(model, len(means)).solve()
    return 1e6 * (time.process_time() - start) / counter.count


def own_cost(procedure, means, runs):
    scenario = rsenv.Scenario(rsenv.normal(means, 1), procedure, maximize=True)
    scenario.run(seed=0)
    start = time.process_time()
    count = sum(scenario.run(seed=seed).replications for seed in range(runs))
    return 1e6 * (time.process_time() - start) / count


def peers(flags):
    """Microseconds a replication, beside sim-tools 1.3.0"""
    from sim_tools.ovs.fixed_budget import OCBA
    from sim_tools.ovs.indifference_zone import KN

    header("procedure", "k", "rsenv", "sim-tools", "times faster")
    kn = rsenv.KN(delta=0.5), partial(KN, delta=0.5, alpha=0.05, n_0=20, obj="max")
    cases = [("KN", k, runs, *kn) for k, runs in ((10, 40), (100, 3), (1000, 1))]
    for k, batch in ((10, 10), (10, 50), (100, 50)):
        theirs = partial(OCBA, budget=500 * k, delta=batch, n_0=5, obj="max")
        cases.append(
            (f"OCBA, batch {batch}", k, 5, rsenv.OCBA(budget=500 * k, batch=batch), theirs)
        )
    for name, k, runs, ours, theirs in cases[:1] if flags.quick else cases:
        means = np.append(np.zeros(k - 1), 0.5)
        repeats = range(1 if flags.quick else 2 if k == 1000 else 9)
        costs = [(own_cost(ours, means, 5 * runs), peer_cost(theirs, means, runs)) for _ in repeats]
        own, peer = np.min(costs, axis=0)
        row(name, f"{k:,}", f"{own:.2f}", f"{peer:.1f}", f"{peer / own:,.1f}")


class Queue:
    """An M/M/c model that adds up its own time."""

    seconds, calls = 0.0, 0

    def __call__(self, env, rng, service_rate):
        start = time.perf_counter()
        streams = {"arrivals": rng, "service": rng}
        outputs = env.run(env.process(mmc(env, streams, 3, 0.2, service_rate, 90, 0)))
        self.seconds += time.perf_counter() - start
        self.calls += 1
        return outputs

    def cost(self, action):
        """The action's time in its own mean replications, so that the machine's pace cancels."""
        self.seconds, self.calls, start = 0.0, 0, time.perf_counter()
        action()
        return (time.perf_counter() - start) * self.calls / self.seconds


def wrapping(flags):
    """A SimPy model of about 1 ms: time over that of a bare loop on as many replications"""
    header("procedure", "replications", "simulated", "model, ms", "ratio")
    queue = Queue()
    systems = rsenv.grid(queue, service_rate=[0.1 + step / 1000 for step in range(10)])
    for delta, kind in product([3] if flags.quick else [0.6, 0.3], (rsenv.KN, rsenv.Champion)):
        scenario = rsenv.Scenario(systems, kind(delta=delta), minimize="wait", crn=False)
        result = scenario.run(seed=1)

        def bare(result=result):
            for system in systems:
                for seed in range(result.counts[system.name]):
                    queue(simpy.Environment(), np.random.default_rng(seed), **system.params)

        ratio = queue.cost(partial(scenario.run, seed=1)) / queue.cost(bare)
        counts = f"{result.replications:,}", f"{result.simulated:,}"
        row(kind.__name__, *counts, f"{1e3 * queue.seconds / queue.calls:.2f}", f"{ratio:.3f}")


def importing(flags):
    """The import"""
    ours, base = fastest(
        *(
            partial(subprocess.run, [sys.executable, "-c", f"import {names}"], check=True)
            for names in ("rsenv", "numpy, scipy.special, simpy")
        ),
        repeats=1 if flags.quick else 15,
        clock=time.perf_counter,
    )
    print(f"rsenv takes {ours / base:.2f} times as long as numpy, scipy.special and simpy.")


def all_pairs(means, widths):
    squares, rows = widths**2, np.array_split(np.arange(len(means)), len(means) // 8)
    return np.concatenate(
        [means[i] >= (means - np.sqrt(squares[i, None] + squares)).max(axis=1) for i in rows]
    )


def comparisons(flags):
    """STTB's comparisons"""
    k, rng = 2000 if flags.quick else 100_000, np.random.default_rng(1)
    means, widths = rng.normal(0, 1, k), np.sqrt(rng.chisquare(19, k) / 19)
    subsets = []
    (slow,) = fastest(lambda: subsets.append(all_pairs(means, widths)), repeats=1)
    (fast,) = fastest(lambda: subsets.append(screening.sttb(means, widths, 0)))
    same = "the same" if (subsets[0] == subsets[1]).all() else "ANOTHER"
    print(f"At k = {k:,}: {slow / fast:,.0f} times faster than all pairs in numpy, {same} subset.")


def conic_rate(means, sds, delta):
    """Program (6), each rate written by duality as a concave function of the weights."""
    import cvxpy as cp

    means, variances = np.array(means), np.square(sds)
    good = np.flatnonzero(means <= means.min() + delta)
    weights, rate, rules = cp.Variable(len(means), nonneg=True), cp.Variable(), []
    for j in np.setdiff1d(np.arange(len(means)), good):
        pull = cp.Variable(len(good), nonneg=True)
        cost = variances[j] * cp.quad_over_lin(cp.sum(pull), weights[j])
        cost += sum(
            variances[i] * cp.quad_over_lin(pull[n], weights[i]) for n, i in enumerate(good)
        )
        rules.append(pull @ (means[j] - means[good]) - cost / 2 >= rate)
    return cp.Problem(cp.Maximize(rate), [cp.sum(weights) == 1, *rules]).solve(solver="CLARABEL")


def solver(flags):
    """The allocation solver, at k = 10"""
    ours = partial(rsenv.optimal_allocation, MEANS, SDS[1], delta=1)
    theirs = partial(conic_rate, MEANS, SDS[1], 1)
    fast, slow = fastest(lambda: [ours() for _ in range(100)], theirs)
    apart = abs(theirs() / ours().rate - 1)
    print(
        f"{100 * slow / fast:,.0f} times faster than cvxpy with Clarabel; rates {apart:.0e} apart."
    )


PARTS = [peers, wrapping, importing, comparisons, solver]
