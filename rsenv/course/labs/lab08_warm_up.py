# %% [markdown]
# # Lab 8. How much warm-up?
#
# This shop never closes. `rsenv.timed` runs it until a set time, and gives it `record`. Its
# server is busy 80% of the time, so the mean wait in steady state is 4. But every replication
# starts empty.

# %%
import numpy as np
import simpy

import rsenv


def shop(env, record, streams, rate=0.8):
    desk = simpy.Resource(env)

    def customer(service):
        with desk.request() as turn:
            with record.span("wait"):
                yield turn
            yield env.timeout(service)

    while True:
        yield env.timeout(streams["arrivals"].exponential(1 / rate))
        env.process(customer(streams["service"].exponential(1)))


def ask(until, warm_up=0, **params):
    model = rsenv.timed(shop, until=until, warm_up=warm_up)
    return rsenv.Scenario(rsenv.System(model, params, name="shop"), rsenv.Estimate(n=200))


cold = ask(until=60).run(seed=1).interval("shop")
print(f"With no warm-up the wait is from {cold.low:.2f} to {cold.high:.2f}. The truth is 4.")

# %% [markdown]
# ## Your part
#
# How much should be left out? Average many runs at each time, and see where that curve levels off.
# The marginal standard error rule, MSER, does this by number. For each length `d`, take the values
# that are left after the first `d`, and divide their variance by their count. Dropping biased
# values lowers that, and dropping good ones raises it.
#
# Write `mser`, which returns the `d` with the least score. Try only the first half, since a few
# last values can look steady by chance.


# %% tags=["start"]
def mser(values):
    return None


# %% tags=["solution"]
def mser(values):
    return min(range(len(values) // 2), key=lambda d: np.var(values[d:]) / (len(values) - d))


# %%
def check(mser):
    steady = 4 + np.resize([0.3, -0.3], 200) * np.linspace(1.1, 1, 200)
    rising = np.append(np.linspace(0, 3, 30), steady)
    if mser(rising) is None:
        return "Not written yet."
    if mser(rising) != int(mser(rising)):
        return "Not yet: return the length d, and not its score."
    if mser(np.append(rising, [4] * 5)) > len(rising) // 2 + 3:
        return "Not yet: it drops nearly everything. Try only the first half."
    if mser(rising) > 35:
        return "Not yet: it drops good values too. Divide the variance by the count that is left."
    if mser(rising) < 25:
        return "Not yet: it keeps the rise. Score the values after the first d, and take the least."
    gradual = 4 - 4 * np.exp(-np.arange(200) / 30) + 0.3 * np.sin(1.7 * np.arange(200))
    if mser(gradual) != 78:
        return "Not yet: it is near. Score all of values[d:], by its variance over its length."
    return "Right."


print(check(mser))

# %% [markdown] tags=["solution"]
# A typical mistake is to go by the variance alone, so that nothing speaks for keeping data.


# %% tags=["solution"]
def mistaken(values):
    return min(range(len(values) // 2), key=lambda d: np.var(values[d:]))


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Would more replications mend that?
# 2. Ask `ask(until=800).warm_up(seed=1)` for a length, and look at its `plot()`.
# 3. Estimate the wait over the 400 units of time that follow that warm-up.
# 4. Ask for a warm-up at `rate=1.2`. What does it say, and why?

# %% [markdown] tags=["solution"]
# **1.** No. They would narrow the range around the same wrong value.
#
# **2.** The plot averages many pilots at each time, and the suggestion errs on the long side.

# %% tags=["solution"]
advice = ask(until=800).warm_up(seed=1)
print(advice)
advice.plot().savefig("warm_up.png")

# %% [markdown] tags=["solution"]
# ![Welch's plot](warm_up.png)
#
# **3.**

# %% tags=["solution"]
length = advice.length or 400
warm = ask(until=length + 400, warm_up=length).run(seed=1).interval("shop")
print(f"From {warm.low:.2f} to {warm.high:.2f}.")

# %% [markdown] tags=["solution"]
# **4.** Customers come faster than they are served, so there is no steady state.

# %% tags=["solution"]
overloaded = ask(until=500, rate=1.2).warm_up(20, seed=1)
print(overloaded.verdict)
