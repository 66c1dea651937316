"""Ratios, spans and derived outputs: what each costs, and what it mends."""

from functools import partial

import numpy as np
import simpy
from common import header, row
from questions import SHOP
from timing import fastest

import rsenv

# Customers a day, given standard normals that systems may share. Each has a mean of 1.
DAYS = {
    "steady": lambda z: 1 + 0.1 * z,
    "varied": lambda z: np.exp(0.5 * z - 0.125),
    "one day in ten is five times as busy": lambda z: np.where(z > 1.2816, 5, 1) / 1.4,
}
_DEPTH = 6000


def _spent(seed, days, gaps, delta, mismatch, sizes):
    """On a mean, and on a ratio whose residuals are that mean's noise."""
    rng, k = np.random.default_rng(seed), len(gaps)
    shared, data = rng.normal(size=(2, _DEPTH)), {}
    for system, (gap, size) in enumerate(zip(rng.permutation(gaps), sizes(rng, k), strict=True)):
        own = rng.normal(size=(2, _DEPTH))
        noise = shared[0] + own[0] * rng.uniform(0.5, 1.2)
        count = size * days((1 - mismatch**2) ** 0.5 * shared[1] + mismatch * own[1])
        total = (10 + gap) * count + size * noise
        data[system] = {"mean": 10 + gap + noise, "total": total, "count": count}
    systems, procedure = rsenv.recorded(data), rsenv.Champion(delta=delta)
    return [
        rsenv.Scenario(systems, procedure, minimize=aim, crn=True).run(seed=0).replications
        for aim in ("mean", rsenv.Ratio("total", "count"))
    ]


def ratios(flags):
    """Champion's replications on a ratio, over those on a mean of like difficulty"""
    fields = {
        "2 close": ([0, 0.2], 0.2),
        "10 spread out": (np.linspace(0, 2, 10), 0.2),
        "10 easy": (np.linspace(0, 9, 10), 1),
        "50 spread out": (np.linspace(0, 4, 50), 0.2),
    }
    denominators = {
        "equal": (0, lambda rng, k: np.ones(k)),
        "nearly equal": (0.1, lambda rng, k: np.ones(k)),
        "unrelated": (1, lambda rng, k: np.ones(k)),
        "unrelated, up to twice as large": (1, lambda rng, k: rng.uniform(1, 2, k)),
    }
    header("denominators", "days", *fields)
    for name, denominator in list(denominators.items())[: flags.runs(4, 1)]:
        for kind, days in DAYS.items():
            cells = []
            for field in fields.values():
                runs = [
                    _spent(seed, days, *field, *denominator) for seed in range(flags.runs(20, 1))
                ]
                of_mean, of_ratio = np.sum(runs, axis=0)
                cells.append(f"{of_ratio / of_mean:.2f}")
            row(name, kind, *cells)


def line(env, record, streams, order, load, spans):
    """One server. Both orders have the same queue at every moment, and so the same mean wait."""
    desk = simpy.PriorityResource(env)

    def customer():
        arrived = env.now
        with desk.request(priority=arrived if order == "oldest first" else -arrived) as turn:
            if spans:
                with record.span("wait"):
                    yield turn
            else:
                yield turn
                record("wait", env.now - arrived)
            yield env.timeout(streams["service"].exponential(1))

    while True:
        yield env.timeout(streams["arrivals"].exponential(1 / load))
        if env.now >= 480:  # the doors close
            return
        env.process(customer())


def starving(flags):
    """What serving the newest first seems to save in the mean wait"""
    header("load", "tallied by", "saving", "warned")
    for load in (0.95, 1.1):
        for spans in (False, True):
            model, orders = rsenv.timed(line, until=480), ["oldest first", "newest first"]
            systems = rsenv.grid(model, order=orders, load=load, spans=spans)
            estimate = rsenv.Estimate(n=flags.runs(200, 5))
            result = rsenv.Scenario(systems, estimate).run(seed=1, workers=flags.workers)
            saving = "{:z.2f} ({:z.2f} to {:z.2f})".format(*result.compare(*systems.names, "wait"))
            warned = any("record.span" in warning for warning in result.warnings)
            row(load, "a span" if spans else "a plain tally", saving, "yes" if warned else "no")


def plain_shop(env, record, streams, arrival_rate):
    """The manual's shop, with a plain tally in place of its span."""
    counter = simpy.Resource(env)

    def customer(service):
        arrived = env.now
        with counter.request() as turn:
            record.level("queue", len(counter.queue))
            yield turn
            record.level("queue", len(counter.queue))
            record("wait", env.now - arrived)
            yield env.timeout(service)

    while True:
        yield env.timeout(streams["arrivals"].exponential(1 / arrival_rate))
        env.process(customer(streams["service"].exponential(1)))


def spans(flags):
    """The time of the manual's shop with a span and a derived output, over that with neither"""
    derive = {"cost": lambda wait, queue, arrival_rate: 3 * wait + queue + arrival_rate}
    header("until", "warm-up", "a replication, ms", "with a span", "and a derived output")
    for until, warm_up, n in ((2000, 500, 10), (1000, 0, 20), (100, 0, 200)):

        def run(shop, until=until, warm_up=warm_up, n=n, **options):
            systems = rsenv.grid(rsenv.timed(shop, until=until, warm_up=warm_up), arrival_rate=0.9)
            rsenv.Scenario(systems, rsenv.Estimate(n=n), **options).run(seed=1, checks=False)

        ways = partial(run, plain_shop), partial(run, SHOP["shop"])
        plain, *rest = fastest(*ways, partial(ways[1], derive=derive), repeats=flags.runs(60, 1))
        row(until, warm_up, f"{1000 * plain / n:.1f}", *(f"{own / plain:.3f}" for own in rest))


PARTS = [ratios, starving, spans]
