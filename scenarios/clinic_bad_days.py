"""Which staffing of a walk-in clinic costs least on a bad day, the worst in ten?"""

import rsenv
from rsenv.models import clinic

scenario = rsenv.Scenario(
    rsenv.grid(clinic, nurses=[2, 3, 4], beds=[4, 7]),
    rsenv.Champion(delta=300),
    minimize=rsenv.Quantile("total_cost", 0.9),
)

if __name__ == "__main__":
    print(scenario.run(seed=1))
