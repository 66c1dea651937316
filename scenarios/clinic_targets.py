"""The cheapest staffing whose mean wait and share of long waits both meet their targets."""

import rsenv
from rsenv.models import clinic

scenario = rsenv.Scenario(
    rsenv.grid(clinic, nurses=[2, 3, 4, 5], beds=[4, 5, 6, 7, 8]),
    rsenv.AKPlus(delta=20),
    minimize="cost",
    subject_to=[
        rsenv.Constraint("wait", at_most=10, tolerance=1),
        rsenv.Constraint("long_waits", at_most=0.1, tolerance=0.02),
    ],
)

if __name__ == "__main__":
    print(scenario.run(seed=1))
