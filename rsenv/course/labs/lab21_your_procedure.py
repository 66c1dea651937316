# %% [markdown]
# # Lab 21. Write your own procedure, and measure it
#
# A procedure is a process: it yields requests, reads statistics and decides. This one drops a
# design as soon as a 95% test says that it is behind the leader. It sounds 95% sure. A study
# shows how sure it is.

# %%
import numpy as np
from scipy import stats

import rsenv


class Hasty(rsenv.Procedure):
    def __init__(self, error=lambda k, look: 0.05):
        self.error = error

    def control(self, stage):
        look = 0
        while len(stage.alive) > 1:
            look += 1
            yield stage.sample(stage.alive, 5)
            n, means, variances = 5 * look, stage.means[stage.alive], stage.variances[stage.alive]
            errors = np.sqrt((variances + variances[means.argmax()]) / n)
            width = stats.t.isf(self.error(stage.k, look), n - 1) * errors
            stage.eliminate(stage.alive[means < means.max() - width])
        return rsenv.Guarantee("good", 0.95)


designs = rsenv.normal(means=[*np.linspace(0, 0.4, 9), 1], sds=[1, 2, 0.5] * 3 + [4])
hasty = rsenv.Scenario(designs, Hasty(), maximize=True).study(200, seed=1)
print(hasty)

# %% [markdown]
# ## Your part
#
# The best design runs a 5% risk from each rival at each look, and those risks add up. Share the 5%
# out, so that all of them together stay within it, however long the run goes on.
#
# Write `error`: the chance that the test against one rival may fail at look number `look`, from 1,
# among `k` designs.


# %% tags=["start"]
def error(k, look):
    return None


# %% tags=["solution"]
def error(k, look):
    return 0.05 / (k - 1) / (look * (look + 1))


# %%
def check(error):
    if error(10, 1) is None:
        return "Not written yet."
    for k in (2, 10):
        shares = [error(k, look) for look in range(1, 1001)]
        falls_too_slowly = sum(shares[500:]) > 0.99 * sum(shares[250:500]) > 0  # as 1 / look does
        if (k - 1) * sum(shares) > 0.05 + 1e-9 or falls_too_slowly:
            whom = "looks, whose shares must have a finite sum" if k == 2 else "k - 1 rivals too"
            return f"Not yet: the risks add up to over 5%. Share it among the {whom}."
        if min(shares[:200]) <= 0 or (k - 1) * sum(shares) < 0.02:
            return (
                "Not yet: safe, but wasteful. Spend most of the 5%, and leave some for every look."
            )
    return "Right."


print(check(error))

# %% [markdown] tags=["solution"]
# A typical mistake is to allow for the rivals, and not for the looks.


# %% tags=["solution"]
def mistaken(k, look):
    return 0.05 / (k - 1)


print(check(mistaken))

# %% [markdown]
# ## Exercises
#
# 1. Study `Hasty(error)` against the first version and `rsenv.KN(delta=0.6)`, with
#    `scenario.study(30, seed=1, against=[...])`. Which keep their promise, and at what cost?
# 2. What would yours do on `rsenv.normal([0, 0], 1)`? Think before you run it.

# %% [markdown] tags=["solution"]
# **1.** The mended one keeps its promise. KN's looks share one bound, and it stops caring below
# delta, so it is far cheaper.

# %% tags=["solution"]
scenario = rsenv.Scenario(designs, Hasty(error), maximize=True)
careful = scenario.study(30, seed=1, against=[Hasty(), rsenv.KN(delta=0.6)])
print(careful)

# %% [markdown] tags=["solution"]
# **2.** It would hardly ever end, since no sample can part a tie. That is what delta is for.
