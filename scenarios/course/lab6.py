"""Lab 6. Write your own procedure, and measure it.

A procedure is a controller process: it yields requests, reads statistics and decides. This one
drops a design as soon as a 95% test says that it is behind the leader.

Exercises
1. It claims 95%. Run the script: how often is it right? Why?
2. Mend it, by dividing alpha among the rivals and among the looks at the data. Give look number j
   the share 1 / (j * (j + 1)), since those sum to 1.
3. Compare your procedure's replications with those of rsenv.KN(delta=1).
"""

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
scenario = rsenv.Scenario(designs, Hasty(), maximize=True)

if __name__ == "__main__":
    print(scenario.study(200, seed=1))
