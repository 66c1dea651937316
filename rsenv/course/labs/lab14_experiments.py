# %% [markdown]
# # Lab 14. Designed experiments
#
# Which of a clinic's three resources matters? A *factorial design* sets each low (-1) or high (+1),
# and runs all eight combinations. Every run then tells about every factor.

# %%
from itertools import product

import numpy as np

import rsenv

LEVELS = {"nurses": [2, 4], "beds": [4, 7], "doctors": [2, 3]}
clinics = rsenv.grid(rsenv.models.clinic, **LEVELS)
scenario = rsenv.Scenario(clinics, rsenv.Estimate(n=10), minimize="wait")
waits = np.array(list(scenario.run(seed=1).means.values()))
design = np.array(list(product([-1, 1], repeat=3)))  # a row a run, in the grid's order
for row, wait in zip(design, waits, strict=True):
    print(row, f"{wait:5.1f}")

# %% [markdown]
# ## Your part
#
# A factor's *main effect* is the mean response where it is high, less that where it is low. The
# *interaction* of several is the same for the product of their columns.
#
# Write `effect`. `factors` lists one column of `design` for a main effect, or several.


# %% tags=["start"]
def effect(design, responses, factors):
    return None


# %% tags=["solution"]
def effect(design, responses, factors):
    signs = design[:, factors].prod(axis=1)
    return responses[signs > 0].mean() - responses[signs < 0].mean()


# %%
def check(effect):
    a, b, c = design.T
    responses = 50 + 3 * a - 2 * b + 5 * a * c - a * b * c
    found = effect(design, responses, [0])
    if found is None:
        return "Not written yet."
    if np.isclose([-6, -2, 14, 18], found).any():
        return "Not yet: that holds the others at one setting. Average over all of theirs."
    if not np.isclose(found, 6):
        return "Not yet: take the mean of the high half, less the mean of the low half."
    if not np.isclose(effect(design, responses, [1]), -4):
        return "Not yet: an effect has a sign. It is high less low."
    several = [effect(design, responses, own) for own in ([0, 2], [0, 1], [0, 1, 2])]
    if not np.allclose(several, [10, 0, -2]):
        return "Not yet: main effects are right. For an interaction, multiply all its columns."
    return "Right."


print(check(effect))

# %% [markdown] tags=["solution"]
# A typical mistake is to change one factor at a time, from the corner where all are low.


# %% tags=["solution"]
def mistaken(design, responses, factors):
    moved = np.where(np.isin(range(3), factors), 1, -1)
    return responses[(design == moved).all(axis=1)][0] - responses[0]


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Work out the clinic's main effects, and the interaction of nurses and beds. Say what it means.
# 2. Compare with `scenario.effects(10, seed=1)`. Where do its ranges come from?
# 3. Keep only the four runs whose three signs multiply to +1. What does the effect of doctors now
#    measure?

# %% [markdown] tags=["solution"]
# **1.** Nurses matter most. Beds help more when there are enough nurses to fill them.

# %% tags=["solution"]
main = {name: effect(design, waits, [column]) for column, name in enumerate(LEVELS)}
both = effect(design, waits, [0, 1])
print({name: round(float(size), 1) for name, size in main.items()}, round(both, 1))

# %% [markdown] tags=["solution"]
# **2.** Each replication of the whole design gives one independent value of each effect.

# %% tags=["solution"]
effects = scenario.effects(10, seed=1)
print(effects)

# %% [markdown] tags=["solution"]
# **3.** In that half the doctors' column is the product of the other two. So it measures their
# effect and that interaction, added together. A fraction saves runs by assuming that one is small.

# %% tags=["solution"]
half = design.prod(axis=1) > 0
aliased = effect(design[half], waits[half], [2])
print(f"{aliased:.1f} = {main['doctors']:.1f} + {both:.1f}")
