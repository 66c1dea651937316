"""Which three reordering policies cost least? The exact costs are known, for `rsenv study`."""

import rsenv
from rsenv.models import inventory

scenario = rsenv.Scenario(
    rsenv.grid(inventory, s=range(10, 31, 5), S=range(45, 86, 10)),
    rsenv.TopM(m=3, delta=0.5),
    minimize="cost",
)

if __name__ == "__main__":
    print(scenario.run(seed=1))
