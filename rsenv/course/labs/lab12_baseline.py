# %% [markdown]
# # Lab 12. Is a change better than today?
#
# A report often shows each system's mean with a range, and readers look for overlap. Here the two
# ranges overlap, and yet the change is clearly better. Ask for the range on the difference.

# %%
import numpy as np
from scipy import stats

import rsenv

policies = rsenv.grid(rsenv.models.inventory, s=[20, 25], S=55)
result = rsenv.Scenario(policies, rsenv.STTB(n=40), minimize="cost", baseline="s=25").run(seed=1)
change, today = result.interval("s=20"), result.interval("s=25")
saving = result.compare("s=25", "s=20")
for name, cost in (("Today", today), ("The change", change), ("The saving", saving)):
    print(f"{name}: from {cost.low:.2f} to {cost.high:.2f}")

# %% [markdown]
# ## Your part
#
# On common random numbers the two systems' replications come in pairs, and only the pairs are
# independent of each other. So take each pair's difference, and put lab 7's interval on those.
#
# Write `paired`, which returns the two ends of a 95% interval on the mean of `today` less that of
# `changed`.


# %% tags=["start"]
def paired(today, changed):
    return None


# %% tags=["solution"]
def paired(today, changed):
    gaps = today - changed
    half = stats.t.ppf(0.975, len(gaps) - 1) * gaps.std(ddof=1) / len(gaps) ** 0.5
    return gaps.mean() - half, gaps.mean() + half


# %%
def check(paired):
    today, changed = np.array([[112.0, 97, 131, 104, 120, 89], [109, 98, 126, 97, 116, 86]])
    found = paired(today, changed)
    if found is None:
        return "Not written yet."
    right = stats.ttest_rel(today, changed).confidence_interval()
    if found[1] - found[0] > 5 * (right.high - right.low):
        return "Not yet: that treats the two as independent. Take the differences first."
    if sum(found) < 0:
        return "Not yet: a saving is today less the changed system."
    if not np.isclose(sum(found), sum(right)):
        return "Not yet: the middle must be the mean difference. Keep each one's sign."
    if not np.allclose(found, right):
        return (
            "Not yet: keep the pairs in order, and give the mean less and plus lab 7's half-width."
        )
    return "Right."


print(check(paired))

# %% [markdown] tags=["solution"]
# A typical mistake is the interval for two independent samples.


# %% tags=["solution"]
def mistaken(today, changed):
    return stats.ttest_ind(today, changed).confidence_interval()


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Why is the saving's range so much narrower? Try `crn=False`.
# 2. Let `rsenv.Champion(delta=0.25)` choose among `s` of 10 to 30 by 5 and `S` of 45, 55 and 65,
#    with today's `s=25, S=55` as the baseline. Say in one sentence what the change is worth.
# 3. Check that sentence against `rsenv.models.inventory.exact`.

# %% [markdown] tags=["solution"]
# **1.** Both met the same demands, and that luck cancels. The separate ranges cannot show this.
#
# **2.** The second line of the result is that sentence.

# %% tags=["solution"]
more = rsenv.grid(rsenv.models.inventory, s=range(10, 31, 5), S=[45, 55, 65])
baseline = "s=25, S=55"
chosen = rsenv.Scenario(more, rsenv.Champion(delta=0.25), minimize="cost", baseline=baseline).run(
    seed=1
)
print(chosen)

# %% [markdown] tags=["solution"]
# **3.** The range allows for the pick having been chosen because it looked good.

# %% tags=["solution"]
exact = rsenv.models.inventory.exact
true_saving = exact(25, 55)["cost"] - exact(**chosen.params)["cost"]
stated = chosen.compare(baseline, chosen.best)
print(f"{true_saving:.2f} is stated as {stated.low:.2f} to {stated.high:.2f}.")
