# %% [markdown]
# # Lab 19. Searching a large grid
#
# There are 4,950 reorder policies here, and running each ten times would take 49,500
# replications. A search races neighbours, and moves toward better ones. This model knows its
# exact means, so we can see how far from the best (106.168) each search ends.

# %%
import numpy as np

import rsenv

inventory = rsenv.models.inventory
policies = rsenv.grid(inventory, s=range(1, 101), S=range(1, 101)).where(lambda s, S: s < S)


def behind(result):
    return inventory.exact(**result.params)["cost"] - 106.168


def search(procedure, seed=1):
    return rsenv.Scenario(policies, procedure, minimize="cost").run(seed=seed)


gaps = {}
for budget in (60, 1000):
    gaps[budget] = [behind(search(rsenv.Search(budget), seed)) for seed in range(5)]
    print(f"A budget of {budget}:", np.round(gaps[budget], 2))

# %% [markdown]
# ## Your part
#
# The simplest search is a climb. From a point `(s, S)`, look at its four neighbours, one up or down
# on one axis. Move to the one with the lowest `cost`, if that is lower than here. Stop where none
# is.
#
# Write `climb`, which returns the point where it stops. `cost(s, S)` gives the same value each
# time, as a mean on common random numbers does.


# %% tags=["start"]
def climb(cost, start):
    return None


# %% tags=["solution"]
def climb(cost, start):
    here = start
    while True:
        s, S = here
        best = min([(s + 1, S), (s - 1, S), (s, S + 1), (s, S - 1)], key=lambda point: cost(*point))
        if cost(*best) >= cost(*here):
            return here
        here = best


# %%
def check(climb):
    calls = []

    def valley(s, S):
        calls.append((s, S))
        if len(calls) > 20_000:
            raise TimeoutError
        return max(abs(s - 20) + 2 * abs(S - s - 30) / 5, 0.2)

    def fork(best):
        """Every neighbour of (9, 50) is lower. Only the worse ones lead on to the corners."""
        around = [(10, 50), (8, 50), (9, 51), (9, 49)]
        corners = [(s, S) for s in (8, 10) for S in (49, 51) if s != best[0] and best[1] != S]
        costs = {(9, 50): 5, **dict.fromkeys(around, 4), best: 3, **dict.fromkeys(corners, 0)}
        return tuple(climb(lambda s, S: costs.get((s, S), 9) + 0 * valley(s, S), (9, 50)))

    try:
        if (found := climb(valley, (3, 70))) is None:
            return "Not written yet."
        if tuple(found) != (20, 50):
            return f"Not yet: it stops at {found}. Go on until no neighbour is lower."
        if tuple(climb(lambda s, S: 0 * valley(s, S), (5, 50))) != (5, 50):
            return "Not yet: it wanders on a plain. Move only to a strictly better neighbour."
        if any(fork(best) != best for best in [(10, 50), (8, 50), (9, 51), (9, 49)]):
            return "Not yet: look at all four neighbours, and no others, and move to the lowest."
    except TimeoutError:
        return "Not yet: it never stops. Move only to a neighbour that is strictly better."
    return "Right."


print(check(climb))

# %% [markdown] tags=["solution"]
# A typical mistake is to take one step, and stop.


# %% tags=["solution"]
def mistaken(cost, start):
    s, S = start
    return min([(s + 1, S), (s - 1, S), (s, S + 1), (s, S - 1)], key=lambda point: cost(*point))


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Print a search's result. What does it promise?
# 2. Chain it with `rsenv.Champion(delta=0.25)`. What is promised now, and what is still not?
# 3. Why does Champion take fresh replications, when the search has plenty?

# %% [markdown] tags=["solution"]
# **1.** Nothing: it may have missed the best, and it chose its pick for looking good.
#
# **2.** The pick is within 0.25 of the best on the short list. The rest of the grid is still
# unknown.

# %% tags=["solution"]
certified = search(rsenv.Chain(rsenv.Search(1000), rsenv.Champion(delta=0.25)))
print(certified.guarantee)
certified.plot_search().savefig("search.png")

# %% [markdown] tags=["solution"]
# ![The search's leaders](search.png)
#
# **3.** The short list was chosen for doing well on the search's replications, so those flatter
# it, as in lab 10.
