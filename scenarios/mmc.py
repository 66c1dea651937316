"""Which numbers of servers keep the mean wait of an M/M/c queue within two minutes?

The exact waits are 4.44, 0.87 and 0.20, so `rsenv study` can score the answer.
"""

import rsenv
from rsenv.models import mmc

scenario = rsenv.Scenario(
    rsenv.grid(mmc, servers=[3, 4, 5]),
    rsenv.Feasibility(),
    subject_to=[rsenv.Constraint("wait", at_most=2, tolerance=0.25)],
)

if __name__ == "__main__":
    print(scenario.run(seed=1))
