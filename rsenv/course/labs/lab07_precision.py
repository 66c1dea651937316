# %% [markdown]
# # Lab 7. How many replications?
#
# One replication is one draw of a random output. A range on its mean narrows with the square root
# of the replications, so each halving costs four times as many.

# %%
import numpy as np
from scipy import stats

import rsenv

policy = rsenv.System(rsenv.models.inventory, {"s": 20, "S": 80}, name="policy")
widths = {}
for n in (10, 40, 160, 640):
    cost = rsenv.Scenario(policy, rsenv.Estimate(n=n)).run(seed=1).interval("policy")
    widths[n] = (cost.high - cost.low) / 2
    print(f"{n:>4} replications: {cost.estimate:.2f} plus or minus {widths[n]:.2f}")

# %% [markdown]
# ## Your part
#
# rsenv's *range* is a confidence interval. For `n` independent values it reaches `t * s / sqrt(n)`
# to either side of their mean, where `s` is their sample standard deviation, and `t` is Student's
# quantile on `n - 1` degrees of freedom.
#
# Write `half_width`, with `stats.t.ppf` for the quantile. Each side gets half of the error.


# %% tags=["start"]
def half_width(values, confidence):
    return None


# %% tags=["solution"]
def half_width(values, confidence):
    t = stats.t.ppf((1 + confidence) / 2, len(values) - 1)
    return t * np.std(values, ddof=1) / len(values) ** 0.5


# %%
def check(half_width):
    values = np.array([104.1, 111.8, 98.6, 107.0, 115.3])
    if half_width(values, 0.95) is None:
        return "Not written yet."
    for confidence in (0.95, 0.8):
        low, high = stats.ttest_1samp(values, 0).confidence_interval(confidence)
        share = half_width(values, confidence) / ((high - low) / 2)
        if share < 0 or np.isclose(share, 2):
            return "Not yet: return the distance from the mean to one end, which is positive."
        if np.isclose(share, values.std(ddof=1)):
            return "Not yet: s is the standard deviation, and you have the variance."
        if np.isclose(share, 5**0.5):
            return "Not yet: that is the spread of one value. A mean's is smaller by sqrt(n)."
        if np.isclose(share, 0.8**0.5):
            return "Not yet: numpy divides by n unless you give ddof=1."
        if not np.isclose(share, 1):
            return "Not yet: look at the quantile. It is Student's, on n - 1, with half the error."
    return "Right."


print(check(half_width))

# %% [markdown] tags=["solution"]
# A typical mistake is the normal quantile, which takes the standard deviation as known.


# %% tags=["solution"]
def mistaken(values, confidence):
    return 1.96 * np.std(values, ddof=1) / len(values) ** 0.5


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Predict the replications for a precision of 0.25. Check with
#    `rsenv.Estimate(precision=0.25)`, and look at `result.plot_precision()`.
# 2. Study `Estimate(n=10)`. The model knows its exact mean. How often does the range cover it?
# 3. Give the scenario `batch_means=5`, with `n=32`. Is the range narrower than with 160 single
#    replications?
#
# In rsenv, `batch_means` averages whole replications, to make a skewed output more nearly normal.
# The textbooks' method of batch means is something else: it cuts one long run, as in lab 9.

# %% [markdown] tags=["solution"]
# **1.** Scale the last line by the square of the ratio of the precisions.

# %% tags=["solution"]
predicted = 640 * (widths[640] / 0.25) ** 2
result = rsenv.Scenario(policy, rsenv.Estimate(precision=0.25)).run(seed=1)
print(f"Predicted {predicted:.0f}, and took {result.replications}.")
result.plot_precision().savefig("precision.png")

# %% [markdown] tags=["solution"]
# ![The range as it narrows](precision.png)
#
# **2.** About 95% of the time. A short sample gives a wide range, not a false one.

# %% tags=["solution"]
coverage = rsenv.Scenario(policy, rsenv.Estimate(n=10)).study(200, seed=1)
print(coverage)

# %% [markdown] tags=["solution"]
# **3.** No. They are the same 160 replications, so averaging adds no information.

# %% tags=["solution"]
batched = rsenv.Scenario(policy, rsenv.Estimate(n=32), batch_means=5).run(seed=1).interval("policy")
print(f"Plus or minus {(batched.high - batched.low) / 2:.2f}, against {widths[160]:.2f}.")
