"""The five (s, S) policies of Koenig and Law (1985). The best is (20, 80), by 1.43 a period."""

import rsenv
from rsenv.models import inventory

POLICIES = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
systems = [rsenv.System(inventory, {"s": s, "S": S}) for s, S in POLICIES]
scenario = rsenv.Scenario(systems, rsenv.KN(delta=1), minimize="cost")

if __name__ == "__main__":
    print(scenario.run(seed=1))
