# %% [markdown]
# # Lab 18. Trade-offs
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

# %% [markdown]
# ## Your part
#
# One design *dominates* another if it is no worse on any objective, and better on some. Those that
# none dominates are the *Pareto front*.
#
# Write `undominated`. `points` has a row for each design, and a column for each objective, all to
# be kept low. Return the numbers of the front's rows, from 0, in order.


# %% tags=["start"]
def undominated(points):
    return None


# %% tags=["solution"]
def undominated(points):
    def is_beaten(own):
        return ((points <= own).all(axis=1) & (points < own).any(axis=1)).any()

    return [row for row, own in enumerate(points) if not is_beaten(own)]


# %%
def check(undominated):
    found = undominated(np.array([[1, 9], [4, 6], [5, 7], [6, 1], [6, 3]]))
    if found is None:
        return "Not written yet."
    if np.ndim(found) != 1 or np.asarray(found).dtype == bool:
        return "Not yet: return a list of the rows' numbers."
    if not len(found):
        return "Not yet: each design beats itself. It must be better on some objective."
    if 1 not in list(found):
        return "Not yet: a compromise is missing. It need not be the best at anything."
    if list(found) == [0, 1, 3, 4]:
        return "Not yet: a design that ties on one objective, and loses on the other, is dominated."
    if list(found) != [0, 1, 3]:
        return f"Not yet: you keep {list(found)}. Lower is better on both."
    if list(undominated(np.array([[5, 5, 5], [2, 2, 4], [2, 2, 4], [3, 3, 1]]))) != [1, 2, 3]:
        return "Not yet: compare with every row, on every column. Equal designs both stay."
    return "Right."


print(check(undominated))

# %% [markdown] tags=["solution"]
# A typical mistake is to ask that a design be beaten strictly on every objective.


# %% tags=["solution"]
def mistaken(points):
    return [row for row, own in enumerate(points) if not (points < own).all(axis=1).any()]


print(check(mistaken))

# %% [markdown]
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
