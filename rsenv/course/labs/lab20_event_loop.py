# %% [markdown]
# # Lab 20. Watching the event loop
#
# The experiment is itself a discrete-event simulation. The procedure is a process that makes
# requests, and processors are a resource that serves them. A `Machine` gives that work a
# duration, and a trace shows each event.

# %%
import simpy

import rsenv

scenario = rsenv.Scenario(rsenv.normal([0, 2, 2.5, 3], 2), rsenv.KN(delta=1, n0=10), maximize=True)
result = scenario.run(seed=1, machine=rsenv.Machine(processors=4), trace=True)
for event in result.trace:
    if event.kind in ("stage", "eliminate", "select") or event.time <= 10:
        print(f"{event.time:5.0f}  {event.kind:<9}  {event.text}")

# %% [markdown]
# ## Your part
#
# Build that model of a computer yourself. Each job, in the order given, takes the first processor
# that comes free, and keeps it for its own length of time.
#
# Write `elapsed`, with a `simpy.Resource`. It returns the time at which the last job ends.


# %% tags=["start"]
def elapsed(lengths, processors):
    return None


# %% tags=["solution"]
def elapsed(lengths, processors):
    env = simpy.Environment()
    pool = simpy.Resource(env, processors)

    def job(length):
        with pool.request() as turn:
            yield turn
            yield env.timeout(length)

    for length in lengths:
        env.process(job(length))
    env.run()
    return env.now


# %%
def check(elapsed):
    found = elapsed([4, 1, 2, 6, 1, 1], 2)
    if found is None:
        return "Not written yet."
    if found == 7.5:
        return "Not yet: that shares the work evenly, but a job cannot be split."
    if found == 6:
        return "Not yet: all jobs ran at once. Each must wait for a processor, and keep it."
    if found == 4:
        return "Not yet: only two jobs ran. Each must give its processor back."
    if found != 9 or elapsed([4, 1, 1, 1, 1], 2) != 4 or elapsed([3, 3, 3], 1) != 9:
        return "Not yet: each job starts in its turn, as soon as any one processor is free."
    return "Right."


print(check(elapsed))

# %% [markdown] tags=["solution"]
# A typical mistake is to divide the work by the processors.


# %% tags=["solution"]
def mistaken(lengths, processors):
    return sum(lengths) / processors


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Why does the first output come at time 10?
# 2. Try 1, 4, 16 and 64 processors. What happens to `result.elapsed`, to `result.counts` and to
#    `result.simulated`?
# 3. Give replications a random length, `lambda rng: rng.exponential()`, and look at
#    `result.plot_processors()`.
# 4. Give messages a cost of 0.5. How many processors are then worth having?

# %% [markdown] tags=["solution"]
# **1.** Four systems take ten replications each, on four processors.
#
# **2.** The time falls, and no decision changes. Idle processors run ahead, and some of that work
# is never used.

# %% tags=["solution"]
runs = {p: scenario.run(seed=1, machine=rsenv.Machine(processors=p)) for p in (1, 4, 16, 64)}
for processors, run in runs.items():
    print(processors, run.elapsed, run.counts, run.simulated)

# %% [markdown] tags=["solution"]
# **3.** Nobody waits for the slowest replication.

# %% tags=["solution"]
uneven = rsenv.Machine(processors=8, replication=lambda rng: rng.exponential())
scenario.run(seed=1, machine=uneven, trace=True).plot_processors().savefig("processors.png")

# %% [markdown] tags=["solution"]
# ![Work on each processor](processors.png)
#
# **4.** Few. The master handles one message at a time, and becomes the queue.

# %% tags=["solution"]
costly = {
    p: scenario.run(seed=1, machine=rsenv.Machine(processors=p, message=0.5)).elapsed for p in runs
}
print(costly)
