# %% [markdown]
# # Lab 10. Searching a large grid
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
# it, as in lab 1.
