# %% [markdown]
# # Lab 2. The same queue in SimPy
#
# SimPy keeps the event list for you. You write what each customer does, as a *process*: a function
# that yields whatever it must wait for. Here one customer takes a desk for 4 minutes.

# %%
import simpy

import rsenv


def visit(env, desk):
    with desk.request() as turn:  # the desk is given back when the block ends
        yield turn
        print("Served from", env.now)
        yield env.timeout(4)
    print("Gone at", env.now)


env = simpy.Environment()
env.process(visit(env, simpy.Resource(env, capacity=1)))
env.run()

# %% [markdown]
# ## Your part
#
# Write `customer`. It waits for the desk, adds the length of that wait to the list `waits`, and
# keeps the desk for the time `service`. The model `queue` starts one at each arrival.


# %% tags=["start"]
def customer(env, desk, service, waits):
    yield env.timeout(0)  # replace this line


# %% tags=["solution"]
def customer(env, desk, service, waits):
    arrived = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - arrived)
        yield env.timeout(service)


# %%
def queue(env, streams, rate, customers=50):
    """rsenv gives it `env`, and `streams`, which holds a random number generator for any name."""
    desk, waits = simpy.Resource(env), []
    for _ in range(customers):
        yield env.timeout(streams["arrivals"].exponential(1 / rate))
        last = env.process(customer(env, desk, streams["service"].exponential(1), waits))
    yield last
    return {"wait": sum(waits) / customers}


def check(customer):
    env, waits = simpy.Environment(), []
    desk = simpy.Resource(env)
    for arrival, service in zip([1, 2, 4, 11, 12], [4, 2, 1, 3, 1], strict=True):  # as in lab 1
        env.run(until=arrival)
        env.process(customer(env, desk, service, waits))
    env.run()
    if not waits:
        return "Not written yet."
    if len(waits) < 5:
        return "Not yet: waits are missing. Is the desk given back, and a wait of 0 noted too?"
    if not any(waits):
        return "Not yet: nobody waits. Yield the request, and then the timeout, inside the block."
    if waits == [4, 5, 4, 3, 3]:
        return "Not yet: those are the times in the system. Read the clock when the turn comes."
    if waits != [0, 3, 3, 0, 2]:
        return f"Not yet: you have {waits}, unlike lab 1. Is the desk kept for `service`?"
    return "Right."


print(check(customer))

# %% [markdown] tags=["solution"]
# A typical mistake is to give the desk back before the service.


# %% tags=["solution"]
def mistaken(env, desk, service, waits):
    arrived = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - arrived)
    yield env.timeout(service)


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# Service takes 1 on average, so in steady state the mean wait is `rate / (1 - rate)`.
#
# 1. Run `scenario = rsenv.Scenario(rsenv.grid(queue, rate=[0.2, 0.8]), rsenv.Estimate(n=200))`,
#    with `print(scenario.run(seed=1))`. Only one rate agrees with theory. Is the model wrong?
# 2. Try 200 and 1,000 customers at a rate of 0.8. What happens to the gap?
# 3. Run one replication alone with `scenario.replicate("rate=0.8", 1, seed=1)`, twice. Why is it
#    useful that both agree?

# %% [markdown] tags=["solution"]
# **1 and 2.** The model is right, but it starts empty, and its first customers wait less than in
# steady state. A busy queue takes long to fill. More customers dilute that bias, and lab 8
# removes it.

# %% tags=["solution"]
scenario = rsenv.Scenario(rsenv.grid(queue, rate=[0.2, 0.8]), rsenv.Estimate(n=200))
result = scenario.run(seed=1)
print(result)
longer = rsenv.grid(queue, rate=0.8, customers=[50, 200, 1000])
means = list(rsenv.Scenario(longer, rsenv.Estimate(n=60)).run(seed=1).means.values())
print([round(mean, 2) for mean in means])

# %% [markdown] tags=["solution"]
# **3.** Any replication of any run can be had again, alone, under a debugger.

# %% tags=["solution"]
once, again = (scenario.replicate("rate=0.8", 1, seed=1) for _ in range(2))
print(once, again)
