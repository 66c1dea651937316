"""The event loop as a scheduler: open requests, running ahead, random times and real traces."""

import concurrent.futures
import re
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats
from support import PROCEDURES, decisions, scenario_for, wait_until

import rsenv
from rsenv.analysis.samples import Phase
from rsenv.engine.scheduler import Backlog


def noisy(rng, x):
    return x + rng.normal(size=8)[x]


def ask(procedure, model=noisy, levels=range(4), **options):
    scenario = rsenv.Scenario(rsenv.grid(model, x=levels), procedure, maximize=True)
    return scenario.run(**{"seed": 1} | options)


def lognormal(rng):
    return rng.lognormal(-np.log(2) / 2, np.log(2) ** 0.5)


class OneEach(rsenv.Procedure):
    """Keeps a request open for every system, and renews whichever is answered."""

    def __init__(self):
        self.order = []

    def control(self, stage):
        requests = {stage.sample(system, 1): system for system in stage.alive}
        while len(self.order) < 30:
            for done in (yield stage.env.any_of(requests)):
                system = requests.pop(done)
                self.order.append(system)
                requests[stage.sample(system, 1)] = system
        stage.select(stage.means.argmax())


@pytest.mark.slow
def test_a_controller_keeps_several_requests_open_and_waits_for_any(tmp_path):
    def stuck_on_zero(rng, x):
        while x == 0:
            time.sleep(1)
        return rng.normal(x, 0.1)

    controller = OneEach()
    result = ask(controller, stuck_on_zero, workers=2, checks=False)
    assert (result.best, result.counts["x=0"]) == ("x=3", 0) and set(controller.order) == {1, 2, 3}


@pytest.mark.parametrize("machine", [None, rsenv.Machine(processors=3, replication=lognormal)])
def test_open_requests_on_one_system_take_its_replications_in_turn(machine):
    class Thrice(rsenv.Procedure):
        def control(self, stage):
            yield stage.env.all_of([stage.sample(stage.alive, n) for n in (3, 1, 2)])

    whole = ask(rsenv.Static(budget=24, n0=6))
    assert ask(Thrice(), machine=machine).means == pytest.approx(whole.means)
    assert ask(Thrice(), machine=machine, max_replications=17).simulated <= 17


@pytest.mark.slow
@pytest.mark.parametrize("machine", [None, rsenv.Machine(replication=0.01)])
def test_a_users_process_watches_a_run(machine):
    seen = []

    class Watched(rsenv.Procedure):
        def control(self, stage):
            stage.env.process(self.watch(stage))
            return (yield stage.then(rsenv.Champion(delta=0.5)))

        def watch(self, stage):
            while True:
                seen.append((len(stage.alive), int(stage.counts.sum())))
                yield stage.env.timeout(0.05)

    def slow(rng, x):
        time.sleep(0.003)
        return noisy(rng, x)

    result = ask(Watched(), slow, machine=machine)
    assert result.terms.proved and decisions(result) == decisions(ask(rsenv.Champion(delta=0.5)))
    used = [count for _, count in seen]
    assert used == sorted(used) and 0 < used[-1] <= result.replications and seen[0] == (4, 0)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"machine": rsenv.Machine()}])
def test_the_clock_keeps_up_with_the_work_so_a_watcher_sees_every_round(options):
    """A replication outlasts the watcher's pause, however fast or slow the computer is."""
    pause, seen = 0.01, set()

    class Rounds(rsenv.Procedure):
        def control(self, stage):
            stage.env.process(self.watch(stage))
            for _ in range(8):
                yield stage.sample(stage.alive, 1)

        def watch(self, stage):
            while True:
                seen.add(int(stage.counts.sum()))
                yield stage.env.timeout(pause)

    def slow(rng, x):
        time.sleep(2 * pause)
        return noisy(rng, x)

    ask(Rounds(), slow, checks=False, **options)
    assert seen >= set(range(0, 32, 4))


@pytest.mark.slow
def test_others_run_ahead_while_one_replication_is_slow_and_the_store_keeps_that(tmp_path):
    def waits_for_the_rest(rng, x):
        if x == 0 and not (tmp_path / "held").exists():
            (tmp_path / "held").touch()
            wait_until(lambda: len(list(tmp_path.glob("done *"))) > 150)
        (tmp_path / f"done {x} {rng.random()}").touch()
        return 50 * x + noisy(rng, x)

    champion = rsenv.Champion(delta=1, rare=None)
    result = ask(champion, waits_for_the_rest, workers=2, store="runs.db", checks=False)
    assert result.replications < 150 < result.simulated == rsenv.export_store("runs.db", "all.csv")


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["fails", "hangs"])
def test_work_that_is_not_needed_neither_stops_nor_delays_the_run(fate):
    used = set()

    def recording(rng, seed, x):
        used.add((x, seed))
        return noisy(rng, x)

    def fragile(rng, seed, x):
        time.sleep(0.01 if (x, seed) in used else 1000 * (fate == "hangs" and x == 0 and once()))
        if (x, seed) not in used:
            raise RuntimeError("this one ran ahead")
        return noisy(rng, x)

    def once():
        try:
            return Path("hung").touch(exist_ok=False) or True
        except FileExistsError:
            return False

    alone = ask(rsenv.Champion(delta=1), recording, checks=False)
    assert decisions(ask(rsenv.Champion(delta=1), fragile, workers=4)) == decisions(alone)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCEDURES)
def test_nothing_runs_past_a_budget_a_near_cap_or_a_fixed_sample(name):
    machine = rsenv.Machine(processors=50, replication=lognormal)
    free, capped = (
        scenario_for(name).run(seed=1, machine=machine, max_replications=cap) for cap in (None, 90)
    )
    assert capped.simulated <= 90
    sequential = name in ("KN", "Feasibility", "AGK", "Chain") or PROCEDURES[name](1).runs_ahead
    if name == "BiPASS":  # a system that drops out leaves some of the budget started, and unused
        assert free.replications <= free.simulated <= PROCEDURES[name](1).budget
    else:
        assert (free.simulated > free.replications) == sequential


@pytest.mark.slow
@pytest.mark.parametrize("kind", [rsenv.Champion, rsenv.KN])
def test_running_ahead_keeps_modelled_processors_busy(kind):
    means = np.random.default_rng(1).normal(0, 3, 40)
    scenario = rsenv.Scenario(rsenv.normal(means, 6), kind(delta=1), maximize=True)
    machine = rsenv.Machine(processors=8, replication=lognormal)
    ahead = scenario.run(seed=1, machine=machine)
    barrier = scenario.run(seed=1, machine=machine, max_replications=ahead.replications)
    assert ahead.elapsed < 1.15 * ahead.replications / 8 < barrier.elapsed


def test_random_times_follow_from_the_seed():
    def elapsed(seed, replication):
        return ask(
            rsenv.STTB(n=100), seed=seed, machine=rsenv.Machine(replication=replication)
        ).elapsed

    assert elapsed(1, lognormal) == elapsed(1, lognormal) != elapsed(2, lognormal)
    assert elapsed(1, stats.expon(scale=3)) == pytest.approx(1200, rel=0.2)
    with pytest.raises(rsenv.InputError, match="time drawn"):
        elapsed(1, lambda rng: -1)


@pytest.mark.slow
def test_a_real_trace_says_which_worker_ran_what_and_when():
    result = ask(rsenv.STTB(n=3), workers=2, trace=True, checks=False)
    tasks = [event for event in result.trace if event.kind == "task"]
    ran = [
        (name, int(number))
        for task in tasks
        for name, numbers in re.findall(r"(x=\d) #([\d,]*\d)", task.text)
        for number in numbers.split(",")
    ]
    assert sorted(ran) == [(f"x={x}", n) for x in range(4) for n in (1, 2, 3)]
    assert all(re.match("worker [12] ran", t.text) and 0 < t.time <= result.elapsed for t in tasks)
    assert result.plot_processors().axes[0].get_xlabel() == "seconds"


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCEDURES)
def test_each_elimination_gives_its_statistic_and_threshold(name):
    result = scenario_for(name).run(seed=1, trace=True)
    lines = [event.text for event in result.trace if event.kind == "eliminate"]
    found = [
        re.search(r"^(\S+): (.*), as .* is (\S+) against a threshold of (\S+)", t) for t in lines
    ]
    assert {match[1] for match in found} >= set(result.counts) - set(result.kept)
    for _, verdict, statistic, threshold in (match.groups() for match in found):
        assert (float(statistic) - float(threshold)) * (
            -1 if verdict in ("beaten", "matched") else 1
        ) >= 0


@pytest.mark.slow
def test_a_worker_may_grow():
    cache = []

    def loads_a_table(rng, x):
        if x == 3 and not cache:
            cache.append(b"x" * 400_000_000)
        time.sleep(0.05)
        return noisy(rng, x)

    assert ask(rsenv.STTB(n=16), loads_a_table, workers=2).means == ask(rsenv.STTB(n=16)).means


@pytest.mark.slow
def test_a_timeout_ends_programs_that_left_the_workers_group():
    def starts_a_program(x):
        import subprocess

        program = subprocess.Popen(
            [sys.executable, "-c", "import time; time.sleep(1000)"], start_new_session=True
        )
        Path("pid").write_text(str(program.pid))
        program.wait()

    with pytest.raises(rsenv.RunError, match="timeout"):
        ask(rsenv.STTB(n=2), starts_a_program, [0], timeout=1)
    pid = int(Path("pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie", 20)


def test_a_thread_pool_gets_a_warning():
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        result = ask(rsenv.Champion(delta=1), executor=pool)
    assert "one replication at a time" in result.warnings[0]
    assert result.simulated == result.replications


def test_a_backlog_counts_only_replications_with_no_gap_before_them():
    backlog, done = Backlog(Phase(0, True), 0), []
    for number in (2, 0, 3, 1):
        backlog.finish(number)
        done.append(backlog.done)
    assert done == [0, 1, 1, 4]


def uneven(rng):
    return rng.lognormal(-0.35, 0.83)


@pytest.mark.parametrize("kind", [rsenv.TopTwo, rsenv.BiPASS])
def test_a_budget_keeps_processors_busy_and_is_never_passed(kind):
    means = np.random.default_rng(1).normal(0, 3, 60)
    scenario = rsenv.Scenario(rsenv.normal(means, 6), kind(budget=4000), maximize=True)
    busy = scenario.run(seed=1, machine=rsenv.Machine(processors=16, replication=uneven))
    assert decisions(busy) == decisions(scenario.run(seed=1))
    assert busy.simulated <= 4000 and busy.elapsed < 1.25 * busy.replications / 16


def test_a_run_far_from_its_cap_runs_ahead_and_one_near_it_does_not():
    scenario = rsenv.Scenario(rsenv.normal([0, 1, 2, 3], 6), rsenv.Champion(delta=1), maximize=True)
    machine = rsenv.Machine(processors=16, replication=uneven)
    free = scenario.run(seed=1, machine=machine)
    far, near = (
        scenario.run(seed=1, machine=machine, max_replications=cap)
        for cap in (10**6, free.replications)
    )
    assert decisions(far) == decisions(near) == decisions(free)
    assert far.simulated > near.simulated == free.replications and far.elapsed < 0.7 * near.elapsed
