"""Lab 6, worked."""

from lab6 import Hasty, designs, scenario

import rsenv

# 1. The best design faces a 5% risk from each rival at each look, and the risks add up.
hasty = scenario.study(200, seed=1)


# 2. Now they add up to at most 5%. With no delta, it would never end on a tie.
class Careful(Hasty):
    def error(self, stage, look):
        return 0.05 / (stage.k - 1) / (look * (look + 1))


careful = rsenv.Scenario(designs, Careful(), maximize=True).study(50, seed=1)

# 3. KN's looks share one bound, and it stops caring below delta, so it is far cheaper.
kn = rsenv.Scenario(designs, rsenv.KN(delta=1), maximize=True).study(50, seed=1)

if __name__ == "__main__":
    for name, study in (("Hasty", hasty), ("Careful", careful), ("KN", kn)):
        print(f"{name}: right {study.pcs:.0%} of the time, {study.mean_replications:,.0f} each")
