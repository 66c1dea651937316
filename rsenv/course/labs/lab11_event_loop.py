# %% [markdown]
# # Lab 11. Watching the event loop
#
# The experiment is itself a discrete-event simulation. The procedure is a process that makes
# requests, and processors are a resource that serves them. A `Machine` gives that work a
# duration, and a trace shows each event.

# %%
import rsenv

scenario = rsenv.Scenario(rsenv.normal([0, 2, 2.5, 3], 2), rsenv.KN(delta=1, n0=10), maximize=True)
result = scenario.run(seed=1, machine=rsenv.Machine(processors=4), trace=True)
for event in result.trace:
    if event.kind in ("stage", "eliminate", "select") or event.time <= 10:
        print(f"{event.time:5.0f}  {event.kind:<9}  {event.text}")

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
