"""What does a shorter wait cost? The staffings of a walk-in clinic that are worth considering."""

import rsenv
from rsenv.models import clinic

scenario = rsenv.Scenario(
    rsenv.grid(clinic, nurses=[2, 3, 4, 5], beds=[4, 5, 6, 7, 8]),
    rsenv.Pareto(delta={"cost": 50, "wait": 3}),
    minimize=["cost", "wait"],
)

if __name__ == "__main__":
    print(scenario.run(seed=1))
