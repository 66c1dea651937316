# %% [markdown]
# # Lab 6. Verification and validation
#
# *Verification* asks whether the program is the model that you meant. *Validation* asks whether
# that model is close enough to the real system. Three teams have each modelled this shop, and
# their mean waits look equally plausible. One program has a bug.

# %%
import numpy as np
import simpy

import rsenv


def shop(env, streams, team):
    desk, waits, changes = simpy.Resource(env), [], [(0, 0)]

    def customer(service):
        arrived = env.now
        changes.append((env.now, changes[-1][1] + 1))
        with desk.request() as turn:
            yield turn
            changes.append((env.now, changes[-1][1] - 1))
            if team != "B" or env.now > arrived:
                waits.append(env.now - arrived)
            yield env.timeout(service)

    for _ in range(200):
        yield env.timeout(streams[team, "arrivals"].exponential(1 / 0.7))
        last = env.process(customer(streams[team, "service"].exponential(1)))
    yield last
    return {"wait": np.mean(waits), "changes": changes, "customers": 200, "end": env.now}


def one_run(team):
    env = simpy.Environment()
    streams = {(team, use): np.random.default_rng([ord(team), len(use)]) for use in USES}
    return env.run(env.process(shop(env, streams, team)))


USES = ("arrivals", "service")
runs = {team: one_run(team) for team in "ABC"}
print({team: round(float(run["wait"]), 2) for team, run in runs.items()})

# %% [markdown]
# ## Your part
#
# Little's law holds exactly in any run that starts and ends empty: the queue's average length
# equals the rate of customers times their mean wait. So it tests a program with no statistics.
#
# Write `average_length`. `changes` holds pairs of a time and the queue's length from then on,
# starting at time 0. Average that length over the time up to `end`.


# %% tags=["start"]
def average_length(changes, end):
    return None


# %% tags=["solution"]
def average_length(changes, end):
    times, lengths = np.transpose(changes)
    return lengths @ np.diff(times, append=end) / end


# %%
def check(average_length):
    found = average_length([(0, 1), (2, 4), (3, 0), (7, 2)], 10)
    if found is None:
        return "Not written yet."
    if np.isclose(found, 1.75):
        return "Not yet: that is the mean of the lengths. Weigh each by how long it lasted."
    if np.isclose(found, 0.6) or np.isclose(found, 6 / 7):
        return "Not yet: the last length lasts until the end."
    if np.isclose([12, 3, 12 / 7], found).any():
        return "Not yet: the area is right. Divide it by `end`."
    if not np.isclose(found, 1.2):
        return "Not yet: a length holds from its own time to the next one. Draw the steps."
    return "Right."


print(check(average_length))

# %% [markdown] tags=["solution"]
# A typical mistake is to average over the changes, and not over time.


# %% tags=["solution"]
def mistaken(changes, end):
    return np.mean([length for _, length in changes])


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Which team breaks Little's law? Find its bug.
# 2. The real shop's mean waits on ten days are below. Set team A's model beside them with
#    `rsenv.Scenario(system, rsenv.Estimate(n=2)).validate({"wait": days}, tolerance=0.3, seed=1)`.
#    Is the model valid?
# 3. A t test on those days finds no difference. Why is that no evidence for the model?

# %%
days = [1.4, 2.9, 1.7, 4.1, 2.2, 1.1, 3.0, 1.9, 2.6, 1.5]

# %% [markdown] tags=["solution"]
# **1.** Team B leaves out the customers who did not wait at all.

# %% tags=["solution"]
gaps = {
    team: average_length(run["changes"], run["end"]) - run["customers"] / run["end"] * run["wait"]
    for team, run in runs.items()
}
print({team: round(float(gap), 3) for team, gap in gaps.items()})

# %% [markdown] tags=["solution"]
# **2 and 3.** Nobody can tell yet. The difference might be 0, and it might be twice the tolerance.
# The fewer the data, the surer a test is to find nothing. To show that a model is close, the whole
# confidence interval must lie within the tolerance.


# %% tags=["solution"]
def team_a(env, streams):
    return {"wait": (yield from shop(env, streams, "A"))["wait"]}


scenario = rsenv.Scenario(rsenv.System(team_a), rsenv.Estimate(n=2))
validation = scenario.validate({"wait": days}, tolerance=0.3, seed=1)
print(validation)
