"""Lab 1, worked."""

import numpy as np
from lab1 import designs, scenario

import rsenv

# 1. The largest of ten noisy means is large partly by luck, so it flatters its design.
reported = np.mean([max(scenario.run(seed=seed).means.values()) for seed in range(500)])

# 2. One study gives the whole curve.
long = rsenv.Scenario(designs, rsenv.Static(budget=2000), maximize=True)
curve = long.study(400, seed=1).curve
each = curve.budgets[curve.pcs >= 0.95][0] // 10

# 3. It reaches the confidence from the data alone, and for less, since it drops poor designs early.
champion = rsenv.Scenario(designs, rsenv.Champion(delta=0.99), maximize=True).study(100, seed=1)

if __name__ == "__main__":
    print(f"1. The winner is reported at {reported:.2f}.\n2. About {each} of each.\n3. {champion}")
