"""How long is the wait in a shop that never closes? One server, busy 90% of the time.

`rsenv warm-up` suggests the warm-up, and `rsenv run` estimates the means. The exact wait is 9,
and the exact queue 8.1, so `rsenv study` can score the ranges.
"""

import simpy

import rsenv


def shop(env, record, streams, arrival_rate):
    counter = simpy.Resource(env)

    def customer(service):
        with counter.request() as turn:
            record.level("queue", len(counter.queue))
            with record.span("wait"):
                yield turn
            record.level("queue", len(counter.queue))
            yield env.timeout(service)

    while True:
        yield env.timeout(streams["arrivals"].exponential(1 / arrival_rate))
        env.process(customer(streams["service"].exponential(1)))


truth = [{"wait": 9.0, "queue": 8.1}]
scenario = rsenv.Scenario(
    rsenv.grid(rsenv.timed(shop, until=2000, warm_up=500), arrival_rate=0.9),
    rsenv.Estimate(precision={"wait": 1.5, "queue": 1.5}),
)

if __name__ == "__main__":
    print(scenario.run(seed=1))
