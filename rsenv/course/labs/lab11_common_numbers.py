# %% [markdown]
# # Lab 11. Common random numbers
#
# Two inventory policies differ a little. If both meet the same demands, most of the luck cancels
# in their difference. Here is that difference after 30 replications, with and without.

# %%
import numpy as np

import rsenv

policies = rsenv.grid(rsenv.models.inventory, s=[20, 22], S=55)
widths = {}
for crn in (False, True):
    result = rsenv.Scenario(policies, rsenv.STTB(n=30), minimize="cost", crn=crn).run(seed=1)
    gap = result.compare("s=22", "s=20")
    widths[crn] = gap.high - gap.low
    print(f"crn={crn}: from {gap.low:.2f} to {gap.high:.2f}")

# %% [markdown]
# ## Your part
#
# The same seed is not enough: each random number must serve the same purpose in both systems. If
# one system draws a number that the other does not, all that follow are out of step.
#
# Write `takings`, the sales of a shop's 100 visitors. Each buys with the chance `appeal`, and then
# spends an exponential amount with a mean of 20. Draw from `streams["buys"]` and
# `streams["spends"]`, so that a visitor spends the same in any shop in which they buy.


# %% tags=["start"]
def takings(streams, appeal):
    return None


# %% tags=["solution"]
def takings(streams, appeal):
    buys, spends = streams["buys"].random(100) < appeal, streams["spends"].exponential(20, 100)
    return spends[buys].sum()


# %%
def check(takings):
    def day(appeal, buys, spends):
        seeds = {"buys": [1, buys], "spends": [2, spends]}
        return takings({name: np.random.default_rng(own) for name, own in seeds.items()}, appeal)

    if day(0.3, 0, 0) is None:
        return "Not written yet."
    sold = np.array([[day(appeal, seed, seed) for seed in range(400)] for appeal in (0.3, 0.32)])
    if abs(sold[0].mean() - 600) > 40 or not 115 < sold[0].std() < 175:
        return (
            f"Not yet: at an appeal of 0.3, days average {sold[0].mean():.0f} with a spread of "
            f"{sold[0].std():.0f}, for 600 and 143."
        )
    if (sold[1] < sold[0] - 1e-9).any():
        return "Not yet: more appeal sold less on some days, so the draws are out of step."
    # With the same spends, days with other buyers must differ, even if as many buy.
    if len({round(day(0.3, seed, 0), 6) for seed in range(200)}) <= 101:
        return "Not yet: the nth spend goes to the nth buyer. Give each visitor their own."
    return "Right."


print(check(takings))

# %% [markdown] tags=["solution"]
# A typical mistake is to draw both from one stream, and the amount only for those who buy.


# %% tags=["solution"]
def mistaken(streams, appeal):
    rng = streams["buys"]
    return sum(rng.exponential(20) for _ in range(100) if rng.random() < appeal)


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Study `rsenv.KN(delta=0.5)` both ways. How many replications does each take?
# 2. On `rsenv.normal([0, 1], 5, correlation)`, try correlations of -0.5, 0, 0.5 and 0.9. The
#    variance of a difference is `2 * 25 * (1 - correlation)`. Do the replications follow it?
# 3. Ask for `rsenv.Rinott(delta=1)` with `crn=True`. Why is it refused?

# %% [markdown] tags=["solution"]
# **1.** The saving is the square of the ratio of the widths above, until the first 20
# replications of each are all that is left to pay.


# %% tags=["solution"]
def replications(systems, crn, delta):
    scenario = rsenv.Scenario(systems, rsenv.KN(delta=delta), minimize=True, crn=crn)
    return scenario.study(30, seed=1).mean_replications


common, apart = replications(policies, True, 0.5), replications(policies, False, 0.5)
print(f"{common:.0f} against {apart:.0f}.")

# %% [markdown] tags=["solution"]
# **2.** They do. A negative correlation costs more than none.

# %% tags=["solution"]
costs = [replications(rsenv.normal([0, 1], 5, c), True, 1) for c in (-0.5, 0, 0.5, 0.9)]
print([round(cost) for cost in costs])

# %% [markdown] tags=["solution"]
# **3.** Rinott's constant multiplies the rivals' chances, which needs independent systems.

# %% tags=["solution"]
try:
    rsenv.Scenario(policies, rsenv.Rinott(delta=1), minimize=True, crn=True)
except rsenv.InputError as error:
    print(error)
