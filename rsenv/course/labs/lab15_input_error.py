# %% [markdown]
# # Lab 15. Error from the inputs
#
# A stall stocks 110 papers a day. One left over costs 1, and one too few costs 4. Its model draws
# demand from 30 observed days, which are made up. More replications narrow the range on its cost,
# around the wrong value: the real mean cost is 55.9.

# %%
import numpy as np

import rsenv

observed = np.random.default_rng(15).gamma(9, 100 / 9, 30)


def cost(demand, stock=110):
    return np.maximum(stock - demand, 4 * (demand - stock)).mean()


def stall(rng, stock, days):
    return cost(rng.choice(days, 50), stock)


for n in (20, 2000):
    system = rsenv.System(stall, {"stock": 110, "days": observed}, name="stall")
    found = rsenv.Scenario(system, rsenv.Estimate(n=n)).run(seed=1).interval("stall")
    print(f"{n} replications: from {found.low:.1f} to {found.high:.1f}")

# %% [markdown]
# ## Your part
#
# Another 30 days would have given another answer. The *bootstrap* shows by how much. Draw as many
# days as you have from those that you have, with replacement, and work out the answer again.
#
# Write `bootstrap`. It does that 1,000 times for the function `answer`, and returns the 2.5th and
# 97.5th percentiles of the answers.


# %% tags=["start"]
def bootstrap(rng, data, answer):
    return None


# %% tags=["solution"]
def bootstrap(rng, data, answer):
    answers = [answer(rng.choice(data, len(data))) for _ in range(1000)]
    return np.percentile(answers, [2.5, 97.5])


# %%
def check(bootstrap):
    data = np.linspace(0, 10, 50)
    found = bootstrap(np.random.default_rng(1), data, np.mean)
    if found is None:
        return "Not written yet."
    (low, high), error = found, data.std() / len(data) ** 0.5
    if high - low < 1e-9:
        return "Not yet: every resample is the same. Draw with replacement."
    if not 3.4 * error < high - low < 4.5 * error or abs((low + high) / 2 - 5) > error / 2:
        return (
            f"Not yet: too {'narrow' if high - low < 3.9 * error else 'wide'}. A resample has as "
            "many values as the data. np.percentile wants 2.5 and 97.5."
        )
    low, high = bootstrap(np.random.default_rng(1), data, np.max)
    if low < 9:
        return "Not yet: it works for a mean alone. Call `answer` on each resample."
    if high > 10:
        return "Not yet: no resample gave an answer that high. Take the answers' own percentiles."
    return "Right."


print(check(bootstrap))

# %% [markdown] tags=["solution"]
# A typical mistake is to draw large resamples, which measures the simulation's noise again.


# %% tags=["solution"]
def mistaken(rng, data, answer):
    return np.percentile([answer(rng.choice(data, 1000)) for _ in range(1000)], [2.5, 97.5])


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Bootstrap the stall's `cost`. How does its width compare with the ranges above?
# 2. Choose among stocks of 90 to 150, with `days=rsenv.observed(observed)`, `Champion(delta=1)` and
#    today's 110 as the baseline. Compare `scenario.run` with `scenario.input_error`.
# 3. You can pay for 30 more days of data, or for a hundred times the replications. Which, and why?

# %% [markdown] tags=["solution"]
# **1.** It is many times as wide, and covers the real cost.

# %% tags=["solution"]
low, high = bootstrap(np.random.default_rng(1), observed, cost)
print(f"From {low:.1f} to {high:.1f}")

# %% [markdown] tags=["solution"]
# **2 and 3.** The run is sure of the best stock for these 30 days, which is not the question. Only
# data narrow the rest, as the square root of their number.

# %% tags=["solution"]
stocks = rsenv.grid(stall, stock=range(90, 151, 10), days=rsenv.observed(observed))
scenario = rsenv.Scenario(stocks, rsenv.Champion(delta=1), minimize=True, baseline={"stock": 110})
allowing = scenario.input_error(seed=1)
print(scenario.run(seed=1), allowing, sep="\n\n")
