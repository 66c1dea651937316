# %% [markdown]
# # Lab 17. Constraints
#
# We want the most profit with a mean wait of at most 10. The wait is an estimate too, so a design
# near the limit is costly to judge. The tolerance says how near is too near to matter. Design 1
# sits exactly on the limit. See where the replications go.

# %%
import numpy as np

import rsenv

designs = rsenv.normal({"profit": [10, 20, 30, 40], "wait": [10, 6, 8, 14]}, sds=4)


def ask(procedure, tolerance):
    limit = rsenv.Constraint("wait", at_most=10, tolerance=tolerance)
    return rsenv.Scenario(designs, procedure, maximize="profit", subject_to=[limit])


def mean_counts(scenario):
    return np.mean([list(scenario.run(seed=seed).counts.values()) for seed in range(20)], axis=0)


counts = mean_counts(ask(rsenv.AGK(delta=1), tolerance=0.25))
print("Replications of designs 1 to 4:", counts.round())

# %% [markdown]
# ## Your part
#
# With a tolerance, it is wrong to pass a design only if its mean is over the limit by the tolerance
# or more, and wrong to fail it only if it is under by as much.
#
# Write `verdict`, given the ends of a confidence interval on the mean. It returns "pass" if that
# cannot be wrong, or else "fail" if that cannot be, or else "go on".


# %% tags=["start"]
def verdict(low, high, limit, tolerance):
    return None


# %% tags=["solution"]
def verdict(low, high, limit, tolerance):
    if high < limit + tolerance:
        return "pass"
    return "fail" if low > limit - tolerance else "go on"


# %%
def check(verdict):
    if verdict(1, 2, 10, 1) is None:
        return "Not written yet."
    if (verdict(1, 2, 10, 1), verdict(15, 16, 10, 1)) != ("pass", "fail"):
        return "Not yet: the limit is on the most that the mean may be."
    if "go on" in (verdict(8, 10.5, 10, 1), verdict(9.5, 12, 10, 1)):
        return "Not yet: a design on the limit would never be settled. Use the tolerance."
    if verdict(9.5, 10.5, 10, 1) != "pass":
        return "Not yet: where neither can be wrong, pass."
    if {verdict(low, high, 10, 1) for low, high in [(2, 11.5), (8.5, 20), (8, 12)]} != {"go on"}:
        return "Not yet: an interval that covers 9 and 11 settles nothing. Use its ends."
    return "Right."


print(check(verdict))

# %% [markdown] tags=["solution"]
# A typical mistake is to wait until the interval is wholly on one side of the limit.


# %% tags=["solution"]
def mistaken(low, high, limit, tolerance):
    return "pass" if high < limit else "fail" if low > limit else "go on"


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Which picks count as right?
# 2. Study tolerances of 1, 0.5 and 0.25. How do the replications grow?
# 3. Design 1 is far from the best. What does `rsenv.AKPlus` spend on it, and why?

# %% [markdown] tags=["solution"]
# **1.** Only design 3. Design 4 breaks the limit. Design 1 may be called feasible, but it is more
# than delta behind.
#
# **2.** A design on the limit costs four times as much for half the tolerance.

# %% tags=["solution"]
totals = {
    t: ask(rsenv.AGK(delta=1), t).study(100, seed=1).mean_replications for t in (1, 0.5, 0.25)
}
print(totals)

# %% [markdown] tags=["solution"]
# **3.** AGK settles every design's feasibility first. AKPlus sees that design 1 loses anyway.

# %% tags=["solution"]
thrifty = mean_counts(ask(rsenv.AKPlus(delta=1), tolerance=0.25))
print(thrifty.round())
