# %% [markdown]
# # Lab 9. Trade-offs
#
# More staff cost more and shorten the wait, so no design is best on both. `rsenv.Pareto` keeps
# those worth considering. Design 3 costs more than design 2 and has a longer wait, and design 6
# is beaten likewise.

# %%
import numpy as np

import rsenv

costs, waits = [100, 120, 135, 150, 200, 210], [30, 15, 22, 8, 6, 12]
designs = rsenv.normal({"cost": costs, "wait": waits}, sds={"cost": 10, "wait": 5})


def front(deltas, **options):
    scenario = rsenv.Scenario(
        designs, rsenv.Pareto(delta=deltas), minimize=["cost", "wait"], **options
    )
    return scenario.run(seed=1)


result = front({"cost": 5, "wait": 1})
print("Worth considering:", result.kept)
result.plot_outputs().savefig("trade_offs.png")

# %% [markdown]
# ![The designs, with those kept joined by a line](trade_offs.png)
#
# ## Exercises
#
# 1. Suppose that differences in the wait below 5 do not matter. Which design need no longer be
#    kept, and what does that save?
# 2. Add a constraint: a wait of at most 20, with a tolerance of 1.
# 3. If a minute of waiting is worth 3 in cost, there is one objective. Which design is best, and
#    is it on the front?

# %% [markdown] tags=["solution"]
# **1.** Design 4 now matches design 5 in its wait, and costs less, so design 5 may be kept or not.
# Wider deltas leave less to settle, and take fewer replications.

# %% tags=["solution"]
coarse = front({"cost": 5, "wait": 5})
print(coarse.kept, coarse.replications, "against", result.replications)

# %% [markdown] tags=["solution"]
# **2.** Design 1 is ruled out.

# %% tags=["solution"]
limit = rsenv.Constraint("wait", at_most=20, tolerance=1)
limited = front({"cost": 5, "wait": 1}, subject_to=[limit])
print(limited.kept)

# %% [markdown] tags=["solution"]
# **3.** Any positive weights choose a design on the front. The front lets you put off choosing
# them.

# %% tags=["solution"]
best = str(1 + np.argmin(np.array(costs) + 3 * np.array(waits)))
print(best, best in result.kept)
