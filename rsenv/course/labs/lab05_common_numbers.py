# %% [markdown]
# # Lab 5. Common random numbers
#
# Two inventory policies differ a little. If both meet the same demands, most of the luck cancels
# in their difference. Here is that difference after 30 replications, with and without.

# %%
import rsenv

policies = rsenv.grid(rsenv.models.inventory, s=[20, 22], S=55)
widths = {}
for crn in (False, True):
    result = rsenv.Scenario(policies, rsenv.STTB(n=30), minimize="cost", crn=crn).run(seed=1)
    gap = result.compare("s=22", "s=20")
    widths[crn] = gap.high - gap.low
    print(f"crn={crn}: from {gap.low:.2f} to {gap.high:.2f}")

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
