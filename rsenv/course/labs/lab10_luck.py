# %% [markdown]
# # Lab 10. Why the best sample mean misleads
#
# There are ten designs. Design 10 has a mean of 1, and the others have 0. We run each ten times,
# and pick the best sample mean, as most studies do. Then we repeat that whole study with other
# random numbers.

# %%
import numpy as np

import rsenv

designs = rsenv.normal(means=[0] * 9 + [1], sds=3)
scenario = rsenv.Scenario(designs, rsenv.Static(budget=100), maximize=True)
results = [scenario.run(seed=seed) for seed in range(10)]
for result in results:
    verdict = "right" if result.best == "10" else "WRONG"
    print(
        f"Picked design {result.best:>2}, and saw a mean of {result.means[result.best]:.2f}: "
        f"{verdict}"
    )

# %% [markdown]
# ## Your part
#
# To judge a way of choosing, repeat the whole study many times where you know the truth. Each
# repeat is a *macroreplication*.
#
# Write `chance_right`, with numpy alone. In each of 2,000 studies, draw `n` normal values for each
# of the true `means`, with the standard deviation `sd`, and pick the highest sample mean. Return
# the share of studies that pick the true best.


# %% tags=["start"]
def chance_right(rng, means, sd, n):
    return None


# %% tags=["solution"]
def chance_right(rng, means, sd, n):
    samples = rng.normal(means, sd, (2000, n, len(means)))
    return np.mean(samples.mean(axis=1).argmax(axis=1) == np.argmax(means))


# %%
def check(chance_right):
    rng = np.random.default_rng(1)
    found = chance_right(rng, [0, 1], 3, 9)
    if found is None:
        return "Not written yet."
    if found > 1:
        return "Not yet: return a share, from 0 to 1."
    if found in (0, 1):
        return "Not yet: every study agrees. Give each study, and each design, draws of its own."
    if found < 0.4:
        return "Not yet: that is worse than a coin. The highest mean is the best."
    if abs(found - 0.76) > 0.05:
        return f"Not yet: {found:.2f}, where 0.76 is right. Pick by the mean of n, each with sd."
    if abs(chance_right(rng, [5, 5, 7, 5], 4, 4) - 0.55) > 0.05:
        return (
            "Not yet: use all the arguments. The best may be anywhere, and must beat every other."
        )
    return "Right."


print(check(chance_right))

# %% [markdown] tags=["solution"]
# A typical mistake is to give all designs the same draws.


# %% tags=["solution"]
def mistaken(rng, means, sd, n):
    luck = rng.normal(0, sd, (2000, n, 1)).mean(axis=1)
    return np.mean((means + luck).argmax(axis=1) == np.argmax(means))


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. The winner's sample mean is what goes into the report. Average it over 300 seeds. Why is it
#    above 1, when no design is?
# 2. `scenario.study(400, seed=1)` repeats a run and scores it. Raise the budget, and read from
#    the study's `curve` how many replications of each design it takes to be right 95% of the
#    time.
# 3. You could tune that number only because you knew the truth. Study
#    `rsenv.Champion(delta=0.99)`, which does not know it. How often is it right, and what does it
#    spend?

# %% [markdown] tags=["solution"]
# **1.** The largest of ten noisy means is large partly by luck, so it flatters its design.

# %% tags=["solution"]
reported = np.mean([max(scenario.run(seed=seed).means.values()) for seed in range(300)])
print(f"The winner is reported at {reported:.2f}.")

# %% [markdown] tags=["solution"]
# **2.** One study at a large budget gives the whole curve.

# %% tags=["solution"]
curve = rsenv.Scenario(designs, rsenv.Static(budget=2000), maximize=True).study(400, seed=1).curve
each = curve.budgets[curve.pcs >= 0.95][0] // 10
print(f"About {each} of each.")

# %% [markdown] tags=["solution"]
# **3.** It reaches the confidence from the data alone, and drops poor designs early.

# %% tags=["solution"]
champion = rsenv.Scenario(designs, rsenv.Champion(delta=0.99), maximize=True).study(60, seed=1)
print(champion)
