# %% [markdown]
# # Lab 2. Wrap a SimPy queue, and check it against theory
#
# A model is a SimPy process that returns its outputs. rsenv gives it `env`, and `streams`, which
# holds a random number generator for any name. This one is a queue with one server. Service takes
# 1 on average, so in steady state the mean wait is `rate / (1 - rate)`.

# %%
import simpy

import rsenv


def queue(env, streams, rate, customers=50):
    desk, waits = simpy.Resource(env), []

    def customer(service):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service)

    for _ in range(customers):
        yield env.timeout(streams["arrivals"].exponential(1 / rate))
        last = env.process(customer(streams["service"].exponential(1)))
    yield last
    return {"wait": sum(waits) / customers}


result = rsenv.Scenario(rsenv.grid(queue, rate=[0.2, 0.8]), rsenv.Estimate(n=200)).run(seed=1)
for rate in (0.2, 0.8):
    wait = result.interval(f"rate={rate}")
    print(
        f"Rate {rate}: from {wait.low:.2f} to {wait.high:.2f}. Theory says {rate / (1 - rate):.2f}."
    )

# %% [markdown]
# ## Exercises
#
# 1. The quiet queue agrees with theory, and the busy one does not. Is the model wrong?
# 2. Try 200 and 1,000 customers at a rate of 0.8. What happens to the gap?
# 3. Run one replication alone with `scenario.replicate(name, 1, seed=1)`, twice. Why is it useful
#    that both agree?

# %% [markdown] tags=["solution"]
# **1 and 2.** The model is right, but it starts empty, and its first customers wait less than in
# steady state. A busy queue takes long to fill. More customers dilute that bias, and lab 4
# removes it.

# %% tags=["solution"]
longer = rsenv.Scenario(
    rsenv.grid(queue, rate=0.8, customers=[50, 200, 1000]), rsenv.Estimate(n=60)
)
means = list(longer.run(seed=1).means.values())
print([round(mean, 2) for mean in means])

# %% [markdown] tags=["solution"]
# **3.** Any replication of any run can be had again, alone, under a debugger.

# %% tags=["solution"]
once, again = (longer.replicate("customers=50", 1, seed=1) for _ in range(2))
print(once, again)
