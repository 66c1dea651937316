# %% [markdown]
# # Lab 12. Write your own procedure, and measure it
#
# A procedure is a process: it yields requests, reads statistics and decides. This one drops a
# design as soon as a 95% test says that it is behind the leader. It sounds 95% sure. A study
# shows how sure it is.

# %%
import numpy as np
from scipy import stats

import rsenv


class Hasty(rsenv.Procedure):
    def error(self, stage, look):
        return 0.05

    def control(self, stage):
        look = 0
        while len(stage.alive) > 1:
            look += 1
            yield stage.sample(stage.alive, 5)
            n, means, variances = 5 * look, stage.means[stage.alive], stage.variances[stage.alive]
            errors = np.sqrt((variances + variances[means.argmax()]) / n)
            width = stats.t.isf(self.error(stage, look), n - 1) * errors
            stage.eliminate(stage.alive[means < means.max() - width])


designs = rsenv.normal(means=[*np.linspace(0, 0.4, 9), 1], sds=[1, 2, 0.5] * 3 + [4])
hasty = rsenv.Scenario(designs, Hasty(), maximize=True).study(200, seed=1)
print(hasty)

# %% [markdown]
# ## Exercises
#
# 1. Why is it right less often than 95% of the time?
# 2. Mend it, by dividing the 5% among the rivals and among the looks at the data. Give look
#    number `j` the share `1 / (j * (j + 1))`, since those sum to 1.
# 3. Compare its replications with those of `rsenv.KN(delta=0.6)`.

# %% [markdown] tags=["solution"]
# **1.** The best design runs a 5% risk from each rival at each look, and the risks add up.
#
# **2.** Now they add up to at most 5%. With no delta, it would never end on a tie.


# %% tags=["solution"]
class Careful(Hasty):
    def error(self, stage, look):
        return 0.05 / (stage.k - 1) / (look * (look + 1))


careful = rsenv.Scenario(designs, Careful(), maximize=True).study(30, seed=1)
print(careful.pcs, careful.mean_replications)

# %% [markdown] tags=["solution"]
# **3.** KN's looks share one bound, and it stops caring below delta, so it is far cheaper.

# %% tags=["solution"]
kn = rsenv.Scenario(designs, rsenv.KN(delta=0.6), maximize=True).study(30, seed=1)
print(kn.pcs, kn.mean_replications)
