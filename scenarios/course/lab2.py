"""Lab 2. Wrap a SimPy queue, and check it against theory.

A model is a SimPy process that returns its outputs. This one is an M/M/1 queue that is 80% busy, so
its mean wait in steady state is 0.8 / (1 - 0.8) = 4.

Exercises
1. Run the script. Why is the mean wait below 4?
2. Try warm-ups of 0, 50 and 200 customers. Which intervals cover 4?
3. Add a parameter `servers`, and check two servers at an arrival rate of 1.6 against
   rsenv.models.mmc.exact(2, 1.6, 1).
"""

import simpy

import rsenv


def queue(env, streams, warm_up=0, customers=50):
    desk, waits = simpy.Resource(env), []

    def customer(service):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service)

    for _ in range(warm_up + customers):
        yield env.timeout(streams["arrivals"].exponential(1 / 0.8))
        last = env.process(customer(streams["service"].exponential(1)))
    yield last
    return {"wait": sum(waits[warm_up:]) / customers}


scenario = rsenv.Scenario(rsenv.grid(queue, warm_up=[0]), rsenv.STTB(n=200), minimize="wait")

if __name__ == "__main__":
    print(scenario.run(seed=1))
