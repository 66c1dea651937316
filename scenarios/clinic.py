"""Which staffing of a walk-in clinic costs least, counting the patients' time?"""

import rsenv
from rsenv.models import clinic

scenario = rsenv.Scenario(
    rsenv.grid(clinic, nurses=[2, 3, 4, 5], beds=[4, 5, 6, 7, 8]),
    rsenv.Champion(delta=20),
    minimize="total_cost",
    baseline="nurses=4, beds=6",
    confirm=30,
    units={"wait": "min", "long_waits": "%"},
)

if __name__ == "__main__":
    print(scenario.run(seed=1))
