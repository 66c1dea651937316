# %% [markdown]
# # Lab 7. Screen, then select
#
# Of 100 designs with means 1 to 100, most are plainly poor. Rinott's procedure still sizes each
# one's sample as if it were a close rival. A cheap screen, STTB (screen to the best), spares
# that.

# %%
import rsenv

designs = rsenv.normal(means=range(1, 101), sds=6)
alone = rsenv.Scenario(designs, rsenv.Rinott(delta=2), maximize=True).run(seed=1)
stages = rsenv.Chain(rsenv.STTB(n=10), rsenv.Rinott(delta=2))
screened = rsenv.Scenario(designs, stages, maximize=True).run(seed=1)
print(f"Alone: {alone.replications:,} replications. After a screen: {screened.replications:,}.")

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
