"""Lab 2, worked."""

import simpy
from lab2 import queue

import rsenv

# 1 and 2. The queue starts empty, so early customers wait less. A warm-up leaves them out.
warm_ups = rsenv.grid(queue, warm_up=[0, 50, 200])
warmed = rsenv.Scenario(warm_ups, rsenv.STTB(n=300), minimize="wait").run(seed=1)


# 3. Customers start service in the order of arrival, so the last to arrive is the last to wait.
def servers_queue(env, streams, servers, rate):
    desk, waits = simpy.Resource(env, servers), []

    def customer(service):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service)

    for _ in range(400):
        yield env.timeout(streams["arrivals"].exponential(1 / rate))
        last = env.process(customer(streams["service"].exponential(1)))
    yield last
    return sum(waits[200:]) / 200


system = rsenv.System(servers_queue, {"servers": 2, "rate": 1.6})
two = rsenv.Scenario(system, rsenv.STTB(n=100), minimize=True).run(seed=1)
exact = rsenv.models.mmc.exact(2, 1.6, 1)["wait"]

if __name__ == "__main__":
    print(f"{warmed}\n\n{two}\n\nIn theory: {exact:.3f}")
