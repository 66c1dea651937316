# %% [markdown]
# # Lab 16. Screen, then select
#
# Of 100 designs with means 1 to 100, most are plainly poor. Rinott's procedure still sizes each
# one's sample as if it were a close rival. A cheap screen, STTB (screen to the best), spares
# that.

# %%
import numpy as np
from scipy import stats

import rsenv

designs = rsenv.normal(means=range(1, 101), sds=6)
alone = rsenv.Scenario(designs, rsenv.Rinott(delta=2), maximize=True).run(seed=1)
stages = rsenv.Chain(rsenv.STTB(n=10), rsenv.Rinott(delta=2))
screened = rsenv.Scenario(designs, stages, maximize=True).run(seed=1)
print(f"Alone: {alone.replications:,} replications. After a screen: {screened.replications:,}.")

# %% [markdown]
# ## Your part
#
# STTB drops a design if another's sample mean is higher by more than `t * sqrt(v1 / n + v2 / n)`,
# where `v1` and `v2` are their sample variances. The best must survive all `k - 1` comparisons, so
# `t` is Student's quantile at `0.95**(1 / (k - 1))`, on `n - 1` degrees of freedom.
#
# Write `survivors`. `data` has a row for each design, and a column for each replication. Return the
# numbers of the rows that stay, from 0.


# %% tags=["start"]
def survivors(data):
    return None


# %% tags=["solution"]
def survivors(data):
    (k, n), means, variances = data.shape, data.mean(axis=1), data.var(axis=1, ddof=1)
    t = stats.t.ppf(0.95 ** (1 / (k - 1)), n - 1)
    return [
        i
        for i in range(k)
        if (means[i] >= means - t * np.sqrt((variances + variances[i]) / n)).all()
    ]


# %%
def check(survivors):
    # The leader is noisy. Row 4 only just stays, and row 5 only just goes.
    means, sds = np.array([[10, 9, 5, 3, 6.51, 6.46], [10, 2, 2, 2, 2, 2]])
    noise = np.resize([1, -1], 10) * 0.9**0.5  # of mean 0 and variance 1
    found = survivors(means[:, None] + sds[:, None] * noise)
    if found is None:
        return "Not written yet."
    found = sorted(map(int, found))
    if found == [0, 1, 2, 3, 4, 5]:
        return (
            "Not yet: all stay. Is each design compared with every other? Here a noisy leader can "
            "drop nobody. And is each variance divided by n?"
        )
    if found[:1] != [0] or 1 not in found:
        return f"Not yet: you keep {found}. Larger is better, and rows count from 0."
    if found != [0, 1, 4]:
        return (
            f"Not yet: too many {'stay' if 4 in found else 'go'}. Look at t's level and degrees of "
            "freedom, at ddof=1 in the variances, and at what is under the root."
        )
    return "Right."


print(check(survivors))

# %% [markdown] tags=["solution"]
# A typical mistake is to compare each design with the leader alone.


# %% tags=["solution"]
def mistaken(data):
    means, errors = data.mean(axis=1), data.var(axis=1, ddof=1) / data.shape[1]
    return np.flatnonzero(means >= means.max() - 2.7 * np.sqrt(errors + errors[means.argmax()]))


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. What confidence does the chain's result state, and why?
# 2. Choose the stages' alphas so that the chain has 95%.
# 3. Try screens of `n` = 3, 10 and 100. Why does the total fall, and then rise?

# %% [markdown] tags=["solution"]
# **1.** The best must survive the screen and then win: 0.95 times 0.95.

# %% tags=["solution"]
print(screened.guarantee)

# %% [markdown] tags=["solution"]
# **2 and 3.** A small screen drops few designs. A large one spends much on hopeless ones.

# %% tags=["solution"]
alpha, totals = 1 - 0.95**0.5, {}
for n in (3, 10, 100):
    stages = rsenv.Chain(rsenv.STTB(n=n, alpha=alpha), rsenv.Rinott(delta=2, alpha=alpha))
    totals[n] = rsenv.Scenario(designs, stages, maximize=True).study(50, seed=1).mean_replications
print(totals)
